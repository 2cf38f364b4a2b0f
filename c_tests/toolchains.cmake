# The build beside other Rust tools and settings, and the static library beside another Rust library.
cmake_minimum_required(VERSION 3.20)

function(run)
  execute_process(COMMAND ${ARGN} WORKING_DIRECTORY "${WORK}" COMMAND_ERROR_IS_FATAL ANY)
endfunction()

function(write_script path body)
  file(WRITE "${WORK}/${path}" "#!/bin/sh\n${body}\n")
  file(CHMOD "${WORK}/${path}" PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE)
endfunction()

file(REMOVE_RECURSE "${WORK}")

# With LTO, a Rust library has its copy of the standard library in the same object as its own code.
file(WRITE "${WORK}/other.rs" "#[no_mangle] pub extern \"C\" fn other() -> bool { std::panic::catch_unwind(|| panic!()).is_err() }")
file(WRITE "${WORK}/both.c" "#include <rcp.h>\n_Bool other(void);\nint main(void) { return !other() || !rcp_options_set_metric(0, 1); }")
run("${RUSTC}" --crate-type staticlib -Clto other.rs)
separate_arguments(LIBS)
run("${CC}" "-I${SOURCE}/include" both.c libother.a "${ARCHIVE}" ${LIBS} -o other_first)
run("${CC}" "-I${SOURCE}/include" both.c "${ARCHIVE}" libother.a ${LIBS} -o rcp_first)
run("${WORK}/other_first")
run("${WORK}/rcp_first")

# rcp's CMake files around a crate of one function, which builds at once.
file(COPY "${SOURCE}/CMakeLists.txt" "${SOURCE}/cmake" "${SOURCE}/include" DESTINATION "${WORK}/rcp")
file(WRITE "${WORK}/rcp/Cargo.toml" "[package]\nname = \"rcp\"\nversion = \"0.0.0\"\nedition = \"2021\"\nrust-version = \"1.89\"
[lib]\ncrate-type = [\"cdylib\", \"staticlib\"]\n[workspace]\n")
file(WRITE "${WORK}/rcp/src/lib.rs" "#[no_mangle] pub extern \"C\" fn rcp_version_number() -> u32 { 0 }")
run("${CARGO}" generate-lockfile --manifest-path rcp/Cargo.toml)

# Old tools come first in every search path, and the good ones are in cargo's home.
foreach(tool cargo rustc)
  write_script(old/bin/${tool} "echo ${tool} 1.63.0; [ \"$1\" = --version ]")
endforeach()
write_script(home/bin/cargo "exec '${CARGO}' \"$@\"")
write_script(home/bin/rustc "exec '${RUSTC}' \"$@\"")
set(ENV{CARGO_HOME} "${WORK}/home")
set(ENV{PATH} "${WORK}/old/bin:$ENV{PATH}")
unset(ENV{RUSTC})

file(WRITE "${WORK}/rcp/.cargo/config.toml" "[build]\ntarget = \"wasm32-unknown-unknown\"\n")

# An SDK for this machine's own triple, whose compiler notes how it is called.
write_script(sdk/cc "echo \"$@\" >>'${WORK}/sdk/calls'; exec '${CC}' \"$@\"")
file(WRITE "${WORK}/sdk/toolchain.cmake" "set(CMAKE_SYSTEM_NAME Linux)
set(CMAKE_C_COMPILER \"${WORK}/sdk/cc\")\nset(CMAKE_SYSROOT \"/.\")\n")

foreach(toolchain "" "${WORK}/sdk/toolchain.cmake")
  file(REMOVE_RECURSE "${WORK}/build")
  run("${CMAKE_COMMAND}" -S rcp -B build "-DCMAKE_PREFIX_PATH=${WORK}/old" "-DCMAKE_TOOLCHAIN_FILE=${toolchain}"
      -DRCP_BUILD_TESTS=OFF -DRCP_BUILD_EXAMPLES=OFF -DRCP_INSTALL=OFF)
  run("${CMAKE_COMMAND}" --build build)
endforeach()
file(STRINGS "${WORK}/sdk/calls" links REGEX "librcp\\.so.*--sysroot=/\\.")
if(NOT links)
  message(FATAL_ERROR "the SDK's compiler did not link the library with its sysroot")
endif()

execute_process(COMMAND "${CMAKE_COMMAND}" -S rcp -B refused "-DRCP_CARGO=${WORK}/old/bin/cargo" WORKING_DIRECTORY "${WORK}" ERROR_VARIABLE message)
if(NOT message MATCHES "needs Rust 1\\.89")
  message(FATAL_ERROR "an old cargo is not refused by its version: ${message}")
endif()
