//! Points and ranges made to defeat the structures for up to four dimensions and approximate disks.
//! In each, a search by nearest neighbours has to read a large fraction of the points.

use std::f64::consts::TAU;

use fastrand::Rng;

/// Packed points, and a range as plain doubles.
#[derive(Clone)]
pub struct Case {
    pub dim: usize,
    pub coords: Vec<f64>,
    pub range: Vec<f64>,
}

/// A name, and the case with about so many points.
pub type Family = (&'static str, fn(usize) -> Case);

pub const BOXES: [Family; 5] = [
    ("many on a sparse row", |count| sparse_layer(2, count)),
    ("many on a sparse sheet", |count| sparse_layer(3, count)),
    ("between rows", |count| between_layers(2, count, 3)),
    ("between sheets", |count| between_layers(3, count, 3)),
    ("many between rows", |count| between_layers(2, count, count.isqrt() / 4)),
];

pub const HALFSPACES: [Family; 8] = [
    ("beside a row", |count| beside_heaps(count, 1, 0.0)),
    ("beside a bend", |count| beside_heaps(count, 1, 1.0)),
    ("beside many bends", |count| beside_heaps(count, count.isqrt() / 8, 1.0)),
    ("uneven twins", |count| uneven_twins(count, 6.0)),
    ("very uneven twins", |count| uneven_twins(count, 30.0)),
    ("graded triplets", graded_triplets),
    ("twin rows twice", |count| twin_layers(2, count)),
    ("twin sheets twice", |count| twin_layers(3, count)),
];

/// Each is two halfspaces.
pub const SLABS: [Family; 1] = [("slab between rows", |count| Case {
    range: vec![0.0, 1.0, 5e-8, 0.0, -1.0, 5e-8],
    ..between_layers(2, count, 3)
})];

pub const DISKS: [Family; 4] = [
    ("beside an arc", beside_an_arc),
    ("twin rings", twin_rings),
    ("ring around a few", |count| ring_around(count, 100)),
    ("ring around one", |count| ring_around(count, 1)),
];

/// For the structures that have no cutting.
pub const HALFSPACES_4D: [Family; 1] = [("twin sheets twice in 4D", |count| twin_layers(4, count))];

pub const BALLS: [Family; 3] = [
    ("twin sheets on spheres", |count| twin_spheres(3, count)),
    ("twin sheets on spheres in 4D", |count| twin_spheres(4, count)),
    ("lined sphere", |count| lined_ball(3, count)),
];

fn planar(points: impl Iterator<Item = [f64; 2]>, range: [f64; 3]) -> Case {
    Case { dim: 2, coords: points.flatten().collect(), range: range.into() }
}

const LOWER_HALF: [f64; 3] = [0.0, 1.0, 0.0];

/// A few points on the level 0 of the last axis, each with dense layers just above and below it.
fn between_layers(dim: usize, count: usize, few: usize) -> Case {
    let (rng, mut coords) = (&mut Rng::with_seed(1), Vec::new());
    for nth in 0..count + few {
        let (x, across, level) = match nth {
            _ if nth >= count => (3.0 * (nth - count) as f64 + 0.5, 0.5, 0.0),
            _ if nth % 2 == 0 => (-3.0 - 1.5 * nth as f64, 0.0, 0.0),
            _ => (3.0 * rng.usize(..few) as f64 + rng.f64(), rng.f64(), [1e-7, -1e-7][nth % 3 % 2]),
        };
        coords.extend([x, across].into_iter().take(dim - 1).chain([level]));
    }
    let side =
        |sign: f64| (1..=dim).map(move |k| sign * if k < dim { f64::INFINITY } else { 5e-8 });
    Case { dim, coords, range: side(-1.0).chain(side(1.0)).collect() }
}

/// A square lattice of step 3 about the origin.
fn lattice(count: usize) -> impl Iterator<Item = [f64; 2]> {
    let side = count.isqrt();
    (0..side * side)
        .map(move |nth| [nth % side, nth / side].map(|k| 3.0 * k as f64 - 1.5 * side as f64))
}

/// A few points just under a line, each beside a heap just over it: a row, or a parabola.
fn beside_heaps(count: usize, few: usize, bend: f64) -> Case {
    let (rng, depth) = (&mut Rng::with_seed(2), 2.0 * (count as f64).sqrt());
    let heaps = (0..count / 2).map(|nth| {
        let x = rng.f64() - 0.5;
        [3.0 * (nth % few) as f64 + x, 1e-8 + 1e-3 * bend * x * x]
    });
    let bulk = lattice(count / 2).map(|[x, y]| [x, y - depth]);
    planar(heaps.chain(bulk).chain((0..few).map(|nth| [3.0 * nth as f64, -1e-8])), LOWER_HALF)
}

/// Twins astride a line, at gaps that span some decades.
fn uneven_twins(count: usize, decades: f64) -> Case {
    let rng = &mut Rng::with_seed(3);
    let twins = (0..count / 2).flat_map(|nth| {
        let (x, y) = (nth as f64 + 0.2 * rng.f64(), 0.1 * 10f64.powf(-decades * rng.f64()));
        [[x, y], [x, -y]]
    });
    planar(twins, LOWER_HALF)
}

/// Every point under a line has two close neighbours over it, and the distances to them rise along the line.
fn graded_triplets(count: usize) -> Case {
    let triplets = (0..count / 3).flat_map(|nth| {
        let gap = 1e-4 * (1.0 + nth as f64 / count as f64);
        [-gap, gap, 4.0 * gap].map(|y| [nth as f64, y])
    });
    planar(triplets, LOWER_HALF)
}

/// Two pairs of close rows or sheets at an angle. The range parts one pair.
fn twin_layers(dim: usize, count: usize) -> Case {
    let (rng, mut coords) = (&mut Rng::with_seed(4), Vec::new());
    let side = ((count / 4) as f64).powf(1.0 / (dim - 1) as f64) as usize;
    for nth in 0..side.pow(dim as u32 - 1) {
        let [x, y, w] = [1, side, side * side]
            .map(|step| ((nth / step % side) as f64 + 0.2 * rng.f64()) / side as f64);
        for lift in [-1e-9, 1e-9] {
            for [x, z] in [[x, lift], [0.6 * x + lift, 5.0 + 0.8 * x]] {
                coords.extend([x, y, w].into_iter().take(dim - 1).chain([z]));
            }
        }
    }
    Case { dim, coords, range: (1..=dim + 1).map(|k| f64::from(k == dim)).collect() }
}

fn on_circle(radius: f64, turns: f64) -> [f64; 2] {
    [radius * (TAU * turns).cos(), radius * (TAU * turns).sin()]
}

/// One point just inside a disk, beside a short dense arc just outside it.
fn beside_an_arc(count: usize) -> Case {
    let (rng, radius) = (&mut Rng::with_seed(5), 3.0 * (count as f64).sqrt());
    let arc =
        (0..count / 2).map(|_| on_circle(radius + 1e-9, 0.1 + (rng.f64() - 0.5) / radius / TAU));
    planar(arc.chain(lattice(count / 2)).chain([on_circle(radius - 1e-9, 0.1)]), [0.0, 0.0, radius])
}

/// Two pairs of close rings. The disk parts one pair.
fn twin_rings(count: usize) -> Case {
    let rng = &mut Rng::with_seed(6);
    let rings = (0..count / 4).flat_map(|nth| {
        let turns = (nth as f64 + 0.2 * rng.f64()) / (count / 4) as f64;
        let twins = [-1e-9, 1e-9].map(|lift| on_circle(1.0 + lift, turns));
        twins.into_iter().chain(twins.map(|[x, y]| [x + 5.0, y + 3.0]))
    });
    planar(rings, [0.0, 0.0, 1.0])
}

/// A dense ring just outside a disk that holds a few points. One of them has its nearest
/// neighbour on the ring, and too far away for a small ε.
fn ring_around(count: usize, few: usize) -> Case {
    let rng = &mut Rng::with_seed(7);
    let inner: Vec<_> = (0..few).map(|_| [rng.f64() - 0.5, rng.f64() - 0.5]).collect();
    planar((0..count).map(|_| on_circle(1.0 + 1e-9, rng.f64())).chain(inner), [0.0, 0.0, 1.0])
}

/// A thin box that holds one point in forty, between two dense layers of unequal size.
fn sparse_layer(dim: usize, count: usize) -> Case {
    let rng = &mut Rng::with_seed(8);
    let level =
        |nth: usize| if nth.is_multiple_of(40) { 0.0 } else { [1e-9, 1e-9, -1e-9][nth % 3] };
    let coordinate = |at: usize| if at % dim + 1 < dim { rng.f64() } else { level(at / dim) };
    let side = |wide: f64, thin: f64| (1..=dim).map(move |k| if k < dim { wide } else { thin });
    let range = side(0.05, -5e-10).chain(side(0.95, 5e-10)).collect();
    Case { dim, coords: (0..dim * count).map(coordinate).collect(), range }
}

/// A finite box beside long rows that straddle its side. Cuts across the widest axis never part them.
pub fn rows_in_a_slab(dim: usize, count: usize) -> Case {
    let rng = &mut Rng::with_seed(9);
    let level = |nth: usize| if nth < 3 { 0.0 } else { [1e-9, -1e-9][nth % 2] };
    let coordinate = |at: usize| if at % dim + 1 < dim { rng.f64() } else { level(at / dim) };
    let side = |wide: f64, thin: f64| (1..=dim).map(move |k| if k < dim { wide } else { thin });
    let range = side(-1.0, -5e-10).chain(side(2.0, 5e-10)).collect();
    Case { dim, coords: (0..dim * count).map(coordinate).collect(), range }
}

/// Twenty points near the origin, and others that `boundary` draws, moved just outside it.
fn lined(
    dim: usize,
    count: usize,
    range: Vec<f64>,
    boundary: &dyn Fn(&mut Rng) -> Vec<f64>,
) -> Case {
    let rng = &mut Rng::with_seed(10);
    let mut coords = Vec::from_iter((0..20 * dim).map(|_| 0.2 * rng.f64() - 0.1));
    coords.extend((0..count).flat_map(|_| boundary(rng)).map(|x| x * (1.0 + 1e-9)));
    Case { dim, coords, range }
}

/// A random vector whose length under `norm` is 1.
fn direction(rng: &mut Rng, dim: usize, norm: fn(f64, f64) -> f64) -> Vec<f64> {
    let vector = Vec::from_iter((0..dim).map(|_| rng.f64() - 0.5));
    let length = vector.iter().copied().fold(0.0, norm);
    vector.iter().map(|x| x / length).collect()
}

pub fn lined_box(dim: usize, count: usize) -> Case {
    let range = [vec![-1.0; dim], vec![1.0; dim]].concat();
    lined(dim, count, range, &|rng| direction(rng, dim, |most, x| most.max(x.abs())))
}

pub fn lined_ball(dim: usize, count: usize) -> Case {
    lined(dim, count, [vec![0.0; dim], vec![1.0]].concat(), &|rng| direction(rng, dim, f64::hypot))
}

/// Its vertices are the unit vectors and (-1, ..., -1). So many of its `facets` are lined.
pub fn lined_simplex(dim: usize, facets: usize, count: usize) -> Case {
    let vertices = (0..dim * dim).map(|at| f64::from(at / dim == at % dim)).chain(vec![-1.0; dim]);
    lined(dim, count, vertices.collect(), &|rng| {
        let mut weights = Vec::from_iter((0..=dim).map(|_| rng.f64()));
        weights[rng.usize(..facets)] = 0.0;
        let sum: f64 = weights.iter().sum();
        (0..dim).map(|k| (weights[k] - weights[dim]) / sum).collect()
    })
}

/// Two pairs of close spheres. The ball parts one pair.
fn twin_spheres(dim: usize, count: usize) -> Case {
    let (rng, mut coords) = (&mut Rng::with_seed(11), Vec::new());
    for _ in 0..count / 4 {
        let towards = direction(rng, dim, f64::hypot);
        for (centre, lift) in [(0.0, -1e-9), (0.0, 1e-9), (4.0, -1e-9), (4.0, 1e-9)] {
            coords.extend(towards.iter().map(|x| centre + x * (1.0 + lift)));
        }
    }
    Case { dim, coords, range: [vec![0.0; dim], vec![1.0]].concat() }
}
