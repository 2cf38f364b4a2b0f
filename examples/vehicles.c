/* The closest approach of two different vehicles, in an area and a time window.
 *
 * A position report is (x, y, time). Time has weight 0, so ranges filter on it and distances ignore
 * it. The vehicle is the colour, so a vehicle is never paired with itself. The two reports may be
 * from any times in the window: a short window asks about near misses, a long one about paths.
 */
#include <math.h>
#include <rcp.h>
#include <stdio.h>

enum { VEHICLES = 40, SECONDS = 600 };

static double reports[VEHICLES * SECONDS][3];
static uint32_t vehicle_of[VEHICLES * SECONDS];

/* Each vehicle circles the origin in a lane of its own, 50 m apart. Vehicle 7 drifts outwards. */
static void simulate(void) {
  for (int at = 0; at < VEHICLES * SECONDS; at++) {
    int vehicle = at / SECONDS, second = at % SECONDS;
    double radius = 1000 + 50 * vehicle + (vehicle == 7 ? 47 * exp(-pow((second - 200) / 20.0, 2)) : 0);
    reports[at][0] = radius * cos(second / 200.0);
    reports[at][1] = radius * sin(second / 200.0);
    reports[at][2] = second;
    vehicle_of[at] = (uint32_t)vehicle;
  }
}

int main(void) {
  const double weights[] = {1, 1, 0};
  const double north_east_in_minute_four[] = {0, 0, 180, INFINITY, INFINITY, 240};
  rcp_options *options = rcp_options_new();
  rcp_index *index = NULL;
  rcp_pair pair;

  simulate();
  int failed = rcp_options_set_weights(options, weights, 3) ||
               rcp_index_build(RCP_STRUCTURE_GENERAL, *reports, VEHICLES * SECONDS, 3, vehicle_of, options, &index) ||
               rcp_closest_pair(index, RCP_SHAPE_BOX, north_east_in_minute_four, 6, &pair);
  if (failed)
    fprintf(stderr, "rcp: %s\n", rcp_last_error());
  else if (pair.first != RCP_NONE)
    printf("vehicles %u and %u came within %.1f m at %.0f s\n", (unsigned)vehicle_of[pair.first],
           (unsigned)vehicle_of[pair.second], pair.distance, reports[pair.first][2]);
  rcp_index_free(index);
  rcp_options_free(options);
  return failed;
}
