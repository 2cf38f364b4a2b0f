//! Untidy shapes cost each query about as many steps for each element as tidy ones, at any size.

use std::f64::consts::TAU;

use crate::runtime::steps::taken_by;
use crate::{Geometries, Options, Part, PartKind, Range};

/// An object, its kind, and its vertices in the plane.
type Shape = (u32, PartKind, Vec<[f64; 2]>);

/// Makes a scene of about `16 * side²` elements, in a square that is `10 * side` wide.
type Family = fn(u32) -> Vec<Shape>;

fn ring(corners: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let mut ring: Vec<_> = corners.collect();
    ring.push(ring[0]);
    ring
}

/// Squares in rows and columns, each corner of which comes `repeats` times.
fn squares(side: u32, width: f64, repeats: usize) -> impl Iterator<Item = Shape> {
    (0..side * side).map(move |nth| {
        let [x, y] = [nth % side, nth / side].map(|step| 10.0 * f64::from(step));
        let corners = [[x, y], [x + width, y], [x + width, y + width], [x, y + width]];
        (nth, PartKind::Polygon, ring(corners.into_iter().flat_map(|corner| vec![corner; repeats])))
    })
}

const FAMILIES: [(&str, Family); 7] = [
    ("all gaps tie", |side| squares(2 * side, 8.0, 1).collect()),
    ("all touch, with repeated vertices", |side| squares(side, 10.0, 4).collect()),
    ("two layers of many parts", |side| {
        squares(2 * side, 8.0, 1).map(|(nth, kind, ring)| (nth % 2, kind, ring)).collect()
    }),
    ("a coastline round islands", |side| {
        let (count, size) = (12 * side * side, 10.0 * f64::from(side));
        let place = |nth: u32| {
            let (angle, radius) =
                (TAU * f64::from(nth) / f64::from(count), 0.75 * size + f64::from(nth % 3));
            [0.5 * size + radius * angle.cos(), 0.5 * size + radius * angle.sin()]
        };
        squares(side, 3.0, 1)
            .chain([(u32::MAX, PartKind::Polygon, ring((0..count).map(place)))])
            .collect()
    }),
    ("two dense banks of a river", |side| {
        let count = 8 * side * side;
        let place =
            |bank: u32, nth: u32| [10.0 * f64::from(nth) / f64::from(8 * side), f64::from(bank)];
        (0..2)
            .map(|bank| (bank, PartKind::Line, (0..count).map(|nth| place(bank, nth)).collect()))
            .collect()
    }),
    ("two contours", |side| {
        let count = 8 * side * side;
        let place = |radius: f64, angle: f64| [radius * angle.cos(), radius * angle.sin()];
        let circle = |radius: f64| {
            ring((0..count).map(|nth| place(radius, TAU * f64::from(nth) / f64::from(count))))
        };
        (0..2).map(|nth| (nth, PartKind::Line, circle(f64::from(5 * side + 9 * nth)))).collect()
    }),
    ("slivers across a town", |side| {
        let size = 20.0 * f64::from(side);
        let sliver =
            |nth: u32| ring([[f64::from(nth), 0.0], [size, size], [size, size + 1e-9]].into_iter());
        squares(2 * side, 8.0, 1)
            .chain((0..4).map(|nth| (u32::MAX - nth, PartKind::Polygon, sliver(nth))))
            .collect()
    }),
];

/// For each element, the steps of all pairs, of every neighbour and of preparing. Then those of one small box, and of
/// one probe.
fn steps(family: Family, side: u32) -> [usize; 5] {
    let (shapes, elements) = (family(side), (16 * side * side) as usize);
    let parts = shapes.iter().map(|(object, kind, vertices)| Part {
        kind: *kind,
        object: *object,
        vertices: vertices.as_flattened(),
        triangles: &[],
    });
    let options = &Options::new().set_threads(1).clone();
    let built = Geometries::new(&Vec::from_iter(parts), 2, options).unwrap();
    let reach = if shapes.iter().all(|shape| shape.0 < 2) { f64::INFINITY } else { 3.0 };
    let pairs = taken_by(|| built.clearances(&Range::AllOf(&[]), reach, options).unwrap()).1;
    let neighbors =
        taken_by(|| built.nearest_clearances(options, &mut vec![None; shapes.len()]).unwrap()).1;
    let preparing = taken_by(|| built.prepare(options).unwrap()).1;
    let (rng, mut in_boxes, mut probing) = (&mut fastrand::Rng::with_seed(1), 0, 0);
    for _ in 0..100 {
        let vertices = &shapes[rng.usize(..shapes.len())].2;
        let centre = vertices[rng.usize(..vertices.len())].map(|x| x + rng.f64());
        let [lo, hi] = [-15.0, 15.0].map(|half| centre.map(|x| x + half));
        in_boxes += taken_by(|| built.least_clearance(&Range::Box { lo: &lo, hi: &hi }).unwrap()).1;
        probing += taken_by(|| {
            built
                .nearest_parts(&Range::AllOf(&[]), &centre, f64::INFINITY, options, &mut [None])
                .unwrap()
        })
        .1;
    }
    [
        pairs.div_ceil(elements),
        neighbors.div_ceil(elements),
        preparing.div_ceil(elements),
        in_boxes / 100,
        probing / 100,
    ]
}

#[test]
fn no_untidy_scene_is_slow() {
    for (name, family) in FAMILIES {
        let [small, large] = [16, 64].map(|side| steps(family, side));
        // Neighbours and bounds measure each pair from both ends.
        for ((small, large), most) in small.into_iter().zip(large).zip([20, 40, 40, 150, 120]) {
            // Work that was linear in the scene would grow sixteenfold.
            assert!(large <= most && large <= 3 * small, "{name}: {small} steps, then {large}");
        }
    }
}
