/* The closest airports in a few regions, and the closest two in different countries.
 *
 * Usage: airports airports-named.csv
 * The data is from the airportsdata package: see data/airports-named.LICENSE.
 */
#include <rcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define EARTH_RADIUS_KM 6371.0088
#define MOST_AIRPORTS 50000
#define TIMED_QUERIES 200000

typedef struct {
  double lon, lat;
  char country[3], code[9];
} airport;

static airport airports[MOST_AIRPORTS];
static uint32_t countries[MOST_AIRPORTS];

static const struct {
  const char *name;
  rcp_shape shape;
  size_t len;
  double range[8];
} regions[] = {
    {"The Alps", RCP_SHAPE_BOX, 4, {5.5, 44, 16, 48}},
    {"Southern Africa", RCP_SHAPE_BOX, 4, {11, -35, 41, -15}},
    {"South Pacific, across 180", RCP_SHAPE_BOX, 4, {170, -25, -165, -10}},
    {"500 km around Singapore", RCP_SHAPE_BALL, 3, {103.82, 1.35, 500}},
    {"The Bermuda Triangle", RCP_SHAPE_POLYGON, 8, {-80.2, 25.8, -64.8, 32.3, -66.1, 18.5, -80.2, 25.8}},
    {"The world", RCP_SHAPE_BOX, 4, {-180, -90, 180, 90}},
};

static void check(rcp_status status) {
  if (status != RCP_OK) {
    fprintf(stderr, "rcp: %s\n", rcp_last_error());
    exit(1);
  }
}

static size_t read_airports(FILE *file) {
  size_t count = 0;
  char line[128];
  while (count < MOST_AIRPORTS && fgets(line, sizeof line, file)) {
    airport *at = &airports[count];
    if (sscanf(line, "%lf,%lf,%2[^,],%8s", &at->lon, &at->lat, at->country, at->code) == 4)
      countries[count++] = (uint32_t)at->country[0] << 8 | (uint32_t)at->country[1];
  }
  return count;
}

static void print_regions(const char *title, const rcp_index *index) {
  printf("\n%s\n", title);
  for (size_t r = 0; r < sizeof regions / sizeof *regions; r++) {
    rcp_pair pair;
    check(rcp_closest_pair(index, regions[r].shape, regions[r].range, regions[r].len, &pair));
    printf("  %-27s", regions[r].name);
    if (pair.first == RCP_NONE) {
      printf("no pair\n");
    } else {
      const airport *a = &airports[pair.first], *b = &airports[pair.second];
      printf("%-4s (%s) and %-4s (%s) %9.3f km\n", a->code, a->country, b->code, b->country, pair.distance);
    }
  }
}

/* Asks about a box of 10 by 10 degrees around one airport after another. */
static double nanoseconds_per_query(const rcp_index *index) {
  clock_t start = clock();
  for (size_t query = 0; query < TIMED_QUERIES; query++) {
    const airport *at = &airports[query * 7919 % rcp_index_count(index)];
    double box[] = {at->lon - 5, at->lat - 5, at->lon + 5, at->lat + 5};
    rcp_pair pair;
    check(rcp_closest_pair(index, RCP_SHAPE_BOX, box, 4, &pair));
  }
  return 1e9 * (double)(clock() - start) / CLOCKS_PER_SEC / TIMED_QUERIES;
}

int main(int argc, char **argv) {
  FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
  size_t count = file ? read_airports(file) : 0;
  if (file) fclose(file);
  if (count == 0) {
    fprintf(stderr, "usage: airports FILE, where FILE has lines of lon,lat,country,code\n");
    return 2;
  }

  rcp_options *options = rcp_options_new();
  rcp_index *any, *foreign;
  check(rcp_options_set_geographic(options, EARTH_RADIUS_KM));
  check(rcp_options_set_stride(options, sizeof(airport)));
  check(rcp_index_build(RCP_STRUCTURE_GENERAL, &airports[0].lon, count, 2, NULL, options, &any));
  check(rcp_index_build(RCP_STRUCTURE_GENERAL, &airports[0].lon, count, 2, countries, options, &foreign));
  rcp_options_free(options);

  printf("%zu airports\n", count);
  print_regions("Closest pair", any);
  print_regions("Closest pair in different countries", foreign);
  printf("\n%.0f ns per query, for boxes of 10 by 10 degrees\n", nanoseconds_per_query(any));
  rcp_index_free(any);
  rcp_index_free(foreign);
  return 0;
}
