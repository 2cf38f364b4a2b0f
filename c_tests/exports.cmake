# Both libraries export exactly the header's functions. The frozen client pins each of them, and the suite
# calls each. The shared library has its SONAME, and needs no glibc later than the manual says.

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

function(check_exports library kind)
  execute_process(COMMAND "${NM}" ${kind} --defined-only --format=posix "${library}" OUTPUT_VARIABLE exported COMMAND_ERROR_IS_FATAL ANY)
  string(REGEX REPLACE "[^\n]*:\n" "" exported "${exported}")
  string(REGEX REPLACE " [^\n]*\n" ";" exported "${exported}")
  list(REMOVE_ITEM exported "")
  list(SORT exported)
  if(NOT exported STREQUAL declared)
    message(FATAL_ERROR "${library} exports: ${exported}\ndeclared: ${declared}")
  endif()
endfunction()
check_exports("${LIBRARY}" --dynamic)
check_exports("${ARCHIVE}" --extern-only)

# glibc 2.34 gave the thread functions new versions. The library needs nothing later.
execute_process(COMMAND "${NM}" --dynamic --undefined-only "${LIBRARY}" OUTPUT_VARIABLE imported COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "U [^\n]*@GLIBC_[0-9.]+" imported "${imported}")
foreach(symbol IN LISTS imported)
  string(REGEX MATCH "[0-9.]+$" version "${symbol}")
  if(version VERSION_GREATER 2.34)
    message(FATAL_ERROR "the library needs a glibc after 2.34: ${symbol}")
  endif()
endforeach()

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
