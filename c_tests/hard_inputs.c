/* Kinds of input that are known to break spatial indexes, in every structure that takes them.
 * All of it runs on a thread with a small stack. */
#include <pthread.h>

#include "support.h"

enum { MOST = 300000 };
static double coords[3 * MOST];
static uint32_t colors[MOST];

/* Writes a point of the plane. A third axis is 0. */
static void put(size_t dim, size_t at, double x, double y) {
  double point[] = {x, y, 0};
  memcpy(coords + at * dim, point, dim * sizeof *point);
  colors[at] = at % 2;
}

static rcp_status try_build(const served *entry, size_t count, rcp_index **index) {
  return rcp_index_build(entry->structure, count ? coords : NULL, count, entry->dim, is_colored(entry->structure) ? colors : NULL, NULL, index);
}

/* A range of the structure's kind that holds all points within `reach` of the origin. */
static range around(const served *entry, double reach) {
  range all = whole_space(entry->dim), halfspace = {RCP_SHAPE_HALFSPACE, entry->dim + 1, {1}};
  halfspace.values[entry->dim] = reach;
  if (entry->kind == BALL) return (range){RCP_SHAPE_BALL, 3, {0, 0, reach}};
  if (entry->kind == FINITE_BOX) return (range){RCP_SHAPE_BOX, 4, {-reach, -reach, reach, reach}};
  return entry->kind == HALFSPACE || entry->kind == TRIANGLE ? halfspace : all;
}

/* The least pair of all points must be (0, 1), as far as the structure promises it. */
static void expect_first_two(const served *entry, size_t count, double distance) {
  rcp_structure structure = entry->structure;
  rcp_index *index;
  rcp_status status = try_build(entry, count, &index);
  if (status == RCP_ERR_LIMIT && structure == RCP_STRUCTURE_RECTANGLE_AVERAGE_CASE) return;
  OK(status);
  range all = around(entry, 1e149);
  rcp_pair pair;
  OK(ask(index, structure, &all, &pair));
  if (structure < RCP_STRUCTURE_APPROXIMATE) CHECK(same_pair(pair, (rcp_pair){0, 1, distance}));
  else if (structure != RCP_STRUCTURE_COLORED_ANCHORED) CHECK(pair.distance >= distance && pair.distance <= 1.25 * distance);
  rcp_index_free(index);
}

static void equal_coordinates_and_depth(const served *entry) {
  size_t side = 20 + shrunk(280), dim = entry->dim;
  /* The structures of three nested trees take their time, and the kind of input is what counts. */
  size_t share = entry->structure == RCP_STRUCTURE_GENERAL ? 1 : 5;
  for (size_t i = 0; i < side * side; i++) put(dim, i, (double)(i % side), (double)(i / side));
  expect_first_two(entry, side * (side / share), 1);
  for (size_t i = 0; i < 5000; i++) put(dim, i, 7, (double)i);
  expect_first_two(entry, shrunk(5000), 1);
  for (size_t i = 0; i < 100000; i++) put(dim, i, 1, 2);
  expect_first_two(entry, shrunk(100000 / share), 0);
  for (int i = 0; i < 490; i++) put(dim, (size_t)i, ldexp(1, i), 0);
  expect_first_two(entry, 490, 1);
}

static void not_a_number(const served *entry) {
  static const char *const names[] = {"point 0,", "point 49,", "point 99,"};
  const double values[] = {NAN, INFINITY, -INFINITY};
  rcp_index *index;
  for (size_t which = 0; which < 9; which++) {
    for (size_t i = 0; i < 100; i++) put(entry->dim, i, (double)i, i == which / 3 * 99 / 2 ? values[which % 3] : 0);
    REFUSED(try_build(entry, 100, &index), RCP_ERR_INVALID_ARGUMENT, names[which / 3]);
  }
}

static void empty(const served *entry) {
  range all = around(entry, 9);
  for (size_t count = 0; count < (is_segments(entry->structure) ? 1 : 2); count++) {
    rcp_index *index;
    rcp_pair pair;
    put(entry->dim, 0, 1, 1);
    OK(try_build(entry, count, &index));
    OK(ask(index, entry->structure, &all, &pair));
    CHECK(same_pair(pair, (rcp_pair){RCP_NONE, RCP_NONE, INFINITY}));
    OK(rcp_closest_pair_batch(index, all.shape, NULL, all.len, 0, 0, NULL));
    rcp_index_free(index);
  }
}

static void callers_buffers(const served *entry) {
  problem of = draw_problem(entry, 200, 100);
  rcp_index *index = build(entry->structure, &of, NULL);
  range all = around(entry, 1000);
  rcp_pair before, after;
  OK(ask(index, entry->structure, &all, &before));
  memset((void *)of.coords, 0xff, of.count * of.dim * sizeof(double));
  if (of.colors) memset((void *)of.colors, 0, of.count * sizeof(uint32_t));
  free_problem(&of);
  OK(ask(index, entry->structure, &all, &after));
  CHECK(same_pair(before, after));
  rcp_index_free(index);
}

static void large_p(void) {
  const double powers[] = {15, 200, 1000, INFINITY}, scales[] = {1, 1e-6};
  const rcp_structure structures[] = {RCP_STRUCTURE_GENERAL, RCP_STRUCTURE_COLORED_SLAB, RCP_STRUCTURE_COLORED_RECTANGLE};
  range all = whole_space(2);
  rcp_options *options = rcp_options_new();
  for (size_t which = 0; which < 8 * COUNT(structures); which++) {
    double s = scales[which % 2], points[] = {0, 0, 900 * s, 0, 0, 901 * s, 5000 * s, 5000 * s};
    problem of = {.coords = points, .count = 4, .dim = 2, .colors = which < 8 ? NULL : (uint32_t[]){0, 1, 0, 0}};
    OK(rcp_options_set_metric(options, powers[which / 2 % 4]));
    rcp_index *index = build(structures[which / 8], &of, options);
    rcp_pair pair = closest(index, &all);
    if (which < 8) CHECK(same_pair(pair, (rcp_pair){0, 1, 900 * s}));
    CHECK(pair.distance >= 900 * s && pair.distance <= 1.25 * 900 * s);
    rcp_index_free(index);
  }
  rcp_options_free(options);
}

static void on_the_boundary(void) {
  static const double points[] = {3, 4, 4, 3, 0, 0, -2, 0};
  static const range ranges[] = {{RCP_SHAPE_BALL, 3, {0, 0, 5}},
                                 {RCP_SHAPE_BOX, 4, {-2, 0, 4, 4}},
                                 {RCP_SHAPE_HALFSPACE, 3, {1, 1, 7}},
                                 {RCP_SHAPE_SIMPLEX, 6, {7, 0, 0, 7, -7, 0}},
                                 {RCP_SHAPE_POLYGON, 8, {7, 0, 0, 7, -7, 0, 7, 0}}};
  for (rcp_structure structure = RCP_STRUCTURE_GENERAL; structure < RCP_STRUCTURE_APPROXIMATE; structure++) {
    rcp_index *index = build(structure, &(problem){.coords = points, .count = 4, .dim = 2}, NULL);
    for (size_t i = 0; i < COUNT(ranges); i++) {
      rcp_pair pair;
      rcp_status status = ask(index, structure, &ranges[i], &pair);
      if (status == RCP_ERR_UNSUPPORTED && structure != RCP_STRUCTURE_GENERAL) continue;
      CHECK(status == RCP_OK && same_pair(pair, (rcp_pair){0, 1, sqrt(2)}));
    }
    rcp_index_free(index);
  }
}

static void separate_colors(rcp_structure structure, size_t each) {
  for (size_t i = 0; i < 3 * each; i++) {
    put(2, i, 1e8 * (double)(i % 3) + draw(1000000), draw(1000000));
    colors[i] = (uint32_t)(i % 3);
  }
  rcp_index *index = build(structure, &(problem){.coords = coords, .count = 3 * each, .dim = 2, .colors = colors}, NULL);
  range one = {RCP_SHAPE_BOX, 4, {-INFINITY, -INFINITY, 5e7, INFINITY}}, two = one;
  two.values[2] = 1.5e8;
  CHECK(closest(index, &one).first == RCP_NONE);
  CHECK(fabs(closest(index, &two).distance - 1e8) < 2e6);
  rcp_index_free(index);
}

static void *run(void *unused) {
  for (const served *entry = SERVED; entry < SERVED + SERVED_COUNT; entry++) {
    printf("structure %u\n", (unsigned)entry->structure);
    equal_coordinates_and_depth(entry);
    not_a_number(entry);
    empty(entry);
    callers_buffers(entry);
  }
  large_p();
  on_the_boundary();
  separate_colors(RCP_STRUCTURE_GENERAL, shrunk(100000));
  for (rcp_structure structure = RCP_STRUCTURE_COLORED_SLAB; structure < RCP_STRUCTURE_COLORED_DOMINANCE; structure++)
    separate_colors(structure, shrunk(5000));
  return unused;
}

int main(void) {
  pthread_attr_t attributes;
  pthread_t thread;
  CHECK(!pthread_attr_init(&attributes) && !pthread_attr_setstacksize(&attributes, 128 << 10));
  CHECK(!pthread_create(&thread, &attributes, run, NULL) && !pthread_join(thread, NULL));
  return pthread_attr_destroy(&attributes);
}
