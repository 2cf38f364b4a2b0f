find_package(Threads REQUIRED)
find_program(RCP_VALGRIND valgrind)

# A test, and its twin under Valgrind with smaller inputs. Twins carry the label "valgrind".
function(rcp_test name)
  add_test(NAME ${name} COMMAND test_${name} ${ARGN})
  if(RCP_VALGRIND)
    add_test(NAME valgrind_${name}
      COMMAND "${RCP_VALGRIND}" --quiet --error-exitcode=9 --leak-check=full --errors-for-leak-kinds=definite,indirect,possible
              $<TARGET_FILE:test_${name}> ${ARGN})
    set_tests_properties(valgrind_${name} PROPERTIES LABELS valgrind ENVIRONMENT RCP_TEST_SHRINK=20)
  endif()
endfunction()

foreach(name errors general structures hard_inputs threads)
  rcp_program(test_${name} "rcp::rcp;Threads::Threads" ${name}.c support.c)
  rcp_test(${name})
endforeach()
target_compile_definitions(test_errors PRIVATE RCP_EXPECTED_VERSION="${PROJECT_VERSION}")

foreach(path portable avx2)
  add_test(NAME general_${path} COMMAND test_general)
  set_tests_properties(general_${path} PROPERTIES ENVIRONMENT RCP_SIMD=${path})
endforeach()

rcp_program(test_frozen_abi rcp::static frozen_abi.c)
add_test(NAME frozen_abi COMMAND test_frozen_abi)

if(CMAKE_CXX_COMPILER)
  rcp_program(test_wrapper rcp::rcp wrapper.cpp)
  rcp_test(wrapper)
endif()

if(CMAKE_SYSTEM_NAME STREQUAL "Linux")
  rcp_program(test_reload "Threads::Threads;${CMAKE_DL_LIBS}" reload.c)
  add_dependencies(test_reload rcp_cargo)
  rcp_test(reload $<TARGET_FILE:rcp::rcp>)

  # Valgrind cannot run under a tight RLIMIT_AS.
  foreach(name address_space empty_heap)
    rcp_program(test_${name} rcp::rcp ${name}.c support.c)
    add_test(NAME ${name} COMMAND test_${name})
  endforeach()

  add_test(NAME exports COMMAND "${CMAKE_COMMAND}" "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DLIBRARY=$<TARGET_FILE:rcp::rcp>"
           "-DNM=${CMAKE_NM}" "-DOBJDUMP=${CMAKE_OBJDUMP}" -P "${CMAKE_CURRENT_SOURCE_DIR}/exports.cmake")
endif()

if(RCP_INSTALL)
  add_test(NAME linking COMMAND "${CMAKE_COMMAND}" "-DSOURCE=${PROJECT_SOURCE_DIR}" "-DBUILD=${PROJECT_BINARY_DIR}"
           "-DCARGO_TARGET_DIR=${RCP_CARGO_TARGET_DIR}" "-DLIBDIR=${CMAKE_INSTALL_LIBDIR}" "-DCC=${CMAKE_C_COMPILER}"
           -P "${CMAKE_CURRENT_SOURCE_DIR}/linking.cmake")
endif()
