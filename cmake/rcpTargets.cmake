# Defines the two targets, for a build tree and for an install alike. The includer sets rcp_lib,
# rcp_include, rcp_scope and the RCP_* names.

add_library(rcp::rcp SHARED IMPORTED ${rcp_scope})
set_target_properties(rcp::rcp PROPERTIES
  IMPORTED_LOCATION "${rcp_lib}/${RCP_SONAME}"
  IMPORTED_SONAME "${RCP_LOAD_NAME}"
  INTERFACE_INCLUDE_DIRECTORIES "${rcp_include}")

add_library(rcp::static STATIC IMPORTED ${rcp_scope})
set_target_properties(rcp::static PROPERTIES
  IMPORTED_LOCATION "${rcp_lib}/${RCP_STATIC_NAME}"
  INTERFACE_LINK_LIBRARIES "${RCP_NATIVE_LIBS}"
  INTERFACE_INCLUDE_DIRECTORIES "${rcp_include}")
