/* The library loads, works on threads and is closed, again and again. Its path is argv[1]. */
#include <dlfcn.h>
#include <pthread.h>
#include <rcp.h>
#include <stdio.h>
#include <stdlib.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: failed: %s\n", __LINE__, #condition), exit(1)))
/* POSIX's way to turn a symbol into a function pointer. */
#define LOAD(function, name) CHECK((*(void **)&function = dlsym(library, name)) != NULL)

enum { POINTS = 20000 };

/* The thread ends after dlclose, so a destructor left on it would crash if the code were gone. */
static void *load_and_use(void *path) {
  static double coords[POINTS], all[] = {0, 1e9};
  rcp_status (*build)(rcp_structure, const double *, size_t, size_t, const uint32_t *, const rcp_options *, rcp_index **);
  rcp_status (*closest)(const rcp_index *, rcp_shape, const double *, size_t, rcp_pair *);
  void (*release)(rcp_index *);
  for (size_t i = 0; i < POINTS; i++) coords[i] = (double)(i * i);

  void *library = dlopen(path, RTLD_NOW);
  CHECK(library);
  LOAD(build, "rcp_index_build");
  LOAD(closest, "rcp_closest_pair");
  LOAD(release, "rcp_index_free");
  rcp_index *index;
  rcp_pair pair;
  CHECK(build(RCP_STRUCTURE_GENERAL, coords, POINTS, 1, NULL, NULL, &index) == RCP_OK);
  CHECK(closest(index, RCP_SHAPE_BOX, all, 2, &pair) == RCP_OK && pair.distance == 1);
  CHECK(closest(index, RCP_SHAPE_BOX, all, 1, &pair) == RCP_ERR_INVALID_ARGUMENT);
  release(index);
  CHECK(dlclose(library) == 0);
  return NULL;
}

int main(int argc, char **argv) {
  CHECK(argc == 2);
  for (int round = 0; round < 3; round++) {
    pthread_t thread;
    CHECK(!pthread_create(&thread, NULL, load_and_use, argv[1]) && !pthread_join(thread, NULL));
    load_and_use(argv[1]);
  }
  return 0;
}
