//! Geometries against brute force, and on hostile numbers. The test suite runs the same cases from
//! seeded bytes.
#![no_main]

#[path = "../../tests/suite/scenes.rs"]
mod scenes;
#[path = "../../tests/suite/shape_oracle.rs"]
mod shape_oracle;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| scenes::run(bytes));
