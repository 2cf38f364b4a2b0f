# The everyday commands. Whatever they fetch or build goes under build/ and target/.

PREFIX ?= /usr/local
FUZZ_SECONDS ?= 900
TOOLS := build/tools
PIP := $(TOOLS)/bin/python -m pip --disable-pip-version-check
CMAKE_DIR := build/cmake
MAKEFLAGS += --no-print-directory
LIKE_CMAKE = CARGO_TARGET_DIR=$(CMAKE_DIR)/cargo RCP_SONAME=librcp.so.0 cargo test --locked --release --no-default-features \
  --target $(shell rustc --print host-tuple)
# An unoptimised build that is used once compiles sooner without these.
ONE_OFF := CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=0
# maturin and the tools that it calls come from here.
IN_TOOLS := PATH="$(CURDIR)/$(TOOLS)/bin:$$PATH"

# A CMake of 3.20 or later is used if there is one. Otherwise it comes from its Python package.
ifeq ($(shell cmake --version 2>/dev/null | grep -cE 'version (3\.[2-9][0-9]|[4-9]\.)'),1)
CMAKE := cmake
CTEST := ctest
else
CMAKE := $(TOOLS)/bin/cmake
CTEST := $(TOOLS)/bin/ctest
FETCH_CMAKE := $(CMAKE)
endif

.PHONY: example test test-rust test-c test-python packaging valgrind cross languages bench fuzz lint header library install programs configure clean
.NOTPARALLEL:

example: configure
	$(CMAKE) --build $(CMAKE_DIR) --target airports
	$(CMAKE_DIR)/examples/airports examples/data/airports-named.csv

library: configure
	$(CMAKE) --build $(CMAKE_DIR) --target rcp_cargo

install: library
	$(CMAKE) --install $(CMAKE_DIR) --prefix "$(PREFIX)"

test: test-rust test-c test-python

# The integration tests link the optimised library that CMake builds, so it is compiled only once.
test-rust: library
	$(LIKE_CMAKE) --test suite --test memory
	for path in avx2 portable; do \
	  RCP_SIMD=$$path $(LIKE_CMAKE) --test suite agree_with_a_sweep || exit; \
	done
	$(LIKE_CMAKE) --doc
	$(ONE_OFF) cargo test --locked --lib
	$(ONE_OFF) cargo test --locked --profile dev --test header

test-c: programs
	$(CTEST) --test-dir $(CMAKE_DIR) --output-on-failure --parallel 2 --label-exclude valgrind

# The wheel is unoptimised, which saves a second long compile. The tests are small.
test-python: $(TOOLS)/python-tools
	rm -rf build/wheel
	$(ONE_OFF) $(IN_TOOLS) maturin build --locked --out build/wheel
	$(PIP) install --quiet --force-reinstall --no-deps build/wheel/*.whl
	$(IN_TOOLS) pytest -q

packaging: $(TOOLS)/python-tools
	$(IN_TOOLS) bash python/tests/packaging.sh

valgrind: programs
	$(CTEST) --test-dir $(CMAKE_DIR) --output-on-failure --parallel 2 --label-regex valgrind --no-tests=error

cross: configure
	$(CMAKE) --build $(CMAKE_DIR) --target test_exchange
	CMAKE=$(CMAKE) CTEST=$(CTEST) cmake/cross/run.sh $(CMAKE_DIR)/c_tests/test_exchange

languages: library
	examples/languages/run.sh $(CMAKE_DIR)/lib

BENCH ?= general
bench:
	cargo bench --locked --features benchmarks --bench $(BENCH)

# Without a sanitizer it runs on stable Rust. The unsafe code is checked by `make valgrind`.
# Inputs are long from the start, since a few bytes do not get past the build.
fuzz:
	$(IN_TOOLS) cargo fuzz --version || cargo install --locked --root $(TOOLS) cargo-fuzz
	for target in differential c_entry_points saved_files tracks geometries; do \
	  $(IN_TOOLS) cargo fuzz run --sanitizer none --no-trace-compares --codegen-units 16 $$target -- -max_total_time=$(FUZZ_SECONDS) -timeout=20 -len_control=0 -max_len=2048 || exit; \
	done

lint: $(TOOLS)/python-tools
	$(IN_TOOLS) ruff check
	$(IN_TOOLS) ruff format --check
	$(IN_TOOLS) mypy
	cargo fmt --check
	cargo clippy --locked --all-targets --all-features -- -D warnings
	cd fuzz && cargo fmt --check && cargo clippy --locked --target-dir ../target -- -D warnings
	RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps

header:
	RCP_WRITE_HEADER=1 cargo test --locked --profile dev --test header

programs: configure
	$(CMAKE) --build $(CMAKE_DIR) --parallel 2

configure: $(FETCH_CMAKE)
	$(CMAKE) -S . -B $(CMAKE_DIR) --log-level=WARNING

$(TOOLS)/bin/cmake: | $(TOOLS)/bin/pip
	$(PIP) install --quiet 'cmake>=3.20'

$(TOOLS)/python-tools: python/requirements-dev.txt | $(TOOLS)/bin/pip
	$(PIP) install --quiet --requirement $<
	touch $@

$(TOOLS)/bin/pip:
	python3 -m venv $(TOOLS)

clean:
	rm -rf build target
