//! Exact structures for one to four dimensions, after Chan, Rahul and Xue, "Range closest-pair
//! search in higher dimensions".
//!
//! Each splits the points of a range into a bulk, whose least pair is stored, and a few loose
//! points. They differ in how they split, and share the last step, in [`loose`].

mod cell_pairs;
mod cutting;
mod halfspace;
mod lifting;
mod loose;
mod orthogonal;
mod parallelotope;
mod partition;
mod ranked_points;
mod simplex;
#[cfg(test)]
pub(super) mod step_counts;

use self::halfspace::HalfspaceIndex;
use self::lifting::Lifting;
use self::orthogonal::OrthogonalIndex;
use self::ranked_points::RankedPoints;
use self::simplex::SimplexIndex;
use super::input::Input;
use super::kind::{MAX_HIGHER_DIM as MAX_DIM, Structure};
use super::traits::ClosestPairSearch;
use crate::runtime::error::Result;
use crate::runtime::fallible::try_box;
use crate::runtime::jobs::job::Job;

pub(crate) fn build(
    structure: Structure,
    input: Input,
    job: &Job,
) -> Result<Box<dyn ClosestPairSearch>> {
    let points = RankedPoints::build(input.dim, input.coords, &job.part(0.0, 0.2))?;
    let job = &job.part(0.2, 1.0);
    Ok(match structure {
        Structure::Orthogonal => try_box(OrthogonalIndex::build(points, job)?)?,
        Structure::Simplex => try_box(SimplexIndex::build(points, job)?)?,
        Structure::Halfspace => {
            try_box(HalfspaceIndex::build(points, Lifting::flat(input.dim), job)?)?
        }
        Structure::Ball => {
            let lifting = Lifting::paraboloid(&points, job)?;
            try_box(HalfspaceIndex::build(points, lifting, job)?)?
        }
        _ => unreachable!("{structure} is built elsewhere"),
    })
}
