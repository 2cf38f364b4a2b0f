# Builds and runs a user's project in every way that rcp can be linked. The install is moved first.
cmake_minimum_required(VERSION 3.20)

function(run)
  execute_process(COMMAND ${ARGN} COMMAND_ERROR_IS_FATAL ANY)
endfunction()

set(work "${BUILD}/linking")
set(prefix "${work}/moved")
file(REMOVE_RECURSE "${work}")
run("${CMAKE_COMMAND}" --install "${BUILD}" --prefix "${work}/installed")
file(RENAME "${work}/installed" "${prefix}")

foreach(way package subdirectory fetch)
  run("${CMAKE_COMMAND}" -S "${SOURCE}/c_tests/consumer" -B "${work}/${way}" --no-warn-unused-cli -DWAY=${way}
      "-DRCP_SOURCE=${SOURCE}" "-DRCP_CARGO_TARGET_DIR=${CARGO_TARGET_DIR}" "-DCMAKE_PREFIX_PATH=${prefix}")
  run("${CMAKE_COMMAND}" --build "${work}/${way}")
  run("${work}/${way}/with_rcp")
  run("${work}/${way}/with_static")
endforeach()

find_program(pkg_config pkg-config)
if(NOT pkg_config)
  message(STATUS "No pkg-config: its file is not tested")
  return()
endif()
set(ENV{PKG_CONFIG_PATH} "${prefix}/${LIBDIR}/pkgconfig")
foreach(kind "" --static)
  execute_process(COMMAND "${pkg_config}" ${kind} --cflags --libs rcp OUTPUT_VARIABLE flags COMMAND_ERROR_IS_FATAL ANY)
  separate_arguments(flags UNIX_COMMAND "${flags}")
  run("${CC}" "${SOURCE}/c_tests/consumer/main.c" ${flags} "-Wl,-rpath,${prefix}/${LIBDIR}" -o "${work}/with_flags")
  run("${work}/with_flags")
  # With the shared library gone, the same flags must find the static one.
  file(GLOB shared "${prefix}/${LIBDIR}/librcp.so*" "${prefix}/${LIBDIR}/librcp*.dylib")
  file(REMOVE ${shared} "${work}/with_flags")
endforeach()
