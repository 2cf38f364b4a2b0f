//! The elements of some parts, checked and copied, each part with its own tree.

use std::ops::Range;

use bytemuck::cast_slice_mut;

use super::aabb::{Aabb, Point, point_along};
use super::distance::Corners;
use super::meshes::Mesh;
use super::oriented::OrientedBox;
use super::{Part, PartKind};
use crate::geometry::MAX_POINTS;
use crate::geometry::dim::Fixed;
use crate::geometry::great_circle::{check_latitude, wrap_longitude};
use crate::geometry::pair::NO_POINT;
use crate::geometry::ranges::on_globe::MAX_LONGITUDE;
use crate::geometry::ranges::polygon::Polygon;
use crate::geometry::ranges::range::{are_coordinates, is_coordinate, refuse_coordinate};
use crate::runtime::{Buffer, Job, Result, refuse};
use crate::tree::boxes::{fit_inner_nodes, kd_order, side_length, table};
use crate::tree::nodes::{LEAF_SIZE, Nodes, ROOT};
use crate::tree::range::Domain;

/// Edges that follow each other lie close together. So a path of this many is a good tree as it comes.
const SHORT_PATH: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Element {
    /// Places among the store's vertices. The last corner of a point or an edge fills the rest.
    pub corners: [u32; 3],
    /// The caller's number for it.
    pub number: u32,
    /// Each connected piece of a part has at least one such element.
    pub is_sample: bool,
}

/// Where a part's tree lies in its store.
#[derive(Clone, Copy)]
pub(super) struct Tree {
    pub nodes: Nodes,
    first_element: usize,
    pub first_node: usize,
    pub is_filled: bool,
}

pub(super) struct Store {
    vertices: Buffer<Point>,
    elements: Buffer<Element>,
    /// By node, its box, and the place of its oriented box or `NO_POINT`.
    pub boxes: Buffer<Aabb>,
    oriented_at: Buffer<u32>,
    oriented: Buffer<OrientedBox>,
}

/// About the number of a part's elements.
pub(super) fn weight(part: &Part, dim: usize) -> usize {
    if has_triangles(part.kind) { part.triangles.len() } else { part.vertices.len() / dim }
}

pub(super) fn has_triangles(kind: PartKind) -> bool {
    matches!(kind, PartKind::Mesh | PartKind::Surface)
}

/// Checks all that needs no look at a vertex.
pub(super) fn check_shape(part: &Part, dim: usize) -> Result<()> {
    let Part { kind, vertices, triangles, .. } = *part;
    if !vertices.len().is_multiple_of(dim) {
        refuse!(
            InvalidArgument,
            "it has {} coordinates, which is not a multiple of dim {dim}",
            vertices.len()
        );
    }
    if (vertices.len() / dim).max(3 * triangles.len()) > MAX_POINTS / 4 {
        refuse!(Limit, "it has more than {} vertices or corners: split it", MAX_POINTS / 4);
    }
    match kind {
        PartKind::Polygon if dim != 2 => {
            refuse!(
                InvalidArgument,
                "a polygon needs 2 dimensions, but dim is {dim}: give its triangles"
            )
        }
        _ if has_triangles(kind) && dim != 3 => {
            refuse!(InvalidArgument, "triangles need 3 dimensions, but dim is {dim}")
        }
        _ if !has_triangles(kind) && !triangles.is_empty() => {
            refuse!(InvalidArgument, "it has triangles, but only a mesh or a surface takes them")
        }
        _ => Ok(()),
    }
}

fn check_vertices(values: &[f64], dim: usize) -> Result<()> {
    if !are_coordinates(values)
        && let Some(at) = values.iter().position(|&value| !is_coordinate(value))
    {
        refuse_coordinate(format_args!("vertex {}, axis {}", at / dim, at % dim), values[at])?;
    }
    Ok(())
}

fn check_on_map(values: &[f64]) -> Result<()> {
    for (number, &[longitude, latitude]) in values.as_chunks().0.iter().enumerate() {
        check_latitude(format_args!("vertex {number}"), latitude)?;
        if longitude.abs() > MAX_LONGITUDE {
            refuse!(
                InvalidArgument,
                "vertex {number} has longitude {longitude:?}, beyond {MAX_LONGITUDE} degrees"
            );
        }
    }
    Ok(())
}

impl Store {
    pub fn new(parts: &[Part], dim: usize, job: &Job) -> Result<Self> {
        let (mut vertices, mut elements, mut nodes) = (0, 0, 0);
        for part in parts {
            let count = weight(part, dim);
            vertices += (part.vertices.len() / dim).min(3 * count);
            elements += count;
            nodes += Nodes::new(count).node_limit();
        }
        Ok(Self {
            vertices: job.buffer(vertices)?,
            elements: job.buffer(elements)?,
            boxes: job.buffer(nodes)?,
            oriented_at: job.buffer(nodes)?,
            oriented: job.buffer(0)?,
        })
    }

    /// Takes a part that has passed [`check_shape`].
    pub fn add(&mut self, part: &Part, domain: &Domain, job: &Job) -> Result<Tree> {
        let first_element = self.elements.len();
        let is_filled = if has_triangles(part.kind) {
            let mesh = Mesh::new(part, job)?;
            self.add_triangles(&mesh, job)?;
            part.kind == PartKind::Mesh && mesh.is_closed(job)?
        } else {
            self.add_paths(part, domain, job)?;
            part.kind == PartKind::Polygon
        };
        let nodes = Nodes::new(self.elements.len() - first_element);
        let is_path = matches!(part.kind, PartKind::Line | PartKind::Polygon);
        if nodes.len() > if is_path { SHORT_PATH } else { LEAF_SIZE } {
            self.order_elements(first_element, domain.dim, job)?;
        }
        let tree = Tree { nodes, first_element, first_node: self.boxes.len(), is_filled };
        self.boxes.resize(tree.first_node + nodes.node_limit(), Aabb::EMPTY)?;
        for leaf in nodes.leaves() {
            job.tick(leaf, usize::MAX)?;
            let boxes = self
                .elements_of(&tree, leaf)
                .iter()
                .map(|one| Aabb::of_corners(&self.corners(one).points));
            self.boxes[tree.first_node + leaf] =
                boxes.fold(Aabb::EMPTY, |all, one| all.union(&one));
        }
        fit_inner_nodes(Fixed::<3>, cast_slice_mut(&mut self.boxes[tree.first_node..]), job)?;
        self.oriented_at.resize(self.boxes.len(), NO_POINT)?;
        if domain.sphere_radius.is_none() && nodes.len() > 0 {
            self.orient(&tree, ROOT, job)?;
        }
        Ok(tree)
    }

    /// Fits oriented boxes below a node that is not empty, keeps those that pay, and returns the node's. A node
    /// takes its axes from three of its elements. An inner one takes its sides from its children.
    fn orient(&mut self, tree: &Tree, node: usize, job: &Job) -> Result<OrientedBox> {
        job.tick(node, usize::MAX)?;
        let (elements, is_leaf) = (self.elements_of(tree, node), tree.nodes.is_leaf(node));
        let corners = |element: &Element| self.corners(element).points;
        let sample = [0, elements.len() / 2, elements.len() - 1].map(|nth| corners(&elements[nth]));
        let own = if is_leaf { elements } else { &[] };
        let mut fitted = OrientedBox::around(sample.as_flattened(), own.iter().flat_map(corners));
        if !is_leaf {
            let left = self.orient(tree, 2 * node, job)?;
            let has_right = !tree.nodes.span(2 * node + 1).is_empty();
            let right = has_right.then(|| self.orient(tree, 2 * node + 1, job)).transpose()?;
            fitted = fitted.widened_to([left].iter().chain(&right));
        }
        if fitted.is_worth_keeping(&self.boxes[tree.first_node + node]) {
            self.oriented_at[tree.first_node + node] = self.oriented.len() as u32;
            self.oriented.push(fitted)?;
        }
        Ok(fitted)
    }

    #[inline(always)]
    pub fn oriented_box(&self, tree: &Tree, node: usize) -> Option<&OrientedBox> {
        self.oriented.get(self.oriented_at[tree.first_node + node] as usize)
    }

    fn add_triangles(&mut self, mesh: &Mesh, job: &Job) -> Result<()> {
        let (first, samples) = (self.vertices.len() as u32, mesh.samples(job)?);
        self.vertices.extend(mesh.vertices.iter().copied())?;
        self.elements.extend(mesh.triangles.iter().zip(samples.iter()).enumerate().map(
            |(number, (corners, &is_sample))| Element {
                corners: corners.map(|corner| first + corner),
                number: number as u32,
                is_sample,
            },
        ))
    }

    fn add_paths(&mut self, part: &Part, domain: &Domain, job: &Job) -> Result<()> {
        let count = part.vertices.len() / domain.dim;
        check_vertices(part.vertices, domain.dim)?;
        if domain.sphere_radius.is_some() {
            check_on_map(part.vertices)?;
        }
        let mut add = |path: Range<usize>| self.add_path(part.vertices, path, domain, job);
        match part.kind {
            _ if count == 0 => Ok(()),
            PartKind::Points => (0..count).try_for_each(|vertex| add(vertex..vertex + 1)),
            PartKind::Polygon => {
                Polygon::with_flat_rings(part.vertices, domain.cpu)?.rings().try_for_each(add)
            }
            _ => add(0..count),
        }
    }

    /// Adds the edges from each vertex to the next, but for those of no length. If none is left, it is a point.
    fn add_path(
        &mut self,
        values: &[f64],
        path: Range<usize>,
        domain: &Domain,
        job: &Job,
    ) -> Result<()> {
        let vertex = |number: usize| {
            let given = &values[number * domain.dim..][..domain.dim];
            [given[0], given[1], given.get(2).copied().unwrap_or(0.0)].map(|x| x + 0.0)
        };
        let (first, is_on_globe) = (self.elements.len(), domain.sphere_radius.is_some());
        let mut add = |ends, number| match is_on_globe {
            true => self.add_wrapped_edge(ends, number),
            false => self.add_edge(ends, number),
        };
        let mut has_edge = false;
        for number in path.clone() {
            job.tick(number + 1, usize::MAX)?;
            if number + 1 < path.end && vertex(number) != vertex(number + 1) {
                add([vertex(number), vertex(number + 1)], number)?;
                has_edge = true;
            }
        }
        if !has_edge {
            add([vertex(path.start); 2], path.start)?;
        }
        self.elements[first].is_sample = true;
        Ok(())
    }

    /// Cuts an edge at the antimeridian, and moves each piece to the map from -180 to 180.
    fn add_wrapped_edge(&mut self, ends @ [from, to]: [Point; 2], number: usize) -> Result<()> {
        let is_crossed = |&seam: &f64| from[0].min(to[0]) < seam && seam < from[0].max(to[0]);
        if let Some(seam) = [-180.0, 180.0].into_iter().find(is_crossed) {
            let cut = [
                seam,
                point_along(ends, (seam - from[0]) / (to[0] - from[0]))[1].clamp(-90.0, 90.0),
                0.0,
            ];
            self.add_wrapped_edge([from, cut], number)?;
            return self.add_wrapped_edge([cut, to], number);
        }
        let west = from[0].min(to[0]);
        let turns = ((wrap_longitude(west) - west) / 360.0).round();
        self.add_edge(ends.map(|[x, y, z]| [x + 360.0 * turns, y, z]), number)
    }

    #[inline]
    fn add_edge(&mut self, ends: [Point; 2], number: usize) -> Result<()> {
        let mut place = |vertex: Point| {
            if self.vertices.last() != Some(&vertex) {
                self.vertices.push(vertex)?;
            }
            Ok(self.vertices.len() as u32 - 1)
        };
        let (from, to) = (place(ends[0])?, place(ends[1])?);
        self.elements.push(Element {
            corners: [from, to, to],
            number: number as u32,
            is_sample: false,
        })
    }

    /// Puts the elements from `first` on in the order of a kd-tree.
    fn order_elements(&mut self, first: usize, dim: usize, job: &Job) -> Result<()> {
        let given = job.collect(self.elements[first..].iter().copied())?;
        let centre = |nth: usize, centre: &mut [f64]| {
            centre.copy_from_slice(
                &Aabb::of_corners(&self.corners(&given[nth]).points).centre()[..dim],
            );
        };
        let order =
            kd_order(dim, table(given.len(), dim, &centre, &job.quiet())?, &side_length, job)?;
        self.elements[first..]
            .iter_mut()
            .zip(order.iter())
            .for_each(|(slot, &nth)| *slot = given[nth as usize]);
        Ok(())
    }

    #[inline(always)]
    pub fn elements_of(&self, tree: &Tree, node: usize) -> &[Element] {
        &self.elements[tree.first_element..][tree.nodes.span(node)]
    }

    #[inline(always)]
    pub fn corners(&self, element: &Element) -> Corners {
        let [a, b, c] = element.corners;
        let count = if b != c { 3 } else { 1 + u8::from(a != b) };
        Corners { points: [a, b, c].map(|corner| self.vertices[corner as usize]), count }
    }
}
