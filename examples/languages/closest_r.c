/* The C side of closest.R: R calls only functions that take and return its own objects. */
#define R_NO_REMAP
#include <Rinternals.h>
#include <rcp.h>

SEXP free_index(SEXP handle) {
  rcp_index_free(R_ExternalPtrAddr(handle));
  R_ClearExternalPtr(handle);
  return R_NilValue;
}

static void finalize(SEXP handle) { free_index(handle); }

/* An R error jumps out of a function, so none may come while it holds something to free. */
SEXP build_index(SEXP points) {
  const double *coords = REAL(points);
  size_t count = Rf_nrows(points), dim = Rf_ncols(points);
  SEXP handle = PROTECT(R_MakeExternalPtr(NULL, R_NilValue, R_NilValue));
  R_RegisterCFinalizer(handle, finalize);

  rcp_index *index = NULL;
  rcp_options *options = rcp_options_new();
  int failed = !options || rcp_options_set_stride(options, sizeof(double)) ||
               rcp_options_set_axis_stride(options, count * sizeof(double)) ||
               rcp_index_build(RCP_STRUCTURE_GENERAL, coords, count, dim, NULL, options, &index);
  rcp_options_free(options);
  if (failed) Rf_error("%s", rcp_last_error());
  R_SetExternalPtrAddr(handle, index);
  UNPROTECT(1);
  return handle;
}

/* The two rows, from 1, and their distance; or NULL. */
SEXP closest_pair(SEXP handle, SEXP box) {
  rcp_pair pair;
  if (rcp_closest_pair(R_ExternalPtrAddr(handle), RCP_SHAPE_BOX, REAL(box), XLENGTH(box), &pair)) Rf_error("%s", rcp_last_error());
  if (pair.first == RCP_NONE) return R_NilValue;
  SEXP answer = Rf_allocVector(REALSXP, 3);
  REAL(answer)[0] = pair.first + 1;
  REAL(answer)[1] = pair.second + 1;
  REAL(answer)[2] = pair.distance;
  return answer;
}
