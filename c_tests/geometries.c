/* Geometries through the C ABI: against the closed form for upright segments, and what a failure leaves behind. */
#include "support.h"

enum { COUNT = 300, SIDE = 400 };

/* Part i runs from (x, y) up to (x, y + 3). */
static double ends[COUNT][4];
static rcp_part parts[COUNT];

/* The distance of two parts below a height, or INFINITY if one has nothing there. */
static double apart(size_t a, size_t b, double top) {
  if (ends[a][1] > top || ends[b][1] > top) return INFINITY;
  return hypot(ends[a][0] - ends[b][0], fmax(fabs(ends[a][1] - ends[b][1]) - 3, 0));
}

static bool is_near(double a, double b) { return a == b || fabs(a - b) < 1e-9; }

static void each_window_agrees_with_brute_force(const rcp_geometries *geometries) {
  for (double top = -1; top < SIDE; top += 40) {
    const double window[] = {-INFINITY, -INFINITY, INFINITY, top};
    const rcp_ranges run = {window, 4, 1, RCP_SHAPE_BOX};
    double least = INFINITY;
    size_t within = 0, present = 0, count;
    for (size_t a = 0; a < COUNT; a++) {
      present += ends[a][1] <= top;
      for (size_t b = 0; b < a; b++) least = fmin(least, apart(a, b, top)), within += apart(a, b, top) <= 9;
    }
    rcp_clearance one, again;
    rcp_clearances *all;
    OK(rcp_least_clearance(geometries, RCP_SHAPE_BOX, window, 4, &one));
    OK(rcp_least_clearance_each(geometries, &run, 1, NULL, &again));
    CHECK(is_near(one.distance, least) && one.first == again.first && one.second == again.second);
    CHECK(least < INFINITY ? one.first < one.second && one.first_point[2] == 0 : one.first == RCP_NONE && isnan(one.first_point[0]));
    OK(rcp_find_clearances(geometries, RCP_SHAPE_BOX, window, 4, 9, NULL, &all));
    CHECK(rcp_clearances_count(all) == within);
    for (const rcp_clearance *each = rcp_clearances_items(all); within--; each++)
      CHECK(is_near(each->distance, apart((size_t)each->first, (size_t)each->second, top)));
    rcp_clearances_free(all);
    OK(rcp_parts_in_range(geometries, RCP_SHAPE_BOX, window, 4, NULL, 0, &count));
    CHECK(count == present);
  }
}

static void neighbours_and_probes_agree_with_brute_force(const rcp_geometries *geometries) {
  static rcp_clearance nearest[COUNT], probed[2 * COUNT];
  OK(rcp_nearest_clearances(geometries, NULL, nearest, COUNT));
  OK(rcp_nearest_parts(geometries, RCP_SHAPE_ALL_OF, NULL, 0, *ends, 2 * COUNT, INFINITY, NULL, probed));
  for (size_t a = 0; a < COUNT; a++) {
    double least = INFINITY;
    for (size_t b = 0; b < COUNT; b++) least = a == b ? least : fmin(least, apart(a, b, INFINITY));
    CHECK(nearest[a].first == a && is_near(nearest[a].distance, least));
    CHECK(probed[2 * a].first == 2 * a && probed[2 * a].distance == 0);
  }
}

static int cancel(double fraction, void *user) { return (void)fraction, (void)user, 1; }

static void failures_leave_nothing_behind(const rcp_geometries *geometries) {
  rcp_options *options = rcp_options_new();
  rcp_geometries *other;
  rcp_clearances *all;
  rcp_clearance one;
  uint64_t part;
  size_t count;
  parts[17].kind = 9;
  REFUSED(rcp_geometries_build(parts, COUNT, 2, NULL, &other), RCP_ERR_INVALID_ARGUMENT, "part 17");
  parts[17].kind = RCP_PART_LINE, parts[17].vertices = NULL;
  REFUSED(rcp_geometries_build(parts, COUNT, 2, NULL, &other), RCP_ERR_NULL_POINTER, "vertices");
  REFUSED(rcp_geometries_build(parts, 9, 4, NULL, &other), RCP_ERR_INVALID_ARGUMENT, "dim is 4");
  CHECK(!other && rcp_geometries_bytes(NULL) == 0 && rcp_clearances_count(NULL) == 0);
  REFUSED(rcp_least_clearance(NULL, RCP_SHAPE_ALL_OF, NULL, 0, &one), RCP_ERR_NULL_POINTER, "geometries");
  CHECK(one.first == RCP_NONE && one.distance == INFINITY);
  REFUSED(rcp_nearest_clearances(geometries, NULL, &one, 1), RCP_ERR_INVALID_ARGUMENT, "room for 1");
  REFUSED(rcp_parts_in_range(geometries, RCP_SHAPE_ALL_OF, NULL, 0, &part, 1, &count), RCP_ERR_LIMIT, "300 parts");
  REFUSED(rcp_find_clearances(geometries, RCP_SHAPE_ALL_OF, NULL, 0, -1, NULL, &all), RCP_ERR_INVALID_ARGUMENT, "distance");
  OK(rcp_options_set_progress(options, cancel, NULL));
  REFUSED(rcp_find_clearances(geometries, RCP_SHAPE_ALL_OF, NULL, 0, 9, options, &all), RCP_ERR_CANCELLED, "cancelled");
  CHECK(!all);
  OK(rcp_options_set_contact(options, 1));
  REFUSED(rcp_geometries_prepare(geometries, options), RCP_ERR_INVALID_ARGUMENT, "contact");
  REFUSED(rcp_options_set_radii(options, NULL, *ends, 1), RCP_ERR_NULL_POINTER, "objects");
  rcp_options_free(options);
  rcp_geometries_free(NULL);
  rcp_clearances_free(NULL);
}

int main(void) {
  for (uint32_t at = 0; at < COUNT; at++) {
    ends[at][0] = ends[at][2] = draw(SIDE);
    ends[at][1] = draw(SIDE), ends[at][3] = ends[at][1] + 3;
    parts[at] = (rcp_part){ends[at], 2, NULL, 0, RCP_PART_LINE, at};
  }
  rcp_geometries *geometries;
  OK(rcp_geometries_build(parts, COUNT, 2, NULL, &geometries));
  size_t unprepared = rcp_geometries_bytes(geometries);
  OK(rcp_geometries_prepare(geometries, NULL));
  CHECK(unprepared > sizeof ends && rcp_geometries_bytes(geometries) > unprepared);
  each_window_agrees_with_brute_force(geometries);
  neighbours_and_probes_agree_with_brute_force(geometries);
  failures_leave_nothing_behind(geometries);
  rcp_geometries_free(geometries);
  return 0;
}
