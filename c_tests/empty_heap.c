/* With only scraps left on the heap, every call answers or gives RCP_ERR_OUT_OF_MEMORY. */
#include <sys/resource.h>

#include "support.h"

enum { SIDE = 12, QUERIES = 30, MOST_SERVED = 64, SCRAPS = 64, SCRAP_BYTES = 1024 };

/* Takes blocks until none is left of any size, and chains them through their first word. */
static void *take_all_memory(void) {
  void *chain = NULL;
  for (size_t size = 1 << 20; size >= sizeof chain; size -= size > 2048 ? size / 2 : sizeof chain)
    for (void **block; (block = malloc(size)); chain = block) *block = chain;
  return chain;
}

/* The stack cannot grow under the limit either. */
static char grow_stack(void) {
  volatile char depth[256 << 10];
  for (size_t at = 0; at < sizeof depth; at += 1024) depth[at] = 0;
  return depth[0];
}

static range ranges[MOST_SERVED][QUERIES];
static rcp_pair expected[MOST_SERVED][QUERIES];

int main(void) {
  problem problems[MOST_SERVED];
  rcp_index *indexes[MOST_SERVED], *index;
  rcp_options *options = rcp_options_new();
  rcp_pair pair;
  CHECK(SERVED_COUNT <= MOST_SERVED);
  /* The lattice is small, so that many points lie on the boundaries and need exact tests. */
  for (size_t nth = 0; nth < SERVED_COUNT; nth++) {
    problems[nth] = draw_problem(&SERVED[nth], 200, SIDE);
    indexes[nth] = build(SERVED[nth].structure, &problems[nth], NULL);
    for (size_t query = 0; query < QUERIES; query++) {
      ranges[nth][query] = draw_range(SERVED[nth].kind, SERVED[nth].dim, SIDE);
      OK(ask(indexes[nth], SERVED[nth].structure, &ranges[nth][query], &expected[nth][query]));
    }
  }
  /* Every other scrap is freed below. They serve the few fixed bytes that a call may need, and no array. */
  void *volatile scraps[SCRAPS];
  for (size_t nth = 0; nth < SCRAPS; nth++) CHECK((scraps[nth] = malloc(SCRAP_BYTES)));
  struct rlimit before;
  CHECK(!grow_stack() && !getrlimit(RLIMIT_AS, &before));
  CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){0, before.rlim_max}));
  void *chain = take_all_memory();
  for (size_t nth = 0; nth < SCRAPS; nth += 2) free(scraps[nth]);

  REFUSED(rcp_options_set_metric(options, -1), RCP_ERR_INVALID_ARGUMENT, "-1");
  for (size_t nth = 0; nth < SERVED_COUNT; nth++) {
    const problem *of = &problems[nth];
    REFUSED(rcp_index_build(SERVED[nth].structure, of->coords, of->count, of->dim, of->colors, NULL, &index),
            RCP_ERR_OUT_OF_MEMORY, "out of memory");
    for (size_t query = 0; query < QUERIES; query++) {
      rcp_status status = ask(indexes[nth], SERVED[nth].structure, &ranges[nth][query], &pair);
      CHECK(status == RCP_OK ? same_pair(pair, expected[nth][query]) : status == RCP_ERR_OUT_OF_MEMORY);
    }
  }

  CHECK(!setrlimit(RLIMIT_AS, &before));
  for (void *next; chain; chain = next) next = *(void **)chain, free(chain);
  for (size_t nth = 0; nth < SERVED_COUNT; nth++) rcp_index_free(indexes[nth]), free_problem(&problems[nth]);
  for (size_t nth = 1; nth < SCRAPS; nth += 2) free(scraps[nth]);
  rcp_options_free(options);
  return 0;
}
