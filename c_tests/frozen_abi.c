/* The ABI as released. This file only ever grows: if a line here stops compiling, a program that
 * users have written has broken. Each function is also linked, so none can go missing. */
#include <rcp.h>

#define PIN(name, condition) typedef char name[(condition) ? 1 : -1]
#define PIN_VALUE(constant, value) PIN(pinned_##constant, (constant) == (value))

PIN_VALUE(RCP_NONE, 18446744073709551615u);
PIN_VALUE(RCP_MAX_DIM, 32);
PIN_VALUE(RCP_MAX_POINTS, 4000000000);
PIN_VALUE(RCP_OK, 0);
PIN_VALUE(RCP_ERR_NULL_POINTER, 1);
PIN_VALUE(RCP_ERR_INVALID_ARGUMENT, 2);
PIN_VALUE(RCP_ERR_UNSUPPORTED, 3);
PIN_VALUE(RCP_ERR_LIMIT, 4);
PIN_VALUE(RCP_ERR_OUT_OF_MEMORY, 5);
PIN_VALUE(RCP_ERR_CANCELLED, 6);
PIN_VALUE(RCP_ERR_INTERNAL, 7);
PIN_VALUE(RCP_SHAPE_BOX, 0);
PIN_VALUE(RCP_SHAPE_BALL, 1);
PIN_VALUE(RCP_SHAPE_HALFSPACE, 2);
PIN_VALUE(RCP_SHAPE_POLYTOPE, 3);
PIN_VALUE(RCP_SHAPE_SIMPLEX, 4);
PIN_VALUE(RCP_SHAPE_POLYGON, 5);
PIN_VALUE(RCP_STRUCTURE_GENERAL, 0);
PIN_VALUE(RCP_STRUCTURE_QUADRANT, 1);
PIN_VALUE(RCP_STRUCTURE_STRIP, 2);
PIN_VALUE(RCP_STRUCTURE_RECTANGLE, 3);
PIN_VALUE(RCP_STRUCTURE_RECTANGLE_WORST_CASE, 4);
PIN_VALUE(RCP_STRUCTURE_RECTANGLE_AVERAGE_CASE, 5);
PIN_VALUE(RCP_STRUCTURE_FAT_RECTANGLE, 6);
PIN_VALUE(RCP_STRUCTURE_HALFPLANE, 7);
PIN_VALUE(RCP_STRUCTURE_SEGMENTS_HALFPLANE, 8);
PIN_VALUE(RCP_STRUCTURE_SEGMENTS_THREE_SIDED, 9);
PIN_VALUE(RCP_STRUCTURE_ORTHOGONAL, 10);
PIN_VALUE(RCP_STRUCTURE_SIMPLEX, 11);
PIN_VALUE(RCP_STRUCTURE_HALFSPACE, 12);
PIN_VALUE(RCP_STRUCTURE_BALL, 13);
PIN_VALUE(RCP_STRUCTURE_APPROXIMATE, 14);
PIN_VALUE(RCP_STRUCTURE_COLORED_SLAB, 15);
PIN_VALUE(RCP_STRUCTURE_COLORED_TWO_BOX, 16);
PIN_VALUE(RCP_STRUCTURE_COLORED_RECTANGLE, 17);
PIN_VALUE(RCP_STRUCTURE_COLORED_RECTANGLE_COMPACT, 18);
PIN_VALUE(RCP_STRUCTURE_COLORED_DOMINANCE, 19);
PIN_VALUE(RCP_STRUCTURE_COLORED_ANCHORED, 20);

PIN(pair_size, sizeof(rcp_pair) == 24);
PIN(pair_layout, offsetof(rcp_pair, first) == 0 && offsetof(rcp_pair, second) == 8 && offsetof(rcp_pair, distance) == 16);

/* A pointer of another type is a warning, and warnings are errors. */
static rcp_pair pair;
uint64_t *const pinned_indices[] = {&pair.first, &pair.second};
double *const pinned_distance = &pair.distance;
uint32_t *const pinned_integers[] = {(rcp_status *)0, (rcp_shape *)0, (rcp_structure *)0};
double (*const pinned_norm)(const double *, size_t, void *) = (rcp_norm_fn)0;
int (*const pinned_progress)(double, void *) = (rcp_progress_fn)0;
int (*const pinned_visit)(const struct rcp_pair *, void *) = (rcp_pair_fn)0;

#define PIN_FUNCTION(result, name, parameters) result(*const pinned_##name) parameters = name

PIN_FUNCTION(const char *, rcp_version, (void));
PIN_FUNCTION(const char *, rcp_status_message, (rcp_status));
PIN_FUNCTION(const char *, rcp_last_error, (void));
PIN_FUNCTION(int, rcp_last_error_is_from_norm, (void));
PIN_FUNCTION(rcp_options *, rcp_options_new, (void));
PIN_FUNCTION(void, rcp_options_free, (rcp_options *));
PIN_FUNCTION(rcp_status, rcp_options_set_metric, (rcp_options *, double));
PIN_FUNCTION(rcp_status, rcp_options_set_weights, (rcp_options *, const double *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_norm, (rcp_options *, rcp_norm_fn, void *));
PIN_FUNCTION(rcp_status, rcp_options_set_geographic, (rcp_options *, double));
PIN_FUNCTION(rcp_status, rcp_options_set_epsilon, (rcp_options *, double));
PIN_FUNCTION(rcp_status, rcp_options_set_stride, (rcp_options *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_threads, (rcp_options *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_memory_limit, (rcp_options *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_progress, (rcp_options *, rcp_progress_fn, void *));
PIN_FUNCTION(rcp_status, rcp_index_build, (rcp_structure, const double *, size_t, size_t, const uint32_t *, const rcp_options *, rcp_index **));
PIN_FUNCTION(rcp_status, rcp_index_build_f32, (rcp_structure, const float *, size_t, size_t, const uint32_t *, const rcp_options *, rcp_index **));
PIN_FUNCTION(void, rcp_index_free, (rcp_index *));
PIN_FUNCTION(size_t, rcp_index_count, (const rcp_index *));
PIN_FUNCTION(size_t, rcp_index_dim, (const rcp_index *));
PIN_FUNCTION(size_t, rcp_index_bytes, (const rcp_index *));
PIN_FUNCTION(rcp_status, rcp_closest_pair, (const rcp_index *, rcp_shape, const double *, size_t, rcp_pair *));
PIN_FUNCTION(rcp_status, rcp_closest_pair_batch, (const rcp_index *, rcp_shape, const double *, size_t, size_t, size_t, rcp_pair *));
PIN_FUNCTION(rcp_status, rcp_k_closest_pairs, (const rcp_index *, rcp_shape, const double *, size_t, size_t, rcp_pair *, size_t *));
PIN_FUNCTION(rcp_status, rcp_pairs_within, (const rcp_index *, rcp_shape, const double *, size_t, double, rcp_pair_fn, void *));
PIN_FUNCTION(rcp_status, rcp_closest_pair_approx, (const rcp_index *, rcp_shape, const double *, size_t, double, rcp_pair *));
PIN_FUNCTION(rcp_status, rcp_closest_pair_anchored, (const rcp_index *, const double *, size_t, const double *, rcp_pair *));

/* Since 0.2. */

PIN_VALUE(RCP_ERR_IO, 8);
PIN_VALUE(RCP_ERR_FORMAT, 9);
PIN_VALUE(RCP_SHAPE_DISK, 6);
PIN_VALUE(RCP_SHAPE_ALL_OF, 7);
PIN_VALUE(RCP_SHAPE_ANY_OF, 8);
PIN_VALUE(RCP_STRUCTURE_DYNAMIC, 21);

static rcp_ranges ranges;
const double **const pinned_values = &ranges.values;
size_t *const pinned_lengths[] = {&ranges.range_len, &ranges.count};
rcp_shape *const pinned_shape = &ranges.shape;
PIN(ranges_size, sizeof(rcp_ranges) == 4 * sizeof(size_t));
PIN(ranges_layout, offsetof(rcp_ranges, values) == 0 && offsetof(rcp_ranges, range_len) == sizeof(size_t) &&
                       offsetof(rcp_ranges, count) == 2 * sizeof(size_t) && offsetof(rcp_ranges, shape) == 3 * sizeof(size_t));

PIN_FUNCTION(rcp_status, rcp_options_set_gap, (rcp_options *, size_t, double, double));
PIN_FUNCTION(rcp_status, rcp_options_set_period, (rcp_options *, size_t, double));
PIN_FUNCTION(rcp_structure, rcp_index_structure, (const rcp_index *));
PIN_FUNCTION(rcp_status, rcp_index_insert, (rcp_index *, const double *, size_t, const uint32_t *, uint64_t *));
PIN_FUNCTION(rcp_status, rcp_index_remove, (rcp_index *, const uint64_t *, size_t));
PIN_FUNCTION(rcp_status, rcp_closest_pair_each, (const rcp_index *, const rcp_ranges *, size_t, const rcp_options *, rcp_pair *));
PIN_FUNCTION(rcp_status, rcp_nearest_neighbors, (const rcp_index *, rcp_pair *, size_t));
PIN_FUNCTION(rcp_status, rcp_collect_pairs, (const rcp_index *, rcp_shape, const double *, size_t, double, size_t, int, const rcp_options *, rcp_pairs **));
PIN_FUNCTION(size_t, rcp_pairs_count, (const rcp_pairs *));
PIN_FUNCTION(uint64_t *, rcp_pairs_first, (rcp_pairs *));
PIN_FUNCTION(uint64_t *, rcp_pairs_second, (rcp_pairs *));
PIN_FUNCTION(double *, rcp_pairs_distance, (rcp_pairs *));
PIN_FUNCTION(void, rcp_pairs_free, (rcp_pairs *));
PIN_FUNCTION(rcp_status, rcp_index_save, (const rcp_index *, const char *));
PIN_FUNCTION(rcp_status, rcp_index_load, (const char *, const rcp_options *, rcp_index **));
PIN_FUNCTION(rcp_status, rcp_index_map, (const char *, const rcp_options *, rcp_index **));
PIN_FUNCTION(rcp_status, rcp_index_to_bytes, (const rcp_index *, void *, size_t, size_t *));
PIN_FUNCTION(rcp_status, rcp_index_from_bytes, (const void *, size_t, const rcp_options *, rcp_index **));
PIN_FUNCTION(rcp_status, rcp_index_set_note, (rcp_index *, const void *, size_t));
PIN_FUNCTION(rcp_status, rcp_index_note, (const rcp_index *, const void **, size_t *));

/* Since 0.3. */

PIN_VALUE(RCP_SHAPE_COLORS, 9);
PIN_VALUE(RCP_SHAPE_BETWEEN, 10);
#if RCP_VERSION_NUMBER < 3000 || RCP_VERSION_NUMBER != RCP_VERSION_MAJOR * 1000000 + RCP_VERSION_MINOR * 1000 + RCP_VERSION_PATCH
#error "the version macros disagree"
#endif
#if RCP_NONE != 18446744073709551615u || RCP_MAX_DIM != 32 || RCP_MAX_POINTS != 4000000000
#error "the preprocessor cannot read the limits"
#endif

PIN_FUNCTION(uint32_t, rcp_version_number, (void));
PIN_FUNCTION(rcp_status, rcp_options_set_axis_stride, (rcp_options *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_error_buffer, (rcp_options *, char *, size_t));
PIN_FUNCTION(rcp_status, rcp_closest_by_colors, (const rcp_index *, rcp_shape, const double *, size_t, double, const rcp_options *, rcp_pairs **));
PIN_FUNCTION(rcp_status, rcp_nearest_points, (const rcp_index *, rcp_shape, const double *, size_t, const double *, size_t, const uint32_t *, size_t, double, const rcp_options *, rcp_pair *));
PIN_FUNCTION(rcp_status, rcp_points_in_range, (const rcp_index *, rcp_shape, const double *, size_t, uint64_t *, size_t, size_t *));
PIN_FUNCTION(rcp_status, rcp_colors_in_range, (const rcp_index *, rcp_shape, const double *, size_t, uint32_t *, size_t, size_t *));
PIN_FUNCTION(rcp_status, rcp_index_insert_with, (rcp_index *, const double *, size_t, const uint32_t *, const rcp_options *, uint64_t *));
PIN_FUNCTION(rcp_status, rcp_index_remove_with, (rcp_index *, const uint64_t *, size_t, const rcp_options *));
PIN_FUNCTION(rcp_status, rcp_index_save_with, (const rcp_index *, const char *, const rcp_options *));
PIN_FUNCTION(rcp_status, rcp_index_to_bytes_with, (const rcp_index *, const rcp_options *, void *, size_t, size_t *));
PIN_FUNCTION(rcp_status, rcp_nearest_neighbors_with, (const rcp_index *, const rcp_options *, rcp_pair *, size_t));
PIN_FUNCTION(rcp_status, rcp_pairs_within_with, (const rcp_index *, rcp_shape, const double *, size_t, double, const rcp_options *, rcp_pair_fn, void *));

PIN(encounter_layout, offsetof(rcp_encounter, first) == 0 && offsetof(rcp_encounter, second) == 8 && offsetof(rcp_encounter, distance) == 16 &&
                          offsetof(rcp_encounter, time) == 24 && offsetof(rcp_encounter, start) == 32 && offsetof(rcp_encounter, end) == 40 &&
                          sizeof(rcp_encounter) == 48);
PIN_FUNCTION(rcp_status, rcp_options_set_max_speed, (rcp_options *, double));
PIN_FUNCTION(rcp_status, rcp_tracks_build, (const double *, size_t, size_t, const uint32_t *, size_t, double, const rcp_options *, rcp_tracks **));
PIN_FUNCTION(void, rcp_tracks_free, (rcp_tracks *));
PIN_FUNCTION(size_t, rcp_tracks_bytes, (const rcp_tracks *));
PIN_FUNCTION(rcp_status, rcp_tracks_positions, (const rcp_tracks *, const uint64_t *, const double *, size_t, double *));
PIN_FUNCTION(rcp_status, rcp_closest_approach, (const rcp_tracks *, rcp_shape, const double *, size_t, rcp_encounter *));
PIN_FUNCTION(rcp_status, rcp_closest_approach_each, (const rcp_tracks *, const rcp_ranges *, size_t, const rcp_options *, rcp_encounter *));
PIN_FUNCTION(rcp_status, rcp_find_encounters, (const rcp_tracks *, rcp_shape, const double *, size_t, double, const rcp_options *, rcp_encounters **));
PIN_FUNCTION(size_t, rcp_encounters_count, (const rcp_encounters *));
PIN_FUNCTION(const rcp_encounter *, rcp_encounters_items, (const rcp_encounters *));
PIN_FUNCTION(void, rcp_encounters_free, (rcp_encounters *));

PIN_VALUE(RCP_PART_POINTS, 0);
PIN_VALUE(RCP_PART_LINE, 1);
PIN_VALUE(RCP_PART_POLYGON, 2);
PIN_VALUE(RCP_PART_MESH, 3);
PIN_VALUE(RCP_PART_SURFACE, 4);
PIN(part_layout, offsetof(rcp_part, vertex_count) == sizeof(size_t) && offsetof(rcp_part, triangles) == 2 * sizeof(size_t) &&
                     offsetof(rcp_part, kind) == 4 * sizeof(size_t) && offsetof(rcp_part, object) == 4 * sizeof(size_t) + 4);
PIN(clearance_layout, offsetof(rcp_clearance, second) == 8 && offsetof(rcp_clearance, distance) == 16 && offsetof(rcp_clearance, first_element) == 24 &&
                          offsetof(rcp_clearance, first_point) == 40 && offsetof(rcp_clearance, second_point) == 64 && sizeof(rcp_clearance) == 88);
PIN_FUNCTION(rcp_status, rcp_options_set_radii, (rcp_options *, const uint32_t *, const double *, size_t));
PIN_FUNCTION(rcp_status, rcp_options_set_contact, (rcp_options *, double));
PIN_FUNCTION(rcp_status, rcp_geometries_build, (const rcp_part *, size_t, size_t, const rcp_options *, rcp_geometries **));
PIN_FUNCTION(void, rcp_geometries_free, (rcp_geometries *));
PIN_FUNCTION(size_t, rcp_geometries_bytes, (const rcp_geometries *));
PIN_FUNCTION(rcp_status, rcp_geometries_prepare, (const rcp_geometries *, const rcp_options *));
PIN_FUNCTION(rcp_status, rcp_least_clearance, (const rcp_geometries *, rcp_shape, const double *, size_t, rcp_clearance *));
PIN_FUNCTION(rcp_status, rcp_least_clearance_each, (const rcp_geometries *, const rcp_ranges *, size_t, const rcp_options *, rcp_clearance *));
PIN_FUNCTION(rcp_status, rcp_find_clearances, (const rcp_geometries *, rcp_shape, const double *, size_t, double, const rcp_options *, rcp_clearances **));
PIN_FUNCTION(size_t, rcp_clearances_count, (const rcp_clearances *));
PIN_FUNCTION(const rcp_clearance *, rcp_clearances_items, (const rcp_clearances *));
PIN_FUNCTION(void, rcp_clearances_free, (rcp_clearances *));
PIN_FUNCTION(rcp_status, rcp_nearest_clearances, (const rcp_geometries *, const rcp_options *, rcp_clearance *, size_t));
PIN_FUNCTION(rcp_status, rcp_nearest_parts, (const rcp_geometries *, rcp_shape, const double *, size_t, const double *, size_t, double, const rcp_options *, rcp_clearance *));
PIN_FUNCTION(rcp_status, rcp_parts_in_range, (const rcp_geometries *, rcp_shape, const double *, size_t, uint64_t *, size_t, size_t *));

int main(void) { return RCP_MAX_COORD != 1e150; }
