//! Families of points made to defeat a bound. The unit tests count steps on them, the suite compares
//! with brute force, and the growth benchmark times them.

#![allow(dead_code, reason = "each user takes a part")]

pub mod boxes;
pub mod shapes;
