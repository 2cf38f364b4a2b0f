//! The planar structures.

use rcp::Structure;

use crate::inputs::{slab, two_sides};
use crate::oracle::check_exact;

#[test]
fn quadrants_agree_with_brute_force() {
    check_exact(Structure::Quadrant, 2, 1200, &[two_sides], 600);
}

#[test]
fn strips_agree_with_brute_force() {
    check_exact(Structure::Strip, 2, 1200, &[slab], 600);
}
