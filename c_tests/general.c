/* The general index against brute force: every shape, metric, layout and kind of query. */
#include "support.h"

enum { SIDE = 60 };

static void compare(const problem *of, const rcp_options *options) {
  static const range_kind kinds[] = {ANY_BOX, SLAB, BALL, HALFSPACE, POLYTOPE, TRIANGLE, POLYGON};
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, of, options);
  CHECK(rcp_index_count(index) == of->count && rcp_index_dim(index) == of->dim);
  CHECK(rcp_index_bytes(index) >= of->count * of->dim * sizeof(double));
  for (size_t query = 0; query < shrunk(140); query++) {
    range within = draw_range(kinds[query % (of->dim == 2 ? 7 : 5)], of->dim, SIDE);
    CHECK(same_pair(closest(index, &within), brute_force(of, &within, NULL)));
  }
  rcp_index_free(index);
}

static double manhattan(const double *abs_delta, size_t dim, void *user) {
  double sum = 0;
  CHECK(dim == *(const size_t *)user);
  for (size_t k = 0; k < dim; k++) sum += abs_delta[k];
  return sum;
}

static void shapes_metrics_and_colors(size_t dim) {
  static const double weights[] = {2, 1, 0, 3, 1};
  uint32_t colors[400];
  for (size_t i = 0; i < COUNT(colors); i++) colors[i] = (uint32_t)draw(3);
  problem of = {.coords = draw_points(COUNT(colors), dim, SIDE), .count = COUNT(colors), .dim = dim};
  rcp_options *options = rcp_options_new();
  compare(&of, NULL);
  OK(rcp_options_set_metric(options, of.p = INFINITY));
  compare(&of, options);
  OK(rcp_options_set_weights(options, of.weights = weights, dim));
  OK(rcp_options_set_metric(options, of.p = 1));
  compare(&of, options);
  of.colors = colors;
  OK(rcp_options_set_norm(options, manhattan, &dim));
  compare(&of, options);
  rcp_options_free(options);
  free((void *)of.coords);
}

static void floats_and_strides(void) {
  enum { POINTS = 300, RECORD = 2 * sizeof(double) + 3 };
  problem of = {.coords = draw_points(POINTS, 2, SIDE), .count = POINTS, .dim = 2};
  static float floats[2 * POINTS];
  static double records[POINTS * RECORD / sizeof(double) + 1];
  for (size_t i = 0; i < 2 * POINTS; i++) floats[i] = (float)of.coords[i];
  for (size_t i = 0; i < POINTS; i++) memcpy((char *)records + i * RECORD, of.coords + 2 * i, 2 * sizeof(double));
  rcp_index *single, *strided;
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_stride(options, RECORD));
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, records, POINTS, 2, NULL, options, &strided));
  OK(rcp_index_build_f32(RCP_STRUCTURE_GENERAL, floats, POINTS, 2, NULL, NULL, &single));
  for (int query = 0; query < 30; query++) {
    range box = draw_range(ANY_BOX, 2, SIDE);
    rcp_pair expected = brute_force(&of, &box, NULL);
    CHECK(same_pair(closest(single, &box), expected) && same_pair(closest(strided, &box), expected));
  }
  rcp_index_free(single);
  rcp_index_free(strided);
  rcp_options_free(options);
  free_problem(&of);
}

typedef struct {
  size_t seen, stop_at;
  double longest;
} tally;

static int count_pair(const rcp_pair *pair, void *user) {
  tally *so_far = user;
  so_far->longest = fmax(so_far->longest, pair->distance);
  return ++so_far->seen == so_far->stop_at;
}

static void several_pairs(void) {
  problem of = {.coords = draw_points(150, 2, SIDE), .count = 150, .dim = 2};
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &of, NULL);
  for (size_t query = 0; query < shrunk(40); query++) {
    range box = draw_range(ANY_BOX, 2, SIDE);
    rcp_pair least[12];
    size_t found, expected = 0;
    OK(rcp_k_closest_pairs(index, box.shape, box.values, box.len, COUNT(least), least, &found));
    for (size_t i = 0; i < found; i++) CHECK(same_pair(least[i], brute_force(&of, &box, i ? &least[i - 1] : NULL)));
    CHECK(found == COUNT(least) || brute_force(&of, &box, found ? &least[found - 1] : NULL).first == RCP_NONE);

    for (size_t a = 0; a < of.count; a++)
      for (size_t b = 0; b < a; b++) expected += pair_distance(&of, a, b) <= 5 && pair_counts(&of, &box, a, b);
    tally all = {0, 0, 0}, first = {0, 1, 0};
    OK(rcp_pairs_within(index, box.shape, box.values, box.len, 5, count_pair, &all));
    OK(rcp_pairs_within(index, box.shape, box.values, box.len, 5, count_pair, &first));
    CHECK(all.seen == expected && all.longest <= 5 && first.seen == (expected > 0));
  }
  rcp_index_free(index);
  free_problem(&of);
}

static void across_the_antimeridian(void) {
  static const double places[] = {179.5, 0, 180.5, 0, 0, 0, 0.25, 0};
  range pacific = {RCP_SHAPE_BOX, 4, {170, -10, -170, 10}};
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_geographic(options, 180 / acos(-1)));
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &(problem){.coords = places, .count = 4, .dim = 2}, options);
  rcp_pair pair = closest(index, &pacific);
  CHECK(pair.first == 0 && pair.second == 1 && fabs(pair.distance - 1) < 1e-12);
  rcp_index_free(index);
  rcp_options_free(options);
}

int main(void) {
  for (size_t dim = 1; dim <= 5; dim++) shapes_metrics_and_colors(dim);
  floats_and_strides();
  several_pairs();
  across_the_antimeridian();
  return 0;
}
