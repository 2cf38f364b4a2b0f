#!/usr/bin/env bash
# Builds and runs each example against the library in the folder $1, and checks its output. Missing tools
# are installed from Debian's packages, which needs root.
set -euo pipefail
lib=$(realpath "$1")
here=$(dirname "$(realpath "$0")")
include=$here/../../include
jna=${JNA_JAR:-/usr/share/java/jna.jar}
mkdir -p "$here/../../build/languages"
cd "$here/../../build/languages"

missing=()
for need in luajit:luajit go:golang-go javac:default-jdk-headless gfortran:gfortran Rscript:r-base-core bindgen:bindgen; do
  command -v "${need%:*}" >/dev/null || missing+=("${need#*:}")
done
[ -e "$jna" ] || missing+=(libjna-java)
command -v bindgen >/dev/null || missing+=(libclang-dev)
if [ ${#missing[@]} -gt 0 ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
fi

# check LANGUAGE PAIR COMMAND...
check() {
  LD_LIBRARY_PATH=$lib "${@:3}" >"$1.txt"
  printf '%s, 5.0 apart\nerror: point 1, axis 1 is NaN\n' "$2" | diff - "$1.txt"
  echo "$1: ok"
}

check LuaJIT "points 0 and 1" luajit "$here/closest.lua" "$include/rcp_ffi.h"

GOCACHE=$PWD/go CGO_CFLAGS="-I$include" CGO_LDFLAGS="-L$lib" go build -o closest_go "$here/closest.go"
check Go "points 0 and 1" ./closest_go

javac -Xlint:all,-path -Werror -cp "$jna" -d . "$here/Closest.java"
check Java "points 0 and 1" java -cp "$jna:." Closest

gfortran -std=f2018 -Wall -Wextra -Werror "$here/closest.f90" "-L$lib" -lrcp -o closest_fortran
check Fortran "rows 1 and 2" ./closest_fortran

cc -shared -fPIC -Wall -Wextra -Werror "-I$include" "-I$(Rscript -e 'cat(R.home("include"))')" "$here/closest_r.c" "-L$lib" -lrcp -o closest_r.so
check R "rows 1 and 2" Rscript "$here/closest.R" ./closest_r.so

# The constants keep their values and types through bindgen.
bindgen "$include/rcp.h" --size_t-is-usize --allowlist-var 'RCP_.*' -o constants.rs
cat >>constants.rs <<'RUST'
const _: () = assert!(RCP_NONE == u64::MAX && RCP_MAX_POINTS as u64 == 4_000_000_000 && RCP_OK == 0u32);
const _: () = assert!(RCP_MAX_COORD == 1e150f64 && RCP_MAX_DIM == 32);
const _: [usize; 2] = [RCP_MAX_DIM, RCP_MAX_POINTS];
RUST
rustc --crate-type lib --emit metadata --cap-lints allow constants.rs
echo "bindgen: ok"
