//! The safe API against brute force. One binary, so that it links once.
#![allow(dead_code)]

mod approximate;
mod control;
mod general;
mod geographic;
mod higher;
mod inputs;
mod oracle;
mod planar;
mod workload;
