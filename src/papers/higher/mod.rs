//! Exact structures for one to four dimensions, after Chan, Rahul and Xue, "Range closest-pair
//! search in higher dimensions".
//!
//! Each splits the points of a range into a bulk, whose least pair is stored, and a few loose
//! points. They differ in how they split, and share the last step, in [`loose`].

mod cell_pairs;
mod cutting;
mod halfspace;
mod loose;
mod orthogonal;
mod ranked_points;
mod reporting_tree;
mod simplex;
#[cfg(test)]
pub(super) mod step_counts;

use self::halfspace::{HalfspaceIndex, MAX_HULL_WIDTH};
use self::orthogonal::OrthogonalIndex;
use self::ranked_points::RankedPoints;
use self::simplex::SimplexIndex;
use crate::papers::blocks::partition::lifting::Lifting;
use crate::points::input::Input;
use crate::points::kind::{MAX_HIGHER_DIM as MAX_DIM, Structure};
use crate::points::traits::ClosestPairSearch;
use crate::runtime::{Job, Result};

pub(crate) fn build(
    structure: Structure,
    input: Input,
    job: &Job,
) -> Result<Box<dyn ClosestPairSearch>> {
    let points = RankedPoints::build(input.dim, input.coords, &job.part(0.0, 0.2))?;
    build_on(structure, points, &job.part(0.2, 1.0))
}

fn build_on(
    structure: Structure,
    points: RankedPoints,
    job: &Job,
) -> Result<Box<dyn ClosestPairSearch>> {
    let lifting = match structure {
        Structure::Orthogonal => return Ok(Box::new(OrthogonalIndex::build(points, job)?)),
        Structure::Ball => Lifting::paraboloid(points.dim(), points.coords(), job)?,
        _ => Lifting::flat(points.dim()),
    };
    if structure == Structure::Simplex || lifting.width() > MAX_HULL_WIDTH {
        Ok(Box::new(SimplexIndex::build(points, lifting, job)?))
    } else {
        Ok(Box::new(HalfspaceIndex::build(points, lifting, job)?))
    }
}
