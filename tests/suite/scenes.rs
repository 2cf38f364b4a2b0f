//! Scenes of shapes that are read from bytes, with every query held to brute force. The fuzzer runs them too.

use std::collections::BTreeMap;

use rcp::{Clearance, Geometries, Options, Part, PartKind, Range, Result};

use crate::shape_oracle::{Shape, Vector, Zone, apart, distances, to_shape};

const INF: f64 = f64::INFINITY;
const SLACK: f64 = 1e-6;

pub const CUBE: [[u32; 3]; 12] = [
    [0, 1, 3],
    [0, 3, 2],
    [4, 7, 5],
    [4, 6, 7],
    [0, 5, 1],
    [0, 4, 5],
    [2, 3, 7],
    [2, 7, 6],
    [0, 2, 6],
    [0, 6, 4],
    [1, 7, 3],
    [1, 5, 7],
];

pub fn cube_corners(lo: Vector, hi: Vector) -> Vec<Vector> {
    (0..8)
        .map(|corner| [0, 1, 2].map(|k| if corner >> (2 - k) & 1 == 1 { hi[k] } else { lo[k] }))
        .collect()
}

pub fn build(shapes: &[Shape], dim: usize, options: &Options) -> Result<Geometries> {
    let packed = |shape: &Shape| {
        Vec::from_iter(shape.vertices.iter().flat_map(|vertex| &vertex[..dim]).copied())
    };
    let vertices = Vec::from_iter(shapes.iter().map(packed));
    let parts =
        shapes.iter().zip(&vertices).map(|(Shape { kind, object, triangles, .. }, vertices)| {
            Part { kind: *kind, object: *object, vertices, triangles }
        });
    Geometries::new(&Vec::from_iter(parts), dim, options)
}

/// Choices, which are 0 once the bytes run out.
pub struct Source<'a> {
    bytes: std::slice::Iter<'a, u8>,
    pub dim: usize,
    has_triangles: bool,
    /// On a lattice, edges touch and overlap exactly.
    is_on_lattice: bool,
    room: usize,
    jitter: fastrand::Rng,
}

impl<'a> Source<'a> {
    /// The kinds 0 to 5 are the plane, lines in space and meshes, each on a lattice and off it.
    pub fn new(bytes: &'a [u8], kind: usize, room: usize) -> Self {
        let (dim, has_triangles) = [(2, false), (3, false), (3, true)][kind / 2];
        let jitter = fastrand::Rng::with_seed(1);
        Self {
            bytes: bytes.iter(),
            dim,
            has_triangles,
            is_on_lattice: kind.is_multiple_of(2),
            room,
            jitter,
        }
    }

    fn below(&mut self, limit: usize) -> usize {
        usize::from(self.bytes.next().copied().unwrap_or(0)) % limit
    }

    fn near(&mut self, centre: Vector, reach: usize) -> Vector {
        let mut point = [0.0; 3];
        for k in 0..self.dim {
            let off_lattice = if self.is_on_lattice { 0.0 } else { self.jitter.f64() };
            point[k] = centre[k] + self.below(2 * reach + 1) as f64 - reach as f64 + off_lattice;
        }
        point
    }

    fn place(&mut self) -> Vector {
        self.near([0.0; 3], self.room)
    }

    /// It has up to `size` vertices in a path.
    pub fn shape(&mut self, number: u32, size: usize) -> Shape {
        let (centre, reach) = (self.place(), [1, 2, 2, 6][self.below(4)]);
        let object = if self.below(4) == 0 { 7 + self.below(2) as u32 } else { u32::MAX - number };
        let mut shape = Shape {
            kind: PartKind::Line,
            object,
            vertices: vec![],
            triangles: vec![],
            ring_ends: vec![],
        };
        let mut at = centre;
        match self.below(6) {
            2.. if self.dim == 2 => {
                shape.kind = PartKind::Polygon;
                (0..1 + self.below(3) / 2)
                    .for_each(|_| self.add_ring(&mut shape, centre, reach, size));
            }
            2.. if self.has_triangles => {
                shape.kind = if self.below(5) == 0 { PartKind::Surface } else { PartKind::Mesh };
                (0..1 + self.below(size) / 8)
                    .for_each(|_| self.add_solid(&mut shape, centre, reach));
            }
            kind => {
                shape.kind = if kind == 0 { PartKind::Points } else { PartKind::Line };
                for _ in 0..self.below(size) {
                    at = self.near(at, 1);
                    shape.vertices.push(at);
                }
            }
        }
        shape
    }

    /// It may cross itself, repeat vertices or be flat, but passes no vertex at which a ring starts.
    fn add_ring(&mut self, shape: &mut Shape, centre: Vector, reach: usize, size: usize) {
        let first = self.near(centre, reach);
        let mut ring = Vec::from_iter((0..2 + self.below(size)).map(|_| self.near(centre, reach)));
        ring.retain(|&vertex| vertex != first);
        if !ring.is_empty() {
            shape.vertices.extend([vec![first], ring, vec![first]].concat());
            shape.ring_ends.push(shape.vertices.len() - 1);
        }
    }

    /// A cube or a tetrahedron, which may be flat or open.
    fn add_solid(&mut self, shape: &mut Shape, centre: Vector, reach: usize) {
        let first = shape.vertices.len() as u32;
        let faces: &[[u32; 3]] = if self.below(2) == 0 {
            shape.vertices.extend(cube_corners(self.near(centre, reach), self.near(centre, reach)));
            &CUBE
        } else {
            shape.vertices.extend([0; 4].map(|_| self.near(centre, reach)));
            &[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]
        };
        shape.triangles.extend(
            faces[self.below(8) / 7..].iter().map(|face| face.map(|corner| first + corner)),
        );
    }

    fn zone(&mut self, shapes: &[Shape], depth: usize) -> Zone {
        let parts = |source: &mut Self, count: usize| {
            (0..count).map(|_| source.zone(shapes, depth + 1)).collect()
        };
        match self.below(if depth < 2 { 11 } else { 8 }) {
            3 | 4 => {
                let plane = |source: &mut Self| {
                    let normal = Some(source.near([0.0; 3], 2))
                        .filter(|&normal| normal != [0.0; 3])
                        .unwrap_or([1., 0., 0.]);
                    (normal, source.place().iter().zip(normal).map(|(x, slope)| x * slope).sum())
                };
                Zone::Planes((0..1 + self.below(3)).map(|_| plane(self)).collect())
            }
            // A ball that only touches a line would leave the answer to rounding.
            5 if !self.has_triangles => {
                Zone::Ball(self.place(), self.below(2 * self.room) as f64 + 0.377)
            }
            6 if !self.has_triangles => {
                let [a, b, c] = [0; 3].map(|_| self.place());
                let area = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0]);
                let corners = if area < 0.0 { [a, c, b] } else { [a, b, c] };
                if area == 0.0 {
                    Zone::AnyOf(vec![])
                } else {
                    Zone::Triangle(corners, self.dim == 2 && self.below(2) == 0)
                }
            }
            7 => Zone::Objects(
                shapes.iter().map(|shape| shape.object).filter(|_| self.below(2) == 0).collect(),
            ),
            8 => Zone::AllOf(parts(self, 2)),
            9 => Zone::AnyOf(parts(self, 2)),
            10 if depth == 0 => Zone::AnyOf(
                (0..40)
                    .map(|_| self.place())
                    .map(|lo| Zone::Box([lo, lo.map(|x| x + 1.0)]))
                    .collect(),
            ),
            _ => {
                let (a, b) = (self.place(), self.place());
                Zone::Box([f64::min, f64::max].map(|pick| [0, 1, 2].map(|k| pick(a[k], b[k]))))
            }
        }
    }
}

struct Scene {
    shapes: Vec<Shape>,
    dim: usize,
    built: Geometries,
    radii: BTreeMap<u32, f64>,
    /// The objects that are in contact.
    joined: BTreeMap<[u32; 2], f64>,
}

impl Scene {
    fn radius(&self, part: usize) -> f64 {
        self.radii.get(&self.shapes[part].object).copied().unwrap_or(0.0)
    }

    fn key(&self, a: usize, b: usize) -> [u32; 2] {
        let [a, b] = [a, b].map(|part| self.shapes[part].object);
        [a.min(b), a.max(b)]
    }

    /// The two parts of each pair, in both orders, and their distance.
    fn pairs(&self, sides: [&Zone; 2]) -> Vec<(usize, usize, f64)> {
        let (table, count) = (distances(&self.shapes, sides), self.shapes.len());
        let pair = |a: usize, b: usize| {
            (a, b, table[a][b].min(table[b][a]) - self.radius(a) - self.radius(b))
        };
        let all = (0..count * count).map(|at| pair(at / count, at % count));
        all.filter(|&(a, b, distance)| distance < INF && !self.joined.contains_key(&self.key(a, b)))
            .collect()
    }

    fn by_objects(&self, pairs: &[(usize, usize, f64)]) -> BTreeMap<[u32; 2], f64> {
        let mut least = BTreeMap::new();
        for &(a, b, distance) in pairs {
            let known = least.entry(self.key(a, b)).or_insert(INF);
            *known = distance.min(*known);
        }
        least
    }

    /// Checks that a point is on its element or inside its part, and says whether it is about in a range.
    fn check_end(&self, part: usize, element: Option<usize>, point: Vector, zone: &Zone) -> bool {
        let shape = &self.shapes[part];
        let is_on = shape
            .elements()
            .iter()
            .any(|(own, one)| element.is_none_or(|it| it == *own) && to_shape(point, one) <= SLACK);
        assert!(
            is_on || element.is_none() && shape.is_filled() && shape.surrounds(point),
            "{point:?} is off part {part}"
        );
        let through = |k: usize| {
            [-SLACK, SLACK].map(|step| [0, 1, 2].map(|own| point[own] + step * f64::from(own == k)))
        };
        (0..self.dim).any(|k| !zone.clip(&through(k), shape.object).is_empty())
    }

    fn check(&self, found: Option<Clearance>, least: f64, sides: [&Zone; 2]) {
        let Some(found) = found else { return assert_eq!(least, INF, "there is a pair") };
        let Clearance { first, second, distance, first_point, second_point, .. } = found;
        let radii = self.radius(first) + self.radius(second);
        assert!((distance - least).abs() <= SLACK, "{found:?}, but the least is {least}");
        assert!(least + radii != 0.0 || distance == -radii, "{found:?} must touch");
        assert!((apart(first_point, second_point) - radii - distance).abs() <= SLACK, "{found:?}");
        assert!(
            self.shapes[first].object != self.shapes[second].object
                && !self.joined.contains_key(&self.key(first, second))
        );
        let is_way = |own: usize| {
            self.check_end(first, found.first_element, first_point, sides[own])
                && self.check_end(second, found.second_element, second_point, sides[1 - own])
        };
        assert!(is_way(0) || is_way(1), "{found:?} is not in the range");
    }

    fn check_pairs(&self, range: &Range, sides: [&Zone; 2], reach: f64) {
        let least = self.by_objects(&self.pairs(sides));
        self.check(
            self.built.least_clearance(range).unwrap(),
            least.values().copied().fold(INF, f64::min),
            sides,
        );
        let found = self.built.clearances(range, reach, &Options::new()).unwrap();
        let keys =
            BTreeMap::from_iter(found.iter().map(|one| (self.key(one.first, one.second), *one)));
        assert_eq!(keys.len(), found.len(), "two objects come twice");
        assert!(
            found.is_sorted_by_key(|one| one.distance)
                && found.iter().all(|one| one.first < one.second && one.distance <= reach)
        );
        assert!(
            least.iter().all(|(key, &distance)| distance > reach - SLACK && distance != 0.0
                || keys.contains_key(key)),
            "a pair is missing"
        );
        keys.iter().for_each(|(key, &one)| {
            self.check(Some(one), least.get(key).copied().unwrap_or(INF), sides)
        });
    }

    fn check_neighbors(&self, everywhere: &Zone) {
        let (pairs, mut found) = (self.pairs([everywhere; 2]), vec![None; self.shapes.len()]);
        self.built.nearest_clearances(&Options::new(), &mut found).unwrap();
        for (part, found) in found.into_iter().enumerate() {
            assert!(found.is_none_or(|found| found.first == part));
            let own = pairs.iter().filter(|pair| pair.0 == part).map(|pair| pair.2);
            self.check(found, own.fold(INF, f64::min), [everywhere; 2]);
        }
    }

    fn check_probe(&self, range: &Range, zone: &Zone, probe: Vector, reach: f64) {
        let pieces = Vec::from_iter(self.shapes.iter().map(|shape| zone.pieces_of(shape)));
        let present = Vec::from_iter((0..pieces.len()).filter(|&part| !pieces[part].is_empty()));
        assert_eq!(self.built.parts_in_range(range).unwrap(), present);
        let away = |part: usize| {
            let shape = &self.shapes[part];
            let is_inside = shape.is_filled()
                && shape.surrounds(probe)
                && !zone.clip(&[probe], shape.object).is_empty();
            let nearest = pieces[part].iter().map(|one| to_shape(probe, one)).fold(INF, f64::min);
            (if is_inside { 0.0 } else { nearest }) - self.radius(part)
        };
        let (least, mut found) = ((0..pieces.len()).map(away).fold(INF, f64::min), [None]);
        self.built
            .nearest_parts(range, &probe[..self.dim], reach, &Options::new(), &mut found)
            .unwrap();
        let [Some(found)] = found else {
            return assert!(least > reach - SLACK || least == INF, "{probe:?} has a part");
        };
        assert!(
            (found.distance - least).abs() <= SLACK && (away(found.second) - least).abs() <= SLACK,
            "{found:?}, not {least}"
        );
        assert!(
            found.first_point == probe
                && self.check_end(found.second, found.second_element, found.second_point, zone)
        );
    }
}

/// Draws `count` shapes and some questions, and checks the answers.
pub fn check_scene(source: &mut Source, count: usize, size: usize) {
    let (dim, everywhere, mut options) = (source.dim, &Zone::AllOf(vec![]), Options::new());
    let shapes = Vec::from_iter((0..count).map(|number| source.shape(number as u32, size)));
    let has_radii = source.below(3) == 0;
    let radii = BTreeMap::from_iter(
        shapes
            .iter()
            .filter(|_| has_radii)
            .map(|shape| (shape.object, source.below(4) as f64 / 4.0)),
    );
    options
        .set_radii(&Vec::from_iter(radii.keys().copied()), &Vec::from_iter(radii.values().copied()))
        .unwrap();
    let contact = [None, None, Some(0.0137), Some(0.731)][source.below(4)];
    contact.inspect(|&distance| _ = options.set_contact(distance).unwrap());
    let built = build(&shapes, dim, &options).unwrap();
    let mut scene = Scene { shapes, dim, built, radii, joined: BTreeMap::new() };
    if let Some(contact) = contact {
        scene.joined = scene.by_objects(&scene.pairs([everywhere; 2]));
        scene.joined.retain(|_, least| *least <= contact);
    }
    scene.check_neighbors(everywhere);
    for nth in 0..4 {
        let zones = [0; 2]
            .map(|_| if nth == 0 { everywhere.clone() } else { source.zone(&scene.shapes, 0) });
        let (reach, mut values) = ([0.0, 1.0, 2.5, INF][source.below(4)], Vec::new());
        zones[0].append_to(dim, &mut values);
        let first = values.len();
        zones[1].append_to(dim, &mut values);
        scene.check_probe(&Range::AllOf(&values[..first]), &zones[0], source.place(), reach);
        match &zones {
            [Zone::Box([lo, hi]), _] if nth < 3 => scene.check_pairs(
                &Range::Box { lo: &lo[..dim], hi: &hi[..dim] },
                [&zones[0]; 2],
                reach,
            ),
            _ if nth < 3 => {
                scene.check_pairs(&Range::AnyOf(&values[..first]), [&zones[0]; 2], reach)
            }
            _ => scene.check_pairs(&Range::Between(&values), zones.each_ref(), reach),
        }
    }
}

/// Scales the coordinates by extreme factors. Each call must give a refusal or a well-formed answer.
fn check_hostile(source: &mut Source) {
    const FACTORS: [f64; 12] =
        [1.0, 1.0, 1.0, 1.0, 30.0, 90.0, 1e-300, 1e-160, 1e-15, 1e15, 1e148, f64::NAN];
    let (mut shapes, mut options) =
        (Vec::from_iter((0..6).map(|number| source.shape(number, 24))), Options::new());
    let factors = [0; 3].map(|_| FACTORS[source.below(FACTORS.len())]);
    let scaled = |x: f64| x * factors[(x.abs() as usize) % 3];
    shapes
        .iter_mut()
        .flat_map(|shape| shape.vertices.as_flattened_mut())
        .for_each(|x| *x = scaled(*x));
    if source.dim == 2 && source.below(2) == 0 {
        options.set_geographic(1.0).unwrap();
    }
    let Ok(built) = build(&shapes, source.dim, &options) else { return };
    let mut values = Vec::new();
    source.zone(&shapes, 0).append_to(source.dim, &mut values);
    for range in [Range::AllOf(&[]), Range::AllOf(&values)] {
        let (Ok(least), Ok(all)) =
            (built.least_clearance(&range), built.clearances(&range, INF, &options))
        else {
            continue;
        };
        assert_eq!(least.is_some(), !all.is_empty());
        for Clearance { distance, first_point, second_point, .. } in all.into_iter().chain(least) {
            assert!(
                distance >= 0.0
                    && [&[distance][..], &first_point, &second_point]
                        .concat()
                        .iter()
                        .all(|x| x.is_finite())
            );
        }
    }
}

pub fn run(bytes: &[u8]) {
    let [kind, count, rest @ ..] = bytes else { return };
    let source = &mut Source::new(rest, usize::from(kind % 6), 3 + usize::from(kind / 6 % 4));
    if *kind < 192 { check_scene(source, usize::from(count % 7), 9) } else { check_hostile(source) }
}
