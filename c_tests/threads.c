/* Every structure under many threads, across a fork, and with callbacks that call back in. */
#include <pthread.h>
#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include "support.h"

enum { THREADS = 8, QUERIES = 64, SIDE = 3000 };

static struct {
  rcp_structure structure;
  const rcp_index *index;
  range ranges[QUERIES];
  rcp_pair serial[QUERIES];
  pthread_barrier_t start;
  pthread_t builder;
  double fraction;
} shared;

static void expect_serial_answers(const rcp_index *index) {
  for (size_t query = 0; query < QUERIES; query++) {
    rcp_pair pair;
    OK(ask(index, shared.structure, &shared.ranges[query], &pair));
    CHECK(same_pair(pair, shared.serial[query]));
  }
}

static void *query_together(void *number) {
  char own[32];
  size_t len = 100 + (size_t)(uintptr_t)number;
  static const double zeros[100 + THREADS];
  rcp_pair pair;
  snprintf(own, sizeof own, "has %zu values", len);
  CHECK(rcp_closest_pair(shared.index, RCP_SHAPE_BOX, zeros, len, &pair) == RCP_ERR_INVALID_ARGUMENT);
  pthread_barrier_wait(&shared.start);
  CHECK(strstr(rcp_last_error(), own));
  expect_serial_answers(shared.index);
  return NULL;
}

static void expect_serial_batch(const rcp_index *index) {
  if (shared.structure == RCP_STRUCTURE_APPROXIMATE || shared.structure == RCP_STRUCTURE_COLORED_ANCHORED) return;
  size_t len = shared.ranges[0].len;
  double packed[QUERIES * 8];
  rcp_pair pairs[QUERIES];
  for (size_t query = 0; query < QUERIES; query++) memcpy(packed + query * len, shared.ranges[query].values, len * sizeof(double));
  OK(rcp_closest_pair_batch(index, shared.ranges[0].shape, packed, len, QUERIES, 3, pairs));
  for (size_t query = 0; query < QUERIES; query++) CHECK(same_pair(pairs[query], shared.serial[query]));
}

/* Builds, queries and fails within a build of another index. */
static int reenter(double fraction, void *calls) {
  static const double points[] = {0, 0, 3, 4};
  range all = whole_space(2);
  CHECK(pthread_equal(pthread_self(), shared.builder) && fraction >= shared.fraction && fraction <= 1);
  shared.fraction = fraction;
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &(problem){.coords = points, .count = 2, .dim = 2}, NULL);
  CHECK(closest(index, &all).distance == 5 && rcp_options_set_threads(NULL, 1) == RCP_ERR_NULL_POINTER);
  rcp_index_free(index);
  ++*(int *)calls;
  return 0;
}

static void exercise(const served *entry) {
  problem of = draw_problem(entry, 600 + shrunk(3000), SIDE);
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_threads(options, 1));
  rcp_index *index = build(shared.structure = entry->structure, &of, options);
  for (size_t query = 0; query < QUERIES; query++) {
    shared.ranges[query] = draw_range(entry->kind, entry->dim, SIDE);
    OK(ask(index, entry->structure, &shared.ranges[query], &shared.serial[query]));
  }
  rcp_index_free(index);

  int calls = 0;
  shared.fraction = 0;
  OK(rcp_options_set_threads(options, 4));
  OK(rcp_options_set_progress(options, reenter, &calls));
  shared.index = index = build(entry->structure, &of, options);
  CHECK(calls >= 2 && shared.fraction == 1);
  OK(rcp_options_set_progress(options, NULL, NULL));
  pthread_t threads[THREADS];
  for (uintptr_t i = 0; i < THREADS; i++) CHECK(!pthread_create(&threads[i], NULL, query_together, (void *)i));
  for (size_t i = 0; i < THREADS; i++) CHECK(!pthread_join(threads[i], NULL));
  expect_serial_batch(index);
  rcp_index_free(index);

#ifdef _WIN32
  rcp_options_free(options);
  free_problem(&of);
#else
  pid_t child = fork();
  if (child == 0) {
    index = build(entry->structure, &of, options);
    expect_serial_answers(index);
    expect_serial_batch(index);
    rcp_index_free(index);
  }
  rcp_options_free(options);
  free_problem(&of);
  if (child == 0) exit(0);
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
#endif
}

static int ask_again(const rcp_pair *pair, void *index) {
  range all = whole_space(1);
  CHECK(closest(index, &all).distance <= pair->distance);
  return 0;
}

static double norm_that_asks(const double *abs_delta, size_t dim, void *index) {
  range all = whole_space(dim);
  return abs_delta[0] * closest(index, &all).distance;
}

static void callbacks_may_query(void) {
  problem of = {.coords = (double[]){0, 2, 7}, .count = 3, .dim = 1};
  range all = whole_space(1);
  rcp_index *plain = build(RCP_STRUCTURE_GENERAL, &of, NULL);
  OK(rcp_pairs_within(plain, all.shape, all.values, all.len, 10, ask_again, plain));
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_norm(options, norm_that_asks, plain));
  rcp_index *doubled = build(RCP_STRUCTURE_GENERAL, &of, options);
  rcp_options_free(options);
  CHECK(closest(doubled, &all).distance == 4);
  rcp_index_free(doubled);
  rcp_index_free(plain);
}

static double broken_norm(const double *abs_delta, size_t dim, void *user) { return (void)abs_delta, (void)dim, (void)user, -1; }

/* Fails in two ways, and builds on threads of its own. */
static void call_the_library(void *calls) {
  problem of = {.coords = draw_points(10000, 2, SIDE), .count = 10000, .dim = 2};
  rcp_options *options = rcp_options_new();
  rcp_index *index;
  OK(rcp_options_set_threads(options, 2));
  rcp_index_free(build(RCP_STRUCTURE_GENERAL, &of, options));
  OK(rcp_options_set_norm(options, broken_norm, NULL));
  REFUSED(rcp_index_build(RCP_STRUCTURE_GENERAL, of.coords, of.count, 2, NULL, options, &index), RCP_ERR_INVALID_ARGUMENT, "norm");
  CHECK(rcp_last_error_is_from_norm());
  REFUSED(rcp_options_set_metric(options, -1), RCP_ERR_INVALID_ARGUMENT, "-1");
  CHECK(!rcp_last_error_is_from_norm());
  rcp_options_free(options);
  free_problem(&of);
  ++*(int *)calls;
}

static pthread_key_t at_the_end;

static void *call_now_and_at_the_end(void *calls) {
  call_the_library(calls);
  CHECK(!pthread_setspecific(at_the_end, calls));
  return NULL;
}

/* The key is younger than the library's own, so its destructor runs after theirs. */
static void a_thread_may_call_while_it_ends(void) {
  pthread_t thread;
  int calls = 0;
  CHECK(!pthread_key_create(&at_the_end, call_the_library));
  CHECK(!pthread_create(&thread, NULL, call_now_and_at_the_end, &calls) && !pthread_join(thread, NULL) && calls == 2);
}

int main(void) {
  shared.builder = pthread_self();
  CHECK(!pthread_barrier_init(&shared.start, NULL, THREADS));
  for (const served *entry = SERVED; entry < SERVED + SERVED_COUNT; entry++) exercise(entry);
  callbacks_may_query();
  a_thread_may_call_while_it_ends();
  return 0;
}
