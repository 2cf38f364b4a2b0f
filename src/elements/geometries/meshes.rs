//! Triangles, and how they hang together. Vertices are known by their coordinates, since many files give each
//! triangle its own.

use super::Part;
use super::aabb::Point;
use crate::geometry::ranges::range::{is_coordinate, refuse_coordinate};
use crate::runtime::sort::sort_by;
use crate::runtime::{Buffer, Job, Result, refuse};

/// Triangles whose equal vertices have one number.
pub(super) struct Mesh {
    pub vertices: Buffer<Point>,
    pub triangles: Buffer<[u32; 3]>,
}

/// Refuses a corner that is no vertex, or no point. A vertex that no triangle uses may be anything.
fn check_corners(vertices: &[Point], triangles: &[[u32; 3]], job: &Job) -> Result<()> {
    for (at, &corner) in triangles.as_flattened().iter().enumerate() {
        job.tick(at + 1, usize::MAX)?;
        let Some(vertex) = vertices.get(corner as usize) else {
            let (triangle, count) = (at / 3, vertices.len());
            refuse!(
                InvalidArgument,
                "triangle {triangle} has the vertex {corner}, but there are only {count}"
            );
        };
        if let Some(axis) = vertex.iter().position(|&value| !is_coordinate(value)) {
            refuse_coordinate(format_args!("vertex {corner}, axis {axis}"), vertex[axis])?;
        }
    }
    Ok(())
}

impl Mesh {
    pub fn new(part: &Part, job: &Job) -> Result<Self> {
        let (given, corners) = (part.vertices.as_chunks().0, part.triangles.as_flattened());
        check_corners(given, part.triangles, job)?;
        // Many parts may share one array of vertices. Each then copies only its own corners.
        let by_corner = given.len() > corners.len();
        let vertex = |nth: usize| given[if by_corner { corners[nth] as usize } else { nth }];
        let count = given.len().min(corners.len());
        let mut sorted = job.collect(
            (0..count).map(|nth| (vertex(nth).map(|x| (x + 0.0).to_bits()), nth as u32)),
        )?;
        sort_by(&mut sorted, &Ord::cmp, job)?;
        let (mut vertices, mut numbers) = (job.buffer(count)?, job.filled(count, 0)?);
        for equal in sorted.chunk_by(|a, b| a.0 == b.0) {
            equal.iter().for_each(|&(_, nth)| numbers[nth as usize] = vertices.len() as u32);
            vertices.push(equal[0].0.map(f64::from_bits))?;
            job.tick(vertices.len(), usize::MAX)?;
        }
        let number = |at: usize| numbers[if by_corner { at } else { corners[at] as usize }];
        let triangles = job
            .collect((0..part.triangles.len()).map(|nth| [0, 1, 2].map(|k| number(3 * nth + k))))?;
        Ok(Self { vertices, triangles })
    }

    /// Whether each edge with two different ends belongs to an even number of triangles.
    pub fn is_closed(&self, job: &Job) -> Result<bool> {
        let mut edges = job.buffer(3 * self.triangles.len())?;
        for (nth, &[a, b, c]) in self.triangles.iter().enumerate() {
            job.tick(nth + 1, usize::MAX)?;
            let sides = [[a, b], [b, c], [c, a]].into_iter().filter(|[from, to]| from != to);
            edges.extend(
                sides.map(|[from, to]| u64::from(from.min(to)) << 32 | u64::from(from.max(to))),
            )?;
        }
        sort_by(&mut edges, &Ord::cmp, job)?;
        Ok(edges.chunks(2).all(|pair| pair.get(1) == Some(&pair[0])))
    }

    /// By triangle, whether it is a sample. Each connected piece has a least vertex, so one triangle is chosen for
    /// each vertex that has no lesser neighbour.
    pub fn samples(&self, job: &Job) -> Result<Buffer<bool>> {
        let least = |[a, b, c]: [u32; 3]| a.min(b).min(c);
        let mut needs_sample = job.filled(self.vertices.len(), true)?;
        for &triangle in self.triangles.iter() {
            triangle
                .iter()
                .for_each(|&corner| needs_sample[corner as usize] &= corner == least(triangle));
        }
        job.collect(
            self.triangles
                .iter()
                .map(|&one| std::mem::take(&mut needs_sample[least(one) as usize])),
        )
    }
}
