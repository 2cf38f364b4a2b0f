/* Checks, seeded points, and the suite's own brute force. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <math.h>
#include <rcp.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

#define CHECK(condition) \
  ((condition) ? (void)0 : fail(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == RCP_OK)
/* The call must give this status, with a message that holds these words. */
#define REFUSED(call, status, words) CHECK((call) == (status) && strstr(rcp_last_error(), words))

void fail(const char *file, int line, const char *condition);

/* A size that is divided by RCP_TEST_SHRINK, which the Valgrind run sets. */
size_t shrunk(size_t size);

/* A seeded integer from 0 to limit - 1. Not for use from several threads. */
int draw(int limit);

/* Points on the integers below `side`, so that brute force in doubles is exact. Free them. */
double *draw_points(size_t count, size_t dim, int side);

typedef struct {
  rcp_shape shape;
  size_t len;
  double values[32];
} range;

typedef enum { ANY_BOX, FINITE_BOX, TWO_SIDES, SLAB, OPEN_SIDE, DOMINANCE, BALL, HALFSPACE, POLYTOPE, TRIANGLE, POLYGON } range_kind;

/* A range with integer values over such points. Triangles and polygons need dim = 2. */
range draw_range(range_kind kind, size_t dim, int side);
range whole_space(size_t dim);
bool contains(const range *within, const double *point, size_t dim);

/* What counts as a pair, and how long it is. Unset fields are the library's defaults. */
typedef struct {
  const double *coords;
  size_t count, dim;
  const uint32_t *colors;
  const double *weights;
  double p;
  bool segments;
  const double *anchor;
} problem;

double pair_distance(const problem *of, size_t a, size_t b);
bool pair_counts(const problem *of, const range *within, size_t a, size_t b);
/* The least pair in a range that is greater than `after`, which may be NULL. */
rcp_pair brute_force(const problem *of, const range *within, const rcp_pair *after);

bool same_pair(rcp_pair a, rcp_pair b);
rcp_index *build(rcp_structure structure, const problem *of, const rcp_options *options);
rcp_pair closest(const rcp_index *index, const range *within);

/* Each structure with a dimension and a kind of range that it serves. */
typedef struct {
  rcp_structure structure;
  size_t dim;
  range_kind kind;
} served;
extern const served SERVED[];
extern const size_t SERVED_COUNT;

bool is_colored(rcp_structure structure);
bool is_segments(rcp_structure structure);
/* Asks any structure in the way that it answers. The anchor is the middle of a finite box. */
rcp_status ask(const rcp_index *index, rcp_structure structure, const range *within, rcp_pair *out);
/* Points for a structure: colours if it needs them, and segments that do not cross. */
problem draw_problem(const served *entry, size_t count, int side);
void free_problem(problem *of);

#endif
