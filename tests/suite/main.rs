//! The safe API against brute force. One binary, so that it links once.

mod approximate;
mod colored;
mod control;
mod corners;
#[path = "../families/mod.rs"]
mod families;
mod fleets;
mod forgery;
mod general;
mod geographic;
mod geometries;
mod higher;
mod hostile;
mod inputs;
mod later_calls;
mod layers;
mod live;
mod model;
mod objects;
mod oracle;
mod planar;
mod rules;
mod saving;
mod scenes;
mod seams;
mod shape_oracle;
mod tracks;
mod workload;
