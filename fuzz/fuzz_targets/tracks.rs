//! Tracks against dense sampling, and on hostile numbers. The test suite runs the same cases from
//! seeded bytes.
#![no_main]
#![allow(dead_code, reason = "it uses a part of the suite")]

#[path = "../../tests/suite/fleets.rs"]
mod fleets;
#[path = "../../tests/suite/inputs.rs"]
mod inputs;
#[path = "../../tests/suite/oracle.rs"]
mod oracle;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| fleets::run(bytes));
