# A script that copies cargo's static library FROM to TO. For ELF it joins the members into one object
# whose only global symbols are the functions of HEADER. Otherwise the standard library's symbols, such
# as rust_eh_personality, can clash with those of another Rust library.
cmake_minimum_required(VERSION 3.20)

file(MD5 "${FROM}" digest)
if(EXISTS "${TO}" AND EXISTS "${WORK}/${digest}")
  return()
endif()
file(REMOVE_RECURSE "${WORK}" "${TO}")
file(MAKE_DIRECTORY "${WORK}")

# Runs a command unless an earlier one has failed.
function(attempt)
  if(NOT failure)
    execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${WORK}" RESULT_VARIABLE result ERROR_VARIABLE reason)
    if(NOT result EQUAL 0)
      set(failure "${ARGV0}: ${result} ${reason}" PARENT_SCOPE)
    endif()
  endif()
endfunction()

if(FORMAT STREQUAL "ELF")
  file(READ "${HEADER}" header)
  string(REGEX MATCHALL "rcp_[a-z0-9_]+\\(" roots "${header}")
  list(TRANSFORM roots REPLACE "(.*)\\(" "--undefined=\\1")
  # A later link would drop a section group that another library has too, and with it a local symbol. The
  # joined bitcode would be read as that of one module.
  attempt("${LINKER}" -r --force-group-allocation ${roots} "${FROM}" -o rcp.o)
  attempt("${OBJCOPY}" --wildcard --keep-global-symbol=rcp_* --remove-section=.llvmbc --remove-section=.llvmcmd rcp.o)
  attempt("${AR}" rcs "${TO}" rcp.o)
  file(REMOVE "${WORK}/rcp.o")
endif()
if(failure)
  message(STATUS "The static library keeps all its symbols, since these tools cannot hide them. ${failure}")
endif()
if(failure OR NOT FORMAT STREQUAL "ELF")
  execute_process(COMMAND "${CMAKE_COMMAND}" -E copy "${FROM}" "${TO}" COMMAND_ERROR_IS_FATAL ANY)
endif()
file(TOUCH "${WORK}/${digest}")
