/* Rules, composed ranges, bulk queries, changes and saving, through the C interface. */
#include "support.h"

static const double POINTS[] = {0, 0, 3, 4, 9, 9, 9, 8};

static bool is(rcp_pair pair, uint64_t first, uint64_t second) { return pair.first == first && pair.second == second; }

static rcp_pair closest_of_all(const rcp_index *index) {
  rcp_pair pair;
  OK(rcp_closest_pair(index, RCP_SHAPE_ALL_OF, NULL, 0, &pair));
  return pair;
}

static void rules_and_neighbors(void) {
  rcp_options *options = rcp_options_new();
  rcp_index *index;
  rcp_pair nearest[4];
  REFUSED(rcp_options_set_gap(options, 0, 2, 1), RCP_ERR_INVALID_ARGUMENT, "most");
  REFUSED(rcp_options_set_period(options, 0, NAN), RCP_ERR_INVALID_ARGUMENT, "length");
  OK(rcp_options_set_gap(options, 1, 2, 4));
  OK(rcp_options_set_period(options, 0, 10));
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 4, 2, NULL, options, &index));
  OK(rcp_nearest_neighbors(index, nearest, 4));
  CHECK(is(nearest[1], 1, 0) && is(nearest[2], RCP_NONE, RCP_NONE) && is(nearest[3], 3, 1) && nearest[3].distance == sqrt(32));
  REFUSED(rcp_nearest_neighbors(index, nearest, 3), RCP_ERR_INVALID_ARGUMENT, "count");
  rcp_index_free(index);
  rcp_options_free(options);
}

static int cancel(double fraction, void *user) { return (void)fraction, (void)user, 1; }

static void bulk_queries(void) {
  enum { RUNS = 200, SIDE = 60 };
  problem of = {.coords = draw_points(150, 2, SIDE), .count = 150, .dim = 2};
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &of, NULL);
  rcp_options *options = rcp_options_new();
  static range ranges[RUNS];
  rcp_ranges runs[RUNS];
  rcp_pair answers[RUNS];
  for (size_t nth = 0; nth < RUNS; nth++) {
    ranges[nth] = draw_range((range_kind)draw(POLYGON + 1), 2, SIDE);
    runs[nth] = (rcp_ranges){ranges[nth].values, ranges[nth].len, nth != 7, ranges[nth].shape};
  }
  OK(rcp_options_set_threads(options, 3));
  OK(rcp_closest_pair_each(index, runs, RUNS, options, answers));
  for (size_t nth = 0; nth + 1 < RUNS; nth++) CHECK(same_pair(answers[nth], closest(index, &ranges[nth + (nth >= 7)])));

  rcp_pairs *pairs;
  rcp_pair next = brute_force(&of, &ranges[0], NULL);
  OK(rcp_collect_pairs(index, ranges[0].shape, ranges[0].values, ranges[0].len, 4, SIZE_MAX, 1, options, &pairs));
  for (size_t at = 0; at < rcp_pairs_count(pairs); at++, next = brute_force(&of, &ranges[0], &next))
    CHECK(same_pair(next, (rcp_pair){rcp_pairs_first(pairs)[at], rcp_pairs_second(pairs)[at], rcp_pairs_distance(pairs)[at]}));
  CHECK(next.distance > 4);
  rcp_pairs_free(pairs);

  OK(rcp_options_set_progress(options, cancel, NULL));
  REFUSED(rcp_closest_pair_each(index, runs, RUNS, options, answers), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_collect_pairs(index, RCP_SHAPE_ALL_OF, NULL, 0, 4, 9, 0, options, &pairs), RCP_ERR_CANCELLED, "cancel");
  CHECK(!pairs && !rcp_pairs_count(NULL) && !rcp_pairs_first(NULL));
  runs[9].values = NULL;
  REFUSED(rcp_closest_pair_each(index, runs, RUNS, NULL, answers), RCP_ERR_NULL_POINTER, "ranges");
  rcp_options_free(options);
  rcp_index_free(index);
  free_problem(&of);
}

static void changes_and_bytes(void) {
  rcp_index *index, *copy;
  uint64_t first;
  size_t size, note_size;
  const void *note;
  OK(rcp_index_build(RCP_STRUCTURE_DYNAMIC, NULL, 0, 2, NULL, NULL, &index));
  OK(rcp_index_insert(index, POINTS, 4, (uint32_t[]){1, 2, 3, 3}, NULL));
  REFUSED(rcp_index_insert(index, POINTS, 1, NULL, &first), RCP_ERR_INVALID_ARGUMENT, "colors");
  OK(rcp_index_insert(index, (double[]){9, 11}, 1, (uint32_t[]){1}, &first));
  REFUSED(rcp_index_remove(index, (uint64_t[]){2, 5}, 2), RCP_ERR_INVALID_ARGUMENT, "ids[1]");
  CHECK(first == 4 && is(closest_of_all(index), 2, 4));
  OK(rcp_index_remove(index, (uint64_t[]){2}, 1));
  OK(rcp_index_set_note(index, "metres", 7));

  OK(rcp_index_to_bytes(index, NULL, 0, &size));
  char *bytes = malloc(size + 1);
  REFUSED(rcp_index_to_bytes(index, bytes, size - 1, &size), RCP_ERR_LIMIT, "capacity");
  OK(rcp_index_to_bytes(index, bytes + 1, size, &size));
  REFUSED(rcp_index_from_bytes(bytes + 1, size - 1, NULL, &copy), RCP_ERR_FORMAT, "truncated");
  OK(rcp_index_from_bytes(bytes + 1, size, NULL, &copy));
  free(bytes);
  OK(rcp_index_note(copy, &note, &note_size));
  CHECK(note_size == 7 && !strcmp(note, "metres") && rcp_index_structure(copy) == RCP_STRUCTURE_DYNAMIC);
  CHECK(rcp_index_count(copy) == 4 && is(closest_of_all(copy), 3, 4));
  rcp_index_free(copy);
  rcp_index_free(index);
}

static void files(const char *path) {
  rcp_index *index, *mapped;
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 4, 2, NULL, NULL, &index));
  REFUSED(rcp_index_save(index, "no such folder/index.rcp"), RCP_ERR_IO, "no such folder");
  REFUSED(rcp_index_save(index, NULL), RCP_ERR_NULL_POINTER, "path");
  OK(rcp_index_save(index, path));
  OK(rcp_index_map(path, NULL, &mapped));
  rcp_index_free(index);
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 3, 2, NULL, NULL, &index));
  OK(rcp_index_save(index, path));
  rcp_index_free(index);
  OK(rcp_index_load(path, NULL, &index));
  CHECK(is(closest_of_all(mapped), 2, 3) && is(closest_of_all(index), 0, 1));
  rcp_index_free(mapped);
  rcp_index_free(index);
}

static void questions_about_objects(void) {
  const double one_and_any[] = {RCP_SHAPE_COLORS, 1, 7, RCP_SHAPE_ALL_OF, 0}, chosen[] = {7, 9, 1234};
  rcp_index *index;
  rcp_pairs *table;
  rcp_pair pair, near[4];
  uint64_t points[3];
  uint32_t colors[3];
  size_t count;
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 4, 2, (uint32_t[]){7, 8, 8, 9}, NULL, &index));
  OK(rcp_closest_pair(index, RCP_SHAPE_COLORS, chosen, 3, &pair));
  CHECK(is(pair, 0, 3));
  OK(rcp_closest_pair(index, RCP_SHAPE_BETWEEN, one_and_any, 5, &pair));
  CHECK(is(pair, 0, 1));
  REFUSED(rcp_closest_pair(index, RCP_SHAPE_COLORS, (double[]){0.5}, 1, &pair), RCP_ERR_INVALID_ARGUMENT, "whole number");

  OK(rcp_closest_by_colors(index, RCP_SHAPE_ALL_OF, NULL, 0, 6, NULL, &table));
  CHECK(rcp_pairs_count(table) == 2 && rcp_pairs_first(table)[0] == 2 && rcp_pairs_distance(table)[1] == 5);
  rcp_pairs_free(table);

  OK(rcp_nearest_points(index, RCP_SHAPE_ALL_OF, NULL, 0, (double[]){9, 10, 0, 1}, 2, (uint32_t[]){5, 7}, 2, 5, NULL, near));
  CHECK(is(near[0], 0, 2) && is(near[1], 0, 3) && is(near[2], 1, 1) && is(near[3], RCP_NONE, RCP_NONE));
  REFUSED(rcp_nearest_points(index, RCP_SHAPE_ALL_OF, NULL, 0, (double[]){0, NAN}, 1, NULL, 1, 5, NULL, near), RCP_ERR_INVALID_ARGUMENT, "probe 0");

  OK(rcp_points_in_range(index, RCP_SHAPE_ALL_OF, NULL, 0, NULL, 0, &count));
  REFUSED(rcp_points_in_range(index, RCP_SHAPE_ALL_OF, NULL, 0, points, 3, &count), RCP_ERR_LIMIT, "capacity");
  CHECK(count == 4);
  OK(rcp_points_in_range(index, RCP_SHAPE_COLORS, chosen, 3, points, 3, &count));
  CHECK(count == 2 && points[0] == 0 && points[1] == 3);
  OK(rcp_colors_in_range(index, RCP_SHAPE_BOX, (double[]){1, 1, 9, 9}, 4, colors, 3, &count));
  CHECK(count == 2 && colors[0] == 8 && colors[1] == 9);
  rcp_index_free(index);
}

static int ignore(const rcp_pair *pair, void *user) { return (void)pair, (void)user, 0; }

static void cancelled_calls(void) {
  rcp_options *options = rcp_options_new();
  rcp_index *live, *index;
  rcp_pair nearest[4];
  size_t size;
  OK(rcp_options_set_progress(options, cancel, NULL));
  OK(rcp_index_build(RCP_STRUCTURE_DYNAMIC, POINTS, 4, 2, NULL, NULL, &live));
  OK(rcp_index_build(RCP_STRUCTURE_GENERAL, POINTS, 4, 2, NULL, NULL, &index));
  REFUSED(rcp_index_insert_with(live, POINTS, 1, NULL, options, NULL), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_index_remove_with(live, (uint64_t[]){2}, 1, options), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_index_save_with(live, "cancelled.rcp", options), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_index_to_bytes_with(live, options, NULL, 0, &size), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_nearest_neighbors_with(index, options, nearest, 4), RCP_ERR_CANCELLED, "cancel");
  REFUSED(rcp_pairs_within_with(index, RCP_SHAPE_ALL_OF, NULL, 0, 1, options, ignore, NULL), RCP_ERR_CANCELLED, "cancel");
  CHECK(rcp_index_count(live) == 4 && !fopen("cancelled.rcp", "rb"));
  rcp_index_free(live);
  rcp_index_free(index);
  rcp_options_free(options);
}

int main(void) {
  cancelled_calls();
  questions_about_objects();
  rules_and_neighbors();
  bulk_queries();
  changes_and_bytes();
  files(shrunk(100) < 100 ? "gr\303\266\303\237e-small.rcp" : "gr\303\266\303\237e.rcp");
  return 0;
}
