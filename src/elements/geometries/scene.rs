//! All parts, and the tree that holds them.

use std::ops::Range;

use bytemuck::cast_slice;
use once_cell::race::OnceBox;

use super::aabb::Aabb;
use super::on_globe;
use super::oriented::OrientedBox;
use super::store::{Store, Tree, check_shape, has_triangles, weight};
use super::{Link, Part};
use crate::elements::bound_tree::{BoundTree, Elements};
use crate::geometry::dim::Fixed;
use crate::geometry::ranges::color_set::color_bit;
use crate::runtime::sort::sort_by;
use crate::runtime::{Buffer, Job, Result};
use crate::tree::boxes::{BoxTree, kd_order, side_length, table};
use crate::tree::nodes::ROOT;
use crate::tree::range::Domain;

/// About the number of elements that one thread copies at a time, into one store.
const STORE_SIZE: usize = 1 << 14;

/// A part as it is stored.
pub(super) struct Body {
    pub number: u32,
    pub object: u32,
    pub radius: f64,
    store: u32,
    pub tree: Tree,
    /// Where its nodes start, when those of all parts are counted in a row.
    pub first_node: usize,
    /// The same for its leaves.
    pub first_leaf: usize,
    /// Its object's pairs among the scene's contacts.
    contacts: Range<usize>,
}

/// What a node of the parts' tree knows of their objects.
#[derive(Clone, Copy)]
pub(super) struct Objects {
    pub least: u32,
    pub greatest: u32,
    /// Their colour bits.
    pub mask: u64,
    /// The greatest of their radii.
    pub radius: f64,
}

/// How close any other object comes to each part, and to each node of its tree.
pub(super) struct LowerBounds {
    pub by_part: Buffer<f64>,
    /// These leave out what lies inside the part.
    pub by_node: Buffer<f64>,
    /// By leaf, the nearest pair that was found for it, and the bound that this sets for a search.
    pub nearest: Buffer<Option<(Link, f64)>>,
    pub tree: BoundTree,
}

pub(crate) struct Scene {
    pub(crate) domain: Domain,
    pub(super) has_triangles: bool,
    stores: Buffer<Store>,
    pub(super) bodies: Buffer<Body>,
    /// The parts that are not empty.
    pub(super) tree: BoxTree<Fixed<3>>,
    pub(super) objects: Buffer<Objects>,
    /// By node of that tree, up to the last that has one.
    pub(super) oriented: Buffer<Option<OrientedBox>>,
    /// The objects that are never a pair, in both orders, and sorted.
    contacts: Buffer<[u32; 2]>,
    /// No thread ever waits for another to make these, so a fork leaves no child stuck.
    pub(super) lower_bounds: OnceBox<LowerBounds>,
}

/// Checks the shapes of the parts, and splits them into runs for the stores.
fn runs<'a>(parts: &'a [Part<'a>], dim: usize, job: &Job) -> Result<Buffer<Range<usize>>> {
    let (mut runs, mut size) = (job.buffer::<Range<usize>>(0)?, STORE_SIZE);
    for (number, part) in parts.iter().enumerate() {
        job.tick(number, usize::MAX)?;
        check_shape(part, dim).map_err(|error| error.in_item("part", number))?;
        if size >= STORE_SIZE {
            runs.push(number..number)?;
            size = 0;
        }
        size += 1 + weight(part, dim);
        runs.last_mut().expect("a run is open").end += 1;
    }
    Ok(runs)
}

/// The tree of the parts that are not empty. Their size is one more axis to cut, so that a few large ones
/// do not swell the nodes of the small.
fn part_tree(boxes: &[Aabb], dim: usize, job: &Job) -> Result<BoxTree<Fixed<3>>> {
    let present =
        job.collect((0..boxes.len() as u32).filter(|&part| !boxes[part as usize].is_empty()))?;
    let centre = |nth: usize, centre: &mut [f64]| {
        let bounds = &boxes[present[nth] as usize];
        centre[..dim].copy_from_slice(&bounds.centre()[..dim]);
        centre[dim] = 0.5 * bounds.size();
    };
    let centres = table(present.len(), dim + 1, &centre, &job.quiet())?;
    let order = kd_order(dim + 1, centres, &side_length, job)?;
    BoxTree::new(Fixed, cast_slice(boxes), job.permuted(&present, &order)?, job)
}

/// The oriented boxes of the nodes whose parts all have one and run side by side, as hatching does.
fn oriented_boxes<'a>(
    tree: &BoxTree<Fixed<3>>,
    of_part: impl Fn(u32) -> Option<&'a OrientedBox> + Sync,
    job: &Job,
) -> Result<Buffer<Option<OrientedBox>>> {
    let merge = |a: Option<OrientedBox>, b: Option<OrientedBox>| {
        a.zip(b).map(|(a, b)| a.widened_to([a, b].iter()))
    };
    let of_leaf = |leaf| {
        let mut boxes =
            tree.items[tree.nodes.span(leaf)].iter().map(|&part| of_part(part).copied());
        let first = boxes.next()??;
        boxes.try_fold(first, |all, one| merge(Some(all), one))
    };
    let mut boxes = tree.nodes.fold_nodes(None, of_leaf, merge, job)?;
    for (node, own) in boxes.iter_mut().enumerate() {
        own.take_if(|own| !own.is_worth_keeping(&Aabb::of_bounds(tree.node_boxes.get(node))));
    }
    let count = boxes.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
    job.collect(boxes[..count].iter().copied())
}

impl Scene {
    pub fn build(
        parts: &[Part],
        domain: Domain,
        radius_of: &dyn Fn(u32) -> f64,
        job: &Job,
    ) -> Result<Self> {
        let runs = runs(parts, domain.dim, job)?;
        let mut filled = job.part(0.0, 0.7).map(runs.len(), |nth, job| {
            let run = runs[nth].clone();
            let mut store = Store::new(&parts[run.clone()], domain.dim, job)?;
            let mut trees = job.buffer(run.len())?;
            for number in run {
                let tree = store.add(&parts[number], &domain, job);
                trees.push(tree.map_err(|error| error.in_item("part", number))?)?;
            }
            Ok((store, trees))
        })?;
        let job = &job.part(0.7, 1.0);
        let mut stores = job.buffer(runs.len())?;
        let (mut nodes_before, mut leaves_before) = (0, 0);
        let (mut bodies, mut boxes) = (job.buffer(parts.len())?, job.buffer(parts.len())?);
        for (store, trees) in filled.drain() {
            job.check()?;
            for &tree in trees.iter() {
                let object = parts[bodies.len()].object;
                boxes.push(store.boxes[tree.first_node + ROOT])?;
                bodies.push(Body {
                    number: bodies.len() as u32,
                    object,
                    radius: radius_of(object),
                    store: stores.len() as u32,
                    tree,
                    first_node: nodes_before + tree.first_node,
                    first_leaf: leaves_before,
                    contacts: 0..0,
                })?;
                leaves_before += tree.nodes.leaves().len();
            }
            nodes_before += store.boxes.len();
            stores.push(store)?;
        }
        let tree = part_tree(&boxes, domain.dim, job)?;
        let none = Objects { least: u32::MAX, greatest: 0, mask: 0, radius: 0.0 };
        let merge = |a: Objects, b: Objects| Objects {
            least: a.least.min(b.least),
            greatest: a.greatest.max(b.greatest),
            mask: a.mask | b.mask,
            radius: a.radius.max(b.radius),
        };
        let of_part = |&part: &u32| bodies[part as usize].objects();
        let of_leaf =
            |leaf| tree.items[tree.nodes.span(leaf)].iter().map(of_part).fold(none, merge);
        let objects = tree.nodes.fold_nodes(none, of_leaf, merge, job)?;
        let around = |part: u32| {
            let body = &bodies[part as usize];
            stores[body.store as usize].oriented_box(&body.tree, ROOT)
        };
        Ok(Self {
            oriented: oriented_boxes(&tree, around, &job.quiet())?,
            domain,
            has_triangles: parts
                .iter()
                .any(|part| has_triangles(part.kind) && !part.triangles.is_empty()),
            stores,
            bodies,
            tree,
            objects,
            contacts: Buffer::default(),
            lower_bounds: OnceBox::new(),
        })
    }

    /// Makes the objects of these parts no pair from now on.
    pub(super) fn set_contacts(
        &mut self,
        pairs: impl ExactSizeIterator<Item = [u32; 2]>,
        job: &Job,
    ) -> Result<()> {
        let mut contacts = job.buffer(2 * pairs.len())?;
        for parts in pairs {
            let [a, b] = parts.map(|part| self.bodies[part as usize].object);
            contacts.extend([[a, b], [b, a]])?;
        }
        sort_by(&mut contacts, &Ord::cmp, job)?;
        for body in self.bodies.iter_mut() {
            job.tick(body.number as usize, usize::MAX)?;
            let start = contacts.partition_point(|pair| pair[0] < body.object);
            body.contacts = start..contacts.partition_point(|pair| pair[0] <= body.object);
        }
        self.contacts = contacts;
        Ok(())
    }

    pub(super) fn contact_count(&self) -> usize {
        self.contacts.len() / 2
    }

    #[inline(always)]
    pub(super) fn is_in_contact(&self, body: &Body, object: u32) -> bool {
        self.contacts[body.contacts.clone()].binary_search_by_key(&object, |pair| pair[1]).is_ok()
    }

    pub fn part_count(&self) -> usize {
        self.bodies.len()
    }

    /// The memory that it holds outside its buffers.
    pub fn boxed_bytes(&self) -> usize {
        self.lower_bounds.get().map_or(0, size_of_val)
    }

    /// The number of nodes in the trees of all parts.
    pub fn node_count(&self) -> usize {
        self.stores.iter().map(|store| store.boxes.len()).sum()
    }

    pub(super) fn greatest_radius(&self) -> f64 {
        self.objects[ROOT].radius
    }

    #[inline(always)]
    pub(super) fn store_of(&self, body: &Body) -> &Store {
        &self.stores[body.store as usize]
    }

    #[inline(always)]
    pub(super) fn node_box(&self, body: &Body, node: usize) -> &Aabb {
        &self.store_of(body).boxes[body.tree.first_node + node]
    }

    /// A lower bound on the squared distance of two boxes.
    #[inline(always)]
    pub(super) fn squared_gap(&self, a: &Aabb, b: &Aabb) -> f64 {
        match self.domain.sphere_radius {
            None => a.squared_gap(b),
            Some(radius) => on_globe::squared_gap(radius, a, b),
        }
    }
}

impl Body {
    #[inline(always)]
    pub fn objects(&self) -> Objects {
        Objects {
            least: self.object,
            greatest: self.object,
            mask: color_bit(self.object),
            radius: self.radius,
        }
    }
}

/// In the tree of lower bounds, a whole part is one element.
impl Elements for Scene {
    fn dim(&self) -> usize {
        self.domain.dim
    }

    fn extent(&self, part: u32, axis: usize) -> [f64; 2] {
        let Aabb { lo, hi } = self.node_box(&self.bodies[part as usize], ROOT);
        [lo[axis], hi[axis]]
    }

    fn object(&self, part: u32) -> u32 {
        self.bodies[part as usize].object
    }
}
