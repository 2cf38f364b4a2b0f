//! The twenty structures of the five papers. Each module opens with its idea and its costs.
//!
//! | paper | result | module |
//! | --- | --- | --- |
//! | Xue, Li, Rahul and Janardan, "New Bounds for Range Closest-Pair Problems" | Theorem 2.2, quadrants | `planar/quadrant.rs` |
//! | | Theorem 3.3, strips | `planar/strip.rs` |
//! | | Theorem 4.5, rectangles in the worst case | `planar/rectangle/worst_case.rs` |
//! | | Lemma 4.6, segments in a box with an open side | `planar/three_sided.rs` |
//! | | Theorem 4.9, rectangles in the average case | `planar/rectangle/average_case.rs` |
//! | | Theorem 4.10, the better of the two | `planar/rectangle/mod.rs` |
//! | | Theorems 5.3 and 5.4, halfplanes over points and over segments | `planar/halfplane/` |
//! | Bae and Smid, "Closest-Pair Queries in Fat Rectangles" | Theorem 1 | `planar/fat_rectangle/` |
//! | Chan, Rahul and Xue, "Range closest-pair search in higher dimensions" | Theorem 1, boxes | `higher/orthogonal/` |
//! | | Theorem 3, simplices | `higher/simplex.rs` |
//! | | Theorem 4, halfspaces and balls | `higher/halfspace.rs` |
//! | Xue, Li and Janardan, "Approximate range closest-pair search" | Theorem 1 | `approximate/` |
//! | Xue, "Colored Range Closest-Pair Problem under General Distance Functions" | Theorem 2.8, coresets | `colored/coreset.rs` |
//! | | Theorems 3.4 and 3.5, anchored pairs | `colored/anchored/` |
//! | | Theorems 4.2 and 5.2, strips and slabs | `colored/slab.rs` |
//! | | Theorems 4.4 and 5.4, quadrants and 2-boxes | `colored/two_box.rs` |
//! | | Theorems 4.6 and 4.8, rectangles | `colored/rectangle.rs` |
//! | | Theorem 5.6, dominance in 3D | `colored/dominance.rs` |
//!
//! `blocks/` has what several of them use, such as range trees, partitions and hulls.

pub(crate) mod approximate;
mod blocks;
pub(crate) mod colored;
pub(crate) mod higher;
pub(crate) mod planar;
