/* The closest approach of two vehicles in a sector during a shift, and all their encounters.
 *
 * A report is (x, y, time) in metres and seconds. Each vehicle reports every 20 seconds, at times of its
 * own, and moves evenly in between.
 */
#include <math.h>
#include <rcp.h>
#include <stdio.h>

enum { VEHICLES = 40, EACH = 30, REPORTS = VEHICLES * EACH, TIME_AXIS = 2, LONGEST_LEG = 60 };

static double reports[REPORTS][3];
static uint32_t vehicle_of[REPORTS];

/* The vehicles drive east at 10 m/s in lanes 50 m apart. Vehicle 7 comes the other way, 3 m beside
 * vehicle 8. They pass between two reports. */
static void simulate(void) {
  for (int row = 0; row < REPORTS; row++) {
    int vehicle = row / EACH;
    double seconds = 20 * (row % EACH) + (vehicle == 7 ? 10 : vehicle % 8 * 2);
    reports[row][0] = (vehicle == 7 ? -10 : 10) * (seconds - 205);
    reports[row][1] = vehicle == 7 ? 397 : 50 * vehicle;
    reports[row][2] = seconds;
    vehicle_of[row] = (uint32_t)vehicle;
  }
}

static void describe(const rcp_encounter *found) {
  printf("vehicles %u and %u came within %.1f m at %.0f s", (unsigned)vehicle_of[found->first],
         (unsigned)vehicle_of[found->second], found->distance, found->time);
}

int main(void) {
  /* Each part is its shape, its number of values, and its values. */
  const double sector_in_shift[] = {
      RCP_SHAPE_DISK, 3, 0, 500, 600,
      RCP_SHAPE_BOX,  6, -INFINITY, -INFINITY, 120, INFINITY, INFINITY, 300,
  };
  rcp_tracks *tracks = NULL;
  rcp_encounters *encounters = NULL;
  rcp_encounter closest;

  simulate();
  int failed = rcp_tracks_build(*reports, REPORTS, 3, vehicle_of, TIME_AXIS, LONGEST_LEG, NULL, &tracks) ||
               rcp_closest_approach(tracks, RCP_SHAPE_ALL_OF, sector_in_shift, 13, &closest) ||
               rcp_find_encounters(tracks, RCP_SHAPE_ALL_OF, sector_in_shift, 13, 40, NULL, &encounters);
  if (failed) {
    fprintf(stderr, "rcp: %s\n", rcp_last_error());
  } else if (closest.first != RCP_NONE) {
    describe(&closest);
    printf("\nencounters within 40 m:\n");
    for (size_t nth = 0; nth < rcp_encounters_count(encounters); nth++) {
      const rcp_encounter *each = rcp_encounters_items(encounters) + nth;
      describe(each);
      printf(", and were near from %.0f s to %.0f s\n", each->start, each->end);
    }
  }
  rcp_encounters_free(encounters);
  rcp_tracks_free(tracks);
  return failed;
}
