# Each example is also a test, which passes if it prints the expected answer.
function(rcp_example name source expected)
  rcp_program(${name} rcp::rcp ${source})
  add_test(NAME example_${name} COMMAND ${name} ${ARGN})
  set_tests_properties(example_${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}")
endfunction()

rcp_example(airports airports.c "per query" "${CMAKE_CURRENT_SOURCE_DIR}/data/airports-named.csv")
