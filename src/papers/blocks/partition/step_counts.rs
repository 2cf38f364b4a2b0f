//! The check of a partition: it passes good cuts, and fails bad ones.

use fastrand::Rng;

use super::cut::{ChooseCut, Cut};
use super::lifting::Lifting;
use super::{Partition, Sizes};
use crate::runtime::Job;
use crate::runtime::error::{Error, Result};

fn build(choose: ChooseCut, dim: usize, coords: &[f64]) -> Result<Partition> {
    let numbers = Vec::from_iter(0..(coords.len() / dim) as u32);
    let point = |number: u32| &coords[number as usize * dim..][..dim];
    let sizes = Sizes { leaf: 4, resolution: 64 };
    let lifting = Lifting::flat(dim);
    Job::for_test(|job| Ok(Partition::build_by(choose, &point, &lifting, &numbers, sizes, job)))
}

#[test]
fn cuts_that_make_slabs_are_refused_in_every_dimension() {
    let across_first: ChooseCut = |_, _, present, _, _| Cut { axes: *present, across: 0 };
    let rng = &mut Rng::with_seed(1);
    for dim in 2..=4 {
        let coords = Vec::from_iter((0..8192 * dim).map(|_| rng.f64()));
        assert!(build(Cut::choose, dim, &coords).is_ok(), "{dim}D");
        assert!(matches!(build(across_first, dim, &coords), Err(Error::Limit(_))), "{dim}D");
    }
}

#[test]
fn cuts_that_never_part_two_close_sheets_are_refused() {
    let along_sheets: ChooseCut =
        |_, _, present, _, rng| Cut { axes: *present, across: rng.usize(..2) };
    let rng = &mut Rng::with_seed(2);
    let sheets = (0..8192).flat_map(|nth| [rng.f64(), rng.f64(), 1e-9 * f64::from(nth % 2)]);
    let coords = Vec::from_iter(sheets);
    assert!(build(Cut::choose, 3, &coords).is_ok());
    assert!(matches!(build(along_sheets, 3, &coords), Err(Error::Limit(_))));
}

#[test]
fn points_at_many_scales_around_one_place_are_not_refused() {
    let rng = &mut Rng::with_seed(3);
    for (dim, scales) in [(2, 12.0), (2, 400.0), (3, 40.0)] {
        let point = |_| {
            let size = (scales * (rng.f64() - 0.5)).exp2();
            Vec::from_iter((0..dim).map(|_| size * (rng.f64() - 0.5)))
        };
        let coords = Vec::from_iter((0..8192).flat_map(point));
        assert!(build(Cut::choose, dim, &coords).is_ok(), "{scales} scales in {dim}D");
    }
}
