find_package(Threads REQUIRED)
find_program(RCP_VALGRIND valgrind)

# Every call must fit in the stack of a thread of musl. The suite calls every function, so it runs on such
# a stack. Unoptimised code takes more, and so do the builds within builds of threads.c.
set(small_stack "")
if(CMAKE_SYSTEM_NAME STREQUAL "Linux" AND NOT CMAKE_CROSSCOMPILING AND RCP_CARGO_PROFILE STREQUAL "release")
  set(small_stack sh -c [[ulimit -s 128 && exec "$0" "$@"]])
endif()

# A test, and its twin under Valgrind with smaller inputs. Twins carry the label "valgrind".
function(rcp_test name)
  if(small_stack AND NOT name STREQUAL "threads")
    add_test(NAME ${name} COMMAND ${small_stack} $<TARGET_FILE:test_${name}> ${ARGN})
  else()
    add_test(NAME ${name} COMMAND test_${name} ${ARGN})
  endif()
  if(RCP_VALGRIND AND NOT CMAKE_CROSSCOMPILING)
    add_test(NAME valgrind_${name}
      COMMAND "${RCP_VALGRIND}" --quiet --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite,indirect,possible
              "--suppressions=${CMAKE_CURRENT_SOURCE_DIR}/valgrind.supp" $<TARGET_FILE:test_${name}> ${ARGN})
    set_tests_properties(valgrind_${name} PROPERTIES LABELS valgrind ENVIRONMENT RCP_TEST_SHRINK=20)
  endif()
endfunction()

foreach(name errors foreign general structures hard_inputs threads jobs tracks geometries)
  rcp_program(test_${name} "rcp::rcp;Threads::Threads" ${name}.c support.c)
  rcp_test(${name})
endforeach()
target_compile_definitions(test_errors PRIVATE RCP_EXPECTED_VERSION="${PROJECT_VERSION}")

if(rcp_target MATCHES "^x86_64")
  foreach(path portable avx2)
    add_test(NAME general_${path} COMMAND test_general)
    set_tests_properties(general_${path} PROPERTIES ENVIRONMENT RCP_SIMD=${path})
  endforeach()
endif()

# `make cross` runs this one between platforms. Here it compares the best vector path with the plainest.
rcp_program(test_exchange rcp::rcp exchange.c support.c)
add_test(NAME exchange_write COMMAND test_exchange write exchanged)
add_test(NAME exchange_check COMMAND test_exchange check exchanged)
set_tests_properties(exchange_write PROPERTIES FIXTURES_SETUP exchanged)
set_tests_properties(exchange_check PROPERTIES FIXTURES_REQUIRED exchanged ENVIRONMENT RCP_SIMD=portable)

# Valgrind knows neither traps nor all rounding modes.
rcp_program(test_floating_point rcp::rcp floating_point.c support.c)
add_test(NAME floating_point COMMAND test_floating_point)

rcp_program(test_frozen_abi rcp::static frozen_abi.c)
add_test(NAME frozen_abi COMMAND test_frozen_abi)

if(CMAKE_CXX_COMPILER)
  foreach(name wrapper tracks_wrapper geometries_wrapper)
    rcp_program(test_${name} "rcp::rcp;Threads::Threads" ${name}.cpp)
    rcp_test(${name})
  endforeach()
  rcp_program(test_flags rcp::rcp flags.cpp)
  add_test(NAME flags COMMAND test_flags)
endif()

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  rcp_program(test_reload "Threads::Threads;${CMAKE_DL_LIBS}" reload.c)
  add_dependencies(test_reload rcp_cargo)
  rcp_test(reload $<TARGET_FILE:rcp::rcp>)

  # qemu-user ignores limits on memory.
  set(untidy crashes host replacing)
  if(NOT CMAKE_CROSSCOMPILING)
    list(APPEND untidy address_space empty_heap)
  endif()

  # Valgrind cannot run under tight limits, and these end without tidying up.
  foreach(name IN LISTS untidy)
    rcp_program(test_${name} "rcp::rcp;Threads::Threads" ${name}.c support.c)
    add_test(NAME ${name} COMMAND test_${name})
  endforeach()

  add_test(NAME exports COMMAND "${CMAKE_COMMAND}" "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DLIBRARY=$<TARGET_FILE:rcp::rcp>"
           "-DARCHIVE=$<TARGET_FILE:rcp::static>" "-DNM=${CMAKE_NM}" "-DOBJDUMP=${CMAKE_OBJDUMP}" -P "${CMAKE_CURRENT_SOURCE_DIR}/exports.cmake")
  if(NOT CMAKE_CROSSCOMPILING)
    add_test(NAME toolchains COMMAND "${CMAKE_COMMAND}" "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DWORK=${PROJECT_BINARY_DIR}/toolchains"
             "-DARCHIVE=$<TARGET_FILE:rcp::static>" "-DLIBS=${RCP_NATIVE_FLAGS}" "-DCC=${CMAKE_C_COMPILER}" "-DCARGO=${RCP_CARGO}"
             "-DRUSTC=${RCP_RUSTC}" -P "${CMAKE_CURRENT_SOURCE_DIR}/toolchains.cmake")
  endif()
endif()

if(WIN32)
  rcp_program(test_windows rcp::rcp windows.c support.c)
  add_test(NAME windows COMMAND test_windows)
endif()

if(RCP_INSTALL)
  add_test(NAME linking COMMAND "${CMAKE_COMMAND}" "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DBUILD=${PROJECT_BINARY_DIR}"
           "-DCARGO_TARGET_DIR=${RCP_CARGO_TARGET_DIR}" "-DLIBDIR=${CMAKE_INSTALL_LIBDIR}" "-DCC=${CMAKE_C_COMPILER}"
           "-DPROFILE=${RCP_CARGO_PROFILE}" "-DCARGO=${RCP_CARGO}" "-DTOOLCHAIN=${CMAKE_TOOLCHAIN_FILE}" "-DSYSTEM=${CMAKE_SYSTEM_NAME}"
           "-DEMULATOR=${CMAKE_CROSSCOMPILING_EMULATOR}" "-DEXE=${CMAKE_EXECUTABLE_SUFFIX}"
           -P "${CMAKE_CURRENT_SOURCE_DIR}/linking.cmake")
endif()
