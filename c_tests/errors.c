/* Bad input gets a status and a message that names the cause. */
#include <float.h>

#include "support.h"

#define INVALID RCP_ERR_INVALID_ARGUMENT
#define MISSING RCP_ERR_NULL_POINTER

static const double POINTS[] = {0, 0, 1, 0, 5, 5, 200, 100};
static rcp_index *built;

static rcp_status try_build(const double *coords, size_t count, size_t dim, const rcp_options *options) {
  built = (rcp_index *)&built;
  rcp_status status = rcp_index_build(RCP_STRUCTURE_GENERAL, coords, count, dim, NULL, options, &built);
  CHECK((status == RCP_OK) == (built != NULL));
  rcp_index_free(built);
  return status;
}

static double not_a_norm(const double *abs_delta, size_t dim, void *user) {
  (void)dim, (void)user;
  return abs_delta[0] > 0 ? NAN : 0;
}

static int cancel(double fraction, void *user) {
  ++*(int *)user;
  return fraction >= 0;
}

static void bad_builds(void) {
  REFUSED(try_build(NULL, 4, 2, NULL), MISSING, "coords");
  REFUSED(try_build(POINTS, 4, 0, NULL), INVALID, "dim");
  REFUSED(try_build(POINTS, 1, RCP_MAX_DIM + 1, NULL), RCP_ERR_LIMIT, "32");
  REFUSED(try_build(POINTS, (size_t)-1, 2, NULL), RCP_ERR_LIMIT, "count");
  REFUSED(try_build((double[]){0, 0, 0, 2 * RCP_MAX_COORD}, 2, 2, NULL), RCP_ERR_LIMIT, "point 1, axis 1");
  REFUSED(rcp_index_build(22, POINTS, 4, 2, NULL, NULL, &built), INVALID, "structure");
  REFUSED(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 4, 2, NULL, NULL, NULL), MISSING, "out");
  REFUSED(rcp_index_build(RCP_STRUCTURE_SEGMENTS_HALFPLANE, POINTS, 3, 2, NULL, NULL, &built), INVALID, "even");
}

static void bad_options(void) {
  rcp_options *options = rcp_options_new();
  int calls = 0;
  REFUSED(rcp_options_set_metric(NULL, 2), MISSING, "options");
  REFUSED(rcp_options_set_metric(options, 0), INVALID, "p is 0");
  REFUSED(rcp_options_set_metric(options, NAN), INVALID, "NaN");
  REFUSED(rcp_options_set_weights(options, (double[]){1, -1}, 2), INVALID, "weights[1]");
  REFUSED(rcp_options_set_weights(options, NULL, 2), MISSING, "weights");
  REFUSED(rcp_options_set_norm(options, NULL, NULL), MISSING, "norm");
  REFUSED(rcp_options_set_epsilon(options, 0), INVALID, "epsilon");
  REFUSED(rcp_options_set_geographic(options, -1), INVALID, "sphere_radius");
  OK(try_build(POINTS, 4, 2, options));

  OK(rcp_options_set_progress(options, cancel, &calls));
  REFUSED(try_build(POINTS, 4, 2, options), RCP_ERR_CANCELLED, "cancelled");
  CHECK(calls == 1);
  OK(rcp_options_set_progress(options, NULL, NULL));
  OK(rcp_options_set_memory_limit(options, 100));
  REFUSED(try_build(POINTS, 4, 2, options), RCP_ERR_LIMIT, "memory limit");
  OK(rcp_options_set_memory_limit(options, 0));
  OK(rcp_options_set_stride(options, 8));
  REFUSED(try_build(POINTS, 4, 2, options), INVALID, "stride");
  OK(rcp_options_set_stride(options, 0));
  OK(rcp_options_set_geographic(options, 1));
  REFUSED(try_build(POINTS, 4, 2, options), INVALID, "swapped");
  REFUSED(try_build(POINTS, 2, 3, options), INVALID, "dim is 3");
  OK(rcp_options_set_norm(options, not_a_norm, NULL));
  REFUSED(try_build(POINTS, 4, 2, options), INVALID, "norm");
  OK(rcp_options_set_weights(options, (double[]){1, 1e200}, 2));
  REFUSED(try_build(POINTS, 2, 3, options), INVALID, "2 weights");
  REFUSED(try_build(POINTS, 4, 2, options), RCP_ERR_LIMIT, "weights[1]");
  rcp_options_free(options);
}

static void bad_ranges(const rcp_index *index) {
  static const struct {
    range within;
    rcp_status status;
    const char *words;
  } cases[] = {
      {{RCP_SHAPE_BOX, 3, {0, 0, 1}}, INVALID, "3 values"},
      {{RCP_SHAPE_BOX, 4, {0, 2, 1, 1}}, INVALID, "lo > hi on axis 1"},
      {{RCP_SHAPE_BOX, 4, {0, 0, NAN, 1}}, INVALID, "hi on axis 0 is NaN"},
      {{RCP_SHAPE_BOX, 4, {INFINITY, 0, INFINITY, 1}}, INVALID, "axis 0"},
      {{RCP_SHAPE_BALL, 3, {0, 0, -1}}, INVALID, "radius"},
      {{RCP_SHAPE_BALL, 3, {0, 0, INFINITY}}, INVALID, "radius is infinite"},
      {{RCP_SHAPE_BALL, 3, {1e200, 0, 1}}, RCP_ERR_LIMIT, "centre"},
      {{RCP_SHAPE_HALFSPACE, 3, {0, 0, 1}}, INVALID, "normal"},
      {{RCP_SHAPE_POLYTOPE, 0, {0}}, INVALID, "multiple of 3"},
      {{RCP_SHAPE_POLYTOPE, 6, {1, 0, 1, 0, 0, 1}}, INVALID, "halfspace 1"},
      {{RCP_SHAPE_SIMPLEX, 6, {0, 0, 1, 1, 2, 2}}, INVALID, "flat"},
      {{RCP_SHAPE_POLYGON, 6, {0, 0, 1, 0, 0, 1}}, INVALID, "first vertex"},
      {{RCP_SHAPE_POLYGON, 6, {0, 0, 1, 0, 0, 0}}, INVALID, "fewer than 3"},
      {{RCP_SHAPE_BETWEEN + 1, 4, {0, 0, 1, 1}}, INVALID, "shape"},
  };
  for (size_t i = 0; i < COUNT(cases); i++) {
    const range *bad = &cases[i].within;
    rcp_pair pair = {0, 0, 0};
    REFUSED(rcp_closest_pair(index, bad->shape, bad->values, bad->len, &pair), cases[i].status, cases[i].words);
    CHECK(pair.first == RCP_NONE);
  }
}

static void bad_queries(const rcp_index *index) {
  static const double boxes[] = {-DBL_MAX, -DBL_MAX, DBL_MAX, DBL_MAX, 0, NAN, 1, 1};
  rcp_pair pairs[2];
  size_t found = 9;
  REFUSED(rcp_closest_pair(NULL, RCP_SHAPE_BOX, boxes, 4, pairs), MISSING, "index");
  REFUSED(rcp_closest_pair(index, RCP_SHAPE_BOX, NULL, 4, pairs), MISSING, "range");
  REFUSED(rcp_closest_pair(index, RCP_SHAPE_BOX, boxes, 4, NULL), MISSING, "out");
  REFUSED(rcp_closest_pair(index, RCP_SHAPE_POLYTOPE, boxes, (size_t)-1, pairs), INVALID, "range");
  REFUSED(rcp_closest_pair_batch(index, RCP_SHAPE_BOX, boxes, 4, 2, 0, pairs), INVALID, "range 1");
  REFUSED(rcp_closest_pair_batch(index, RCP_SHAPE_BOX, boxes, 4, (size_t)-1, 0, pairs), INVALID, "count");
  REFUSED(rcp_k_closest_pairs(index, RCP_SHAPE_BOX, boxes, 4, 2, NULL, &found), MISSING, "out");
  CHECK(found == 0);
  REFUSED(rcp_k_closest_pairs(index, RCP_SHAPE_BOX, boxes, 4, 2, pairs, NULL), MISSING, "found");
  REFUSED(rcp_pairs_within(index, RCP_SHAPE_BOX, boxes, 4, 1, NULL, NULL), MISSING, "visit");
  REFUSED(rcp_closest_pair_approx(index, RCP_SHAPE_BOX, boxes, 4, 0, pairs), INVALID, "epsilon");
  REFUSED(rcp_closest_pair_approx(index, RCP_SHAPE_BOX, boxes, 4, 1, pairs), RCP_ERR_UNSUPPORTED, "RCP_STRUCTURE_APPROXIMATE");
  REFUSED(rcp_closest_pair_anchored(index, boxes, 4, NULL, pairs), MISSING, "anchor");
  REFUSED(rcp_closest_pair_anchored(index, boxes, 4, POINTS, pairs), RCP_ERR_UNSUPPORTED, "RCP_STRUCTURE_COLORED_ANCHORED");
  OK(rcp_closest_pair(index, RCP_SHAPE_BOX, boxes, 4, pairs));
  CHECK(same_pair(pairs[0], (rcp_pair){0, 1, 1}));
}

int main(void) {
  CHECK(strcmp(rcp_last_error(), "") == 0 && strcmp(rcp_version(), RCP_EXPECTED_VERSION) == 0);
  for (rcp_status status = RCP_OK; status <= RCP_ERR_INTERNAL; status++)
    CHECK(strcmp(rcp_status_message(status), rcp_status_message(status + 1)) != 0);
  CHECK(strstr(rcp_status_message(999), "unknown"));
  rcp_index_free(NULL);
  rcp_options_free(NULL);
  CHECK(rcp_index_count(NULL) + rcp_index_dim(NULL) + rcp_index_bytes(NULL) == 0);

  bad_builds();
  bad_options();
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &(problem){.coords = POINTS, .count = 4, .dim = 2}, NULL);
  bad_ranges(index);
  bad_queries(index);
  rcp_index_free(index);
  return 0;
}
