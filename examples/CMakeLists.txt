# Each example is also a test, which passes if it prints the expected answer.
function(rcp_example name source expected)
  rcp_program(${name} rcp::rcp ${source})
  add_test(NAME example_${name} COMMAND ${name} ${ARGN})
  set_tests_properties(example_${name} PROPERTIES PASS_REGULAR_EXPRESSION "${expected}")
endfunction()

rcp_example(airports airports.c "per query" "${CMAKE_CURRENT_SOURCE_DIR}/data/airports-named.csv")
rcp_example(vehicles vehicles.c "vehicles 7 and 8 came within 3.0 m at 205 s, and were near from 203 s to 207 s")
if(CMAKE_CXX_COMPILER)
  rcp_example(clashes clashes.cpp "low beam: -20 mm.*only one part.*the gap is 8 mm")
  rcp_example(watch watch.cpp "^minute 5: drones 3 and 4 were 8 m apart at 330 s[\r\n]*$")
endif()
