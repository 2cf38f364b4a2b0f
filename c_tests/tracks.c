/* Tracks through the C ABI: against the closed form for every two legs, and what a failure leaves behind. */
#include "support.h"

enum { OBJECTS = 30, TICKS = 12, REPORTS = OBJECTS * TICKS };

/* Row r is object r % OBJECTS at time r / OBJECTS. The last value is padding. */
static double reports[REPORTS][4];
static uint32_t objects[REPORTS];

/* The least distance of two rows' objects on the legs that start at those rows. */
static double least_on_legs(int a, int b) {
  double offset[2], way[2];
  for (int k = 0; k < 2; k++) {
    offset[k] = reports[a][k] - reports[b][k];
    way[k] = reports[a + OBJECTS][k] - reports[b + OBJECTS][k] - offset[k];
  }
  double at = fmin(fmax(-(offset[0] * way[0] + offset[1] * way[1]) / (way[0] * way[0] + way[1] * way[1]), 0), 1);
  return hypot(offset[0] + at * way[0], offset[1] + at * way[1]);
}

static void each_window_agrees_with_brute_force(const rcp_tracks *tracks) {
  double windows[TICKS - 1][6];
  rcp_encounter each[TICKS - 1], one;
  for (int tick = 0; tick < TICKS - 1; tick++) {
    const double window[] = {-INFINITY, -INFINITY, tick, INFINITY, INFINITY, tick + 1};
    memcpy(windows[tick], window, sizeof window);
  }
  const rcp_ranges run = {*windows, 6, TICKS - 1, RCP_SHAPE_BOX};
  OK(rcp_closest_approach_each(tracks, &run, 1, NULL, each));

  for (int tick = 0; tick < TICKS - 1; tick++) {
    double least = INFINITY, places[6];
    size_t near = 0;
    for (int a = tick * OBJECTS; a < (tick + 1) * OBJECTS; a++)
      for (int b = tick * OBJECTS; b < a; b++) {
        least = fmin(least, least_on_legs(a, b));
        near += least_on_legs(a, b) <= 77.7;
      }
    OK(rcp_closest_approach(tracks, RCP_SHAPE_BOX, windows[tick], 6, &one));
    CHECK(fabs(one.distance - least) < 1e-6 && !memcmp(&one, &each[tick], sizeof one));
    const uint64_t rows[] = {one.first, one.second};
    const double times[] = {one.time, one.time};
    OK(rcp_tracks_positions(tracks, rows, times, 2, places));
    CHECK(fabs(hypot(places[0] - places[3], places[1] - places[4]) - least) < 1e-6 && places[2] == one.time);

    rcp_encounters *found;
    OK(rcp_find_encounters(tracks, RCP_SHAPE_BOX, windows[tick], 6, 77.7, NULL, &found));
    CHECK(near > 0 && rcp_encounters_count(found) == near && fabs(rcp_encounters_items(found)->distance - least) < 1e-6);
    rcp_encounters_free(found);
  }
}

static bool is_none(rcp_encounter found) {
  return found.first == RCP_NONE && found.second == RCP_NONE && isinf(found.distance) && isnan(found.time);
}

static int cancel(double fraction, void *user) {
  (void)fraction, (void)user;
  return 1;
}

static void failures_leave_nothing_behind(rcp_tracks *tracks, rcp_options *options) {
  rcp_tracks *other = tracks;
  rcp_encounters *found = (rcp_encounters *)tracks;
  rcp_encounter one;
  double place[3];
  const uint64_t past = REPORTS;
  const double flat[] = {0, 0, 1, 1};

  REFUSED(rcp_tracks_build(*reports, REPORTS, 3, objects, 3, 1, options, &other), RCP_ERR_INVALID_ARGUMENT, "time_axis");
  CHECK(!other);
  REFUSED(rcp_tracks_build(*reports, REPORTS, 3, NULL, 2, 1, options, &other), RCP_ERR_NULL_POINTER, "objects");
  REFUSED(rcp_closest_approach(tracks, RCP_SHAPE_BOX, flat, 4, &one), RCP_ERR_INVALID_ARGUMENT, "box");
  CHECK(is_none(one));
  REFUSED(rcp_closest_approach(NULL, RCP_SHAPE_ALL_OF, NULL, 0, &one), RCP_ERR_NULL_POINTER, "tracks");
  REFUSED(rcp_closest_approach(tracks, RCP_SHAPE_ALL_OF, NULL, 0, NULL), RCP_ERR_NULL_POINTER, "out");
  OK(rcp_closest_approach(tracks, RCP_SHAPE_COLORS, flat, 1, &one));
  CHECK(is_none(one));
  REFUSED(rcp_tracks_positions(tracks, &past, flat, 1, place), RCP_ERR_INVALID_ARGUMENT, "rows[0]");
  REFUSED(rcp_find_encounters(tracks, RCP_SHAPE_ALL_OF, NULL, 0, NAN, NULL, &found), RCP_ERR_INVALID_ARGUMENT, "distance");
  CHECK(!found && !rcp_encounters_count(found) && !rcp_encounters_items(found) && !rcp_tracks_bytes(other));

  OK(rcp_options_set_memory_limit(options, 4096));
  REFUSED(rcp_find_encounters(tracks, RCP_SHAPE_ALL_OF, NULL, 0, 500, options, &found), RCP_ERR_LIMIT, "memory");
  OK(rcp_options_set_memory_limit(options, 0));
  OK(rcp_options_set_progress(options, cancel, NULL));
  REFUSED(rcp_find_encounters(tracks, RCP_SHAPE_ALL_OF, NULL, 0, 500, options, &found), RCP_ERR_CANCELLED, "cancel");
  rcp_encounters_free(found);
  rcp_tracks_free(other);
}

int main(void) {
  for (int row = 0; row < REPORTS; row++) {
    reports[row][0] = draw(1000), reports[row][1] = draw(1000), reports[row][2] = row / OBJECTS, reports[row][3] = NAN;
    objects[row] = (uint32_t)(row % OBJECTS);
  }
  rcp_options *options = rcp_options_new();
  rcp_tracks *tracks;
  OK(rcp_options_set_stride(options, sizeof *reports));
  OK(rcp_tracks_build(*reports, REPORTS, 3, objects, 2, 1, options, &tracks));
  CHECK(rcp_tracks_bytes(tracks) > 24 * REPORTS);
  each_window_agrees_with_brute_force(tracks);
  failures_leave_nothing_behind(tracks, options);
  rcp_tracks_free(tracks);
  rcp_options_free(options);
  return 0;
}
