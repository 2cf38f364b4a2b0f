# Builds the crate with cargo, and defines rcp::rcp (shared), rcp::static and rcp::library.

include("${CMAKE_CURRENT_LIST_DIR}/RustTools.cmake")

# The profile does not follow CMAKE_BUILD_TYPE: a debug build of a program still wants a fast index.
set(RCP_CARGO_PROFILE release CACHE STRING "The cargo profile that rcp is built with")
set(RCP_CARGO_TARGET_DIR "${PROJECT_BINARY_DIR}/cargo" CACHE PATH "Where cargo builds")
string(REGEX REPLACE "^dev$" "debug" rcp_profile_dir "${RCP_CARGO_PROFILE}")
include("${CMAKE_CURRENT_LIST_DIR}/RustTarget.cmake")
# The target is always named, since cargo's environment or configuration may name another.
set(rcp_built "${RCP_CARGO_TARGET_DIR}/${rcp_target}/${rcp_profile_dir}")

# The ABI only ever grows, so its number does not follow the version.
set(rcp_abi 0)
# RCP_SONAME is the file that a program loads, and RCP_LINK_NAME the one that it is linked with.
set(RCP_STATIC_NAME "librcp.a")
if(WIN32)
  set(RCP_SONAME "rcp.dll")
  set(RCP_LINK_NAME "librcp.dll.a")
  if(rcp_target MATCHES "-msvc$")
    set(RCP_LINK_NAME "rcp.dll.lib")
    set(RCP_STATIC_NAME "rcp.lib")
  endif()
elseif(APPLE)
  set(RCP_SONAME "librcp.${rcp_abi}.dylib")
  set(RCP_LINK_NAME "librcp.dylib")
  set(RCP_LOAD_NAME "@rpath/${RCP_SONAME}")
elseif(UNIX)
  set(RCP_SONAME "librcp.so.${rcp_abi}")
  set(RCP_LINK_NAME "librcp.so")
  set(RCP_LOAD_NAME "${RCP_SONAME}")
else()
  message(FATAL_ERROR "rcp's CMake build supports Windows and Unix-like systems. Elsewhere use cargo build.")
endif()

# rustc names the system libraries that any Rust static library needs.
file(WRITE "${PROJECT_BINARY_DIR}/probe/empty.rs" "")
execute_process(
  COMMAND "${RCP_RUSTC}" --target "${rcp_target}" ${rcp_flags} --crate-type staticlib --print native-static-libs empty.rs -o empty.a
  WORKING_DIRECTORY "${PROJECT_BINARY_DIR}/probe"
  ERROR_VARIABLE rcp_probe)
file(REMOVE_RECURSE "${PROJECT_BINARY_DIR}/probe")
if(NOT rcp_probe MATCHES "native-static-libs: ([^\r\n]*)")
  message(FATAL_ERROR "${RCP_RUSTC} cannot build for ${rcp_target}: ${rcp_probe}")
endif()
separate_arguments(RCP_NATIVE_LIBS UNIX_COMMAND "${CMAKE_MATCH_1}")
# The C compiler adds the unwinder and the C runtime that suit the link. There is no static libgcc_s.
list(FILTER RCP_NATIVE_LIBS EXCLUDE REGEX "^(-lgcc_s|/defaultlib:.*)$")
# What the sysinfo crate adds. On Windows the archive has the crates' import stubs in it.
if(APPLE)
  list(APPEND RCP_NATIVE_LIBS -lobjc -Wl,-framework,CoreFoundation -Wl,-framework,IOKit)
elseif(CMAKE_SYSTEM_NAME STREQUAL "FreeBSD")
  list(APPEND RCP_NATIVE_LIBS -lgeom)
elseif(CMAKE_SYSTEM_NAME STREQUAL "NetBSD")
  list(APPEND RCP_NATIVE_LIBS -lkvm)
endif()
# A plugin with the archive in it must stay mapped after dlclose, for the reason that build.rs gives.
if(CMAKE_EXECUTABLE_FORMAT STREQUAL "ELF")
  list(APPEND RCP_NATIVE_LIBS -Wl,-z,nodelete)
endif()
list(JOIN RCP_NATIVE_LIBS " " RCP_NATIVE_FLAGS)

# Below another project's cargo workspace, cargo refuses a crate that is no member of it. The crate is
# then built from a copy that is a workspace of its own. Cargo.toml cannot be one itself, since that
# would stop such a workspace from using it as a path dependency.
set(rcp_crate "${PROJECT_SOURCE_DIR}")
execute_process(COMMAND "${RCP_CARGO}" locate-project --workspace --message-format plain
  WORKING_DIRECTORY "${rcp_crate}" OUTPUT_VARIABLE rcp_root OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
file(REAL_PATH "${rcp_crate}/Cargo.toml" rcp_manifest)
if(rcp_root)
  file(REAL_PATH "${rcp_root}" rcp_root)
endif()
if(NOT rcp_root STREQUAL rcp_manifest)
  set(rcp_crate "${PROJECT_BINARY_DIR}/crate")
  file(GLOB_RECURSE rcp_sources CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}/src/*")
  foreach(source IN LISTS rcp_sources ITEMS build.rs Cargo.lock)
    configure_file("${source}" "${rcp_crate}/${source}" COPYONLY)
  endforeach()
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${rcp_manifest}")
  file(READ "${rcp_manifest}" rcp_manifest)
  file(CONFIGURE OUTPUT "${rcp_crate}/Cargo.toml" CONTENT "@rcp_manifest@\n[workspace]\n" @ONLY)
endif()

set(rcp_lib "${PROJECT_BINARY_DIR}/lib")
file(MAKE_DIRECTORY "${rcp_lib}")
# Cargo knows best what is stale, so it is asked on every build.
add_custom_command(OUTPUT rcp_always COMMAND "${CMAKE_COMMAND}" -E true COMMENT "")
set_source_files_properties(rcp_always PROPERTIES SYMBOLIC ON)
set(rcp_outputs "${rcp_lib}/${RCP_SONAME}" "${rcp_lib}/${RCP_STATIC_NAME}")
if(WIN32)
  list(APPEND rcp_outputs "${rcp_lib}/${RCP_LINK_NAME}")
  set(rcp_shared "${RCP_SONAME}")
  set(rcp_make_link_name copy_if_different "${rcp_built}/${RCP_LINK_NAME}")
else()
  set(rcp_shared "${RCP_LINK_NAME}")
  set(rcp_make_link_name create_symlink "${RCP_SONAME}")
endif()
add_custom_command(OUTPUT ${rcp_outputs} DEPENDS rcp_always
  COMMAND "${CMAKE_COMMAND}" -E env --unset=MAKEFLAGS --unset=MFLAGS
          "RCP_SONAME=${RCP_SONAME}" "RUSTC=${RCP_RUSTC}" ${rcp_environment}
          "${RCP_CARGO}" rustc --lib --locked --no-default-features --profile "${RCP_CARGO_PROFILE}"
          --target-dir "${RCP_CARGO_TARGET_DIR}" --target "${rcp_target}" -- ${rcp_link_flags}
  COMMAND "${CMAKE_COMMAND}" -E copy_if_different "${rcp_built}/${rcp_shared}" "${rcp_lib}/${RCP_SONAME}"
  COMMAND "${CMAKE_COMMAND}" "-DFROM=${rcp_built}/${RCP_STATIC_NAME}" "-DTO=${rcp_lib}/${RCP_STATIC_NAME}"
          "-DWORK=${PROJECT_BINARY_DIR}/archive" "-DFORMAT=${CMAKE_EXECUTABLE_FORMAT}" "-DHEADER=${PROJECT_SOURCE_DIR}/include/rcp.h"
          "-DLINKER=${CMAKE_LINKER}" "-DOBJCOPY=${CMAKE_OBJCOPY}" "-DAR=${CMAKE_AR}" -P "${CMAKE_CURRENT_LIST_DIR}/Archive.cmake"
  COMMAND "${CMAKE_COMMAND}" -E ${rcp_make_link_name} "${rcp_lib}/${RCP_LINK_NAME}"
  WORKING_DIRECTORY "${rcp_crate}"
  COMMENT "Building rcp with cargo"
  USES_TERMINAL VERBATIM)
add_custom_target(rcp_cargo ALL DEPENDS ${rcp_outputs})

set(rcp_include "${PROJECT_SOURCE_DIR}/include")
set(rcp_runtime "${rcp_lib}")
set(rcp_scope GLOBAL)
include("${CMAKE_CURRENT_LIST_DIR}/rcpTargets.cmake")
add_dependencies(rcp::rcp rcp_cargo)
add_dependencies(rcp::static rcp_cargo)
