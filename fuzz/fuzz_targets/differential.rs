//! Every structure against brute force, on hostile numbers. The test suite runs the same cases
//! from seeded bytes.
#![no_main]
#![allow(dead_code, reason = "it uses a part of the suite")]

#[path = "../../tests/suite/hostile.rs"]
mod hostile;
#[path = "../../tests/suite/inputs.rs"]
mod inputs;
#[path = "../../tests/suite/model.rs"]
mod model;
#[path = "../../tests/suite/objects.rs"]
mod objects;
#[path = "../../tests/suite/oracle.rs"]
mod oracle;
#[path = "../../tests/suite/workload.rs"]
mod workload;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| hostile::run(bytes));
