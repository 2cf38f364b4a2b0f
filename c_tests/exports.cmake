# The shared library has its SONAME and exports exactly the header's functions. The frozen client
# pins each of them, and the suite calls each.

cmake_minimum_required(VERSION 3.20)

function(function_names variable text)
  string(REGEX MATCHALL "rcp_[a-z0-9_]+\\(" names "${text}")
  list(TRANSFORM names REPLACE "\\(" "")
  list(REMOVE_DUPLICATES names)
  list(SORT names)
  set(${variable} "${names}" PARENT_SCOPE)
endfunction()

file(READ "${SOURCE}/include/rcp.h" header)
function_names(declared "${header}")

execute_process(COMMAND "${NM}" -D --defined-only --format=posix "${LIBRARY}" OUTPUT_VARIABLE exported COMMAND_ERROR_IS_FATAL ANY)
string(REGEX REPLACE " [^\n]*\n" ";" exported "${exported}")
list(REMOVE_ITEM exported "")
list(SORT exported)
if(NOT exported STREQUAL declared)
  message(FATAL_ERROR "exported: ${exported}\ndeclared: ${declared}")
endif()

execute_process(COMMAND "${OBJDUMP}" -p "${LIBRARY}" OUTPUT_VARIABLE dynamic COMMAND_ERROR_IS_FATAL ANY)
if(NOT dynamic MATCHES "SONAME +librcp\\.so\\.0\n")
  message(FATAL_ERROR "the SONAME is not librcp.so.0")
endif()

file(READ "${SOURCE}/c_tests/frozen_abi.c" frozen)
file(GLOB tests "${SOURCE}/c_tests/*.c")
execute_process(COMMAND "${CMAKE_COMMAND}" -E cat ${tests} OUTPUT_VARIABLE suite)
function_names(called "${suite}")
foreach(name IN LISTS declared)
  if(NOT frozen MATCHES " ${name}," OR NOT name IN_LIST called)
    message(FATAL_ERROR "${name} is not both pinned in frozen_abi.c and called by a test")
  endif()
endforeach()
