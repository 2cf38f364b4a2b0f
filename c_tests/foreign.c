/* What a binding needs: columns, a message of its own, the version, and little stack. */
#include "support.h"

#define INVALID RCP_ERR_INVALID_ARGUMENT

static rcp_status build_strided(const double *coords, size_t count, size_t stride, size_t axis_stride, rcp_index **out) {
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_stride(options, stride));
  OK(rcp_options_set_axis_stride(options, axis_stride));
  rcp_status status = rcp_index_build(RCP_STRUCTURE_GENERAL, coords, count, 3, NULL, options, out);
  rcp_options_free(options);
  return status;
}

static void axis_strides(void) {
  enum { POINTS = 100 };
  static const size_t layouts[][2] = {{1, POINTS}, {1, POINTS + 7}, {2, 2 * POINTS - 1}, {5, 2}};
  problem of = {.coords = draw_points(POINTS, 3, 50), .count = POINTS, .dim = 3};
  rcp_index *index;
  for (size_t nth = 0; nth < COUNT(layouts); nth++) {
    size_t step = layouts[nth][0], axis_step = layouts[nth][1], len = (POINTS - 1) * step + 2 * axis_step + 1;
    double *stored = malloc(len * sizeof *stored);
    for (size_t at = 0; at < len; at++) stored[at] = NAN;
    for (size_t at = 0; at < 3 * POINTS; at++) stored[at / 3 * step + at % 3 * axis_step] = of.coords[at];
    OK(build_strided(stored, POINTS, 8 * step, 8 * axis_step, &index));
    for (int query = 0; query < 20; query++) {
      range box = draw_range(ANY_BOX, 3, 50);
      CHECK(same_pair(closest(index, &box), brute_force(&of, &box, NULL)));
    }
    rcp_index_free(index);
    free(stored);
  }
  for (size_t count = 0; count < 2; count++) {
    OK(build_strided(of.coords, count, 8, 8 * count, &index));
    rcp_index_free(index);
  }
  REFUSED(build_strided(of.coords, POINTS, 8, 4, &index), INVALID, "a value takes 8");
  REFUSED(build_strided(of.coords, POINTS, 0, 8 * POINTS, &index), INVALID, "the stride must be set");
  REFUSED(build_strided(of.coords, POINTS, 8, 8 * POINTS - 8, &index), INVALID, "axis stride at least 800");
  REFUSED(build_strided(of.coords, POINTS, 4, 8 * POINTS, &index), INVALID, "stride is 4");
  REFUSED(build_strided(of.coords, POINTS, 8, SIZE_MAX / 2, &index), INVALID, "too many");
  free_problem(&of);
}

static void tracks_from_columns(void) {
  const double columns[] = {0, 10, 10, 0, /* y */ 0, 0, 3, 3, /* time */ 0, 10, 0, 10};
  rcp_options *options = rcp_options_new();
  OK(rcp_options_set_stride(options, 8));
  OK(rcp_options_set_axis_stride(options, 32));
  rcp_tracks *tracks;
  rcp_encounter found;
  range all = whole_space(3);
  OK(rcp_tracks_build(columns, 4, 3, (uint32_t[]){0, 0, 1, 1}, 2, 10, options, &tracks));
  OK(rcp_closest_approach(tracks, all.shape, all.values, all.len, &found));
  CHECK(fabs(found.distance - 3) < 1e-9 && fabs(found.time - 5) < 1e-6);
  rcp_tracks_free(tracks);

  /* Both move at a speed of 1, so under this limit only the reports remain. */
  OK(rcp_options_set_max_speed(options, 0.5));
  OK(rcp_tracks_build(columns, 4, 3, (uint32_t[]){0, 0, 1, 1}, 2, 10, options, &tracks));
  OK(rcp_closest_approach(tracks, all.shape, all.values, all.len, &found));
  CHECK(fabs(found.distance - sqrt(109)) < 1e-9);
  rcp_tracks_free(tracks);
  rcp_options_free(options);
}

static char message[100];
#define REPORTS(call) (strcpy(message, "stale"), CHECK((call) != RCP_OK && !strcmp(message, rcp_last_error())))

static void every_call_with_options_writes_the_buffer(void) {
  rcp_options *options = rcp_options_new();
  rcp_index *index;
  rcp_pairs *pairs;
  rcp_tracks *tracks;
  rcp_encounters *encounters;
  size_t size;
  OK(rcp_options_set_error_buffer(options, message, sizeof message));
  REPORTS(rcp_options_set_error_buffer(options, NULL, 1));
  REPORTS(rcp_options_set_metric(options, -1));
  REPORTS(rcp_index_build(RCP_STRUCTURE_GENERAL, NULL, 1, 1, NULL, options, &index));
  REPORTS(rcp_index_build_f32(RCP_STRUCTURE_GENERAL, NULL, 0, 1, NULL, options, NULL));
  REPORTS(rcp_index_insert_with(NULL, NULL, 0, NULL, options, NULL));
  REPORTS(rcp_index_remove_with(NULL, NULL, 0, options));
  REPORTS(rcp_index_save_with(NULL, "", options));
  REPORTS(rcp_index_to_bytes_with(NULL, options, NULL, 0, &size));
  REPORTS(rcp_index_load(NULL, options, &index));
  REPORTS(rcp_index_map(NULL, options, &index));
  REPORTS(rcp_index_from_bytes(NULL, 1, options, &index));
  REPORTS(rcp_closest_pair_each(NULL, NULL, 0, options, NULL));
  REPORTS(rcp_nearest_neighbors_with(NULL, options, NULL, 0));
  REPORTS(rcp_pairs_within_with(NULL, RCP_SHAPE_BOX, NULL, 0, 1, options, NULL, NULL));
  REPORTS(rcp_collect_pairs(NULL, RCP_SHAPE_BOX, NULL, 0, 1, 1, 1, options, &pairs));
  REPORTS(rcp_closest_by_colors(NULL, RCP_SHAPE_BOX, NULL, 0, 1, options, &pairs));
  REPORTS(rcp_nearest_points(NULL, RCP_SHAPE_BOX, NULL, 0, NULL, 0, NULL, 1, 1, options, NULL));
  REPORTS(rcp_tracks_build(NULL, 1, 2, NULL, 1, 1, options, &tracks));
  REPORTS(rcp_closest_approach_each(NULL, NULL, 0, options, NULL));
  REPORTS(rcp_find_encounters(NULL, RCP_SHAPE_BOX, NULL, 0, 1, options, &encounters));

  OK(rcp_index_build(RCP_STRUCTURE_DYNAMIC, NULL, 0, 1, NULL, options, &index));
  CHECK(rcp_index_insert(index, (double[]){NAN}, 1, NULL, NULL) == INVALID && !strcmp(message, ""));
  rcp_index_free(index);

  strcpy(message, "stale");
  OK(rcp_options_set_error_buffer(options, message, 3));
  CHECK(rcp_options_set_metric(options, -1) == INVALID && !memcmp(message, "p \0le", 6));
  OK(rcp_options_set_error_buffer(options, NULL, 0));
  CHECK(rcp_options_set_epsilon(options, -1) == INVALID && !strcmp(message, "p "));
  rcp_options_free(options);
}

/* The suite runs on a small stack. These are the dimensions that its other programs leave out. */
static void most_dimensions(void) {
  static const served entries[] = {
      {RCP_STRUCTURE_ORTHOGONAL, 4, ANY_BOX}, {RCP_STRUCTURE_SIMPLEX, 4, POLYTOPE},     {RCP_STRUCTURE_HALFSPACE, 2, HALFSPACE},
      {RCP_STRUCTURE_HALFSPACE, 4, HALFSPACE}, {RCP_STRUCTURE_BALL, 3, BALL},           {RCP_STRUCTURE_BALL, 4, BALL},
      {RCP_STRUCTURE_APPROXIMATE, 4, BALL},   {RCP_STRUCTURE_GENERAL, 16, FINITE_BOX}, {RCP_STRUCTURE_DYNAMIC, 16, BALL},
  };
  for (const served *entry = entries; entry < entries + COUNT(entries); entry++) {
    problem of = draw_problem(entry, 50 + shrunk(1500), 1000);
    rcp_index *index = build(entry->structure, &of, NULL);
    range within = draw_range(entry->kind, entry->dim, 1000);
    rcp_pair pair;
    OK(ask(index, entry->structure, &within, &pair));
    CHECK(pair.distance <= brute_force(&of, &within, NULL).distance);
    rcp_index_free(index);
    free_problem(&of);
  }

  static double simplex[RCP_MAX_DIM + 1][RCP_MAX_DIM];
  for (size_t axis = 0; axis < RCP_MAX_DIM; axis++) simplex[axis][axis] = 1;
  rcp_index *index = build(RCP_STRUCTURE_GENERAL, &(problem){.coords = (double *)simplex, .count = COUNT(simplex), .dim = RCP_MAX_DIM}, NULL);
  rcp_pair pair;
  OK(rcp_closest_pair(index, RCP_SHAPE_SIMPLEX, (double *)simplex, COUNT(simplex) * RCP_MAX_DIM, &pair));
  CHECK(same_pair(pair, (rcp_pair){0, RCP_MAX_DIM, 1}));
  rcp_index_free(index);
}

int main(void) {
  char version[40];
  snprintf(version, sizeof version, "%d.%d.%d", RCP_VERSION_MAJOR, RCP_VERSION_MINOR, RCP_VERSION_PATCH);
  CHECK(rcp_version_number() == RCP_VERSION_NUMBER && !strcmp(rcp_version(), version));
  axis_strides();
  tracks_from_columns();
  every_call_with_options_writes_the_buffer();
  most_dimensions();
  return 0;
}
