//! Families for the planar and the coloured structures. Each comes with colours and a box.

use std::f64::consts::{PI, TAU};

use fastrand::Rng;

/// The slack of the coloured structures that the families are made for.
pub const EPSILON: f64 = 0.1;

/// Point `i` of `n`. Its colour is the parity of `i`, and the plane takes its first two axes.
type Place = fn(&mut Rng, f64, f64) -> [f64; 3];

#[derive(Clone, Copy)]
pub struct Family {
    pub name: &'static str,
    place: Place,
    /// The box to ask for among `n` points. Its third axis is as its first.
    range: fn(f64) -> [[f64; 2]; 2],
}

/// A way to lay a family out. The box follows the points, except that it does not turn.
#[derive(Clone, Copy, Debug)]
pub enum Form {
    Plain,
    Mirrored,
    Transposed,
    Rotated,
}

pub const FORMS: [Form; 4] = [Form::Plain, Form::Mirrored, Form::Transposed, Form::Rotated];

pub struct Case {
    pub coords: Vec<f64>,
    pub colors: Vec<u32>,
    pub lo: Vec<f64>,
    pub hi: Vec<f64>,
}

impl Family {
    pub fn case(&self, form: Form, dim: usize, count: usize) -> Case {
        let lay = |[x, y, z]: [f64; 3], turns: bool| match form {
            Form::Mirrored => [0.0 - x, y, z],
            Form::Transposed => [y, x, z],
            Form::Rotated if turns => [0.96 * x - 0.28 * y, 0.28 * x + 0.96 * y, z],
            _ => [x, y, z],
        };
        let (rng, n) = (&mut Rng::with_seed(count as u64), count as f64);
        let points = (0..count).map(|i| lay((self.place)(rng, i as f64, n), true));
        let [a, b] = (self.range)(n).map(|corner| lay(flat(corner), false));
        Case {
            coords: points.flat_map(|point| point.into_iter().take(dim)).map(|x| x + 0.0).collect(),
            colors: (0..count as u32).map(|i| i % 2).collect(),
            lo: (0..dim).map(|k| a[k].min(b[k])).collect(),
            hi: (0..dim).map(|k| a[k].max(b[k])).collect(),
        }
    }
}

fn flat([x, y]: [f64; 2]) -> [f64; 3] {
    [x, y, x]
}

fn polar(radius: f64, angle: f64) -> [f64; 3] {
    flat([radius * angle.cos(), radius * angle.sin()])
}

/// 1 for one colour and -1 for the other.
fn sign(i: f64) -> f64 {
    1.0 - i % 2.0 * 2.0
}

fn square(lo: f64, hi: f64) -> [[f64; 2]; 2] {
    [[lo; 2], [hi; 2]]
}

const fn around_origin(name: &'static str, place: Place) -> Family {
    Family { name, place, range: |_| square(-0.85, 0.95) }
}

const fn growing(name: &'static str, place: Place) -> Family {
    Family { name, place, range: |n| square(0.0, n / 4.0) }
}

/// Ties, and pairs that a range can part.
pub const REGULAR: [Family; 7] = [
    growing("spiral", |_, i, n| polar(i, 50.0 * i / n)),
    growing("far rows", |_, i, n| flat([(i / 2.0).floor(), i % 2.0 * n])),
    growing("close rows", |_, i, _| flat([(i / 2.0).floor(), i % 2.0 * -1e-6])),
    growing("diagonal", |_, i, _| [i; 3]),
    growing("exponential", |_, i, n| flat([(300.0 * i / n).exp(), 0.0])),
    // An even side gives each column one colour, which is the harder case.
    growing("lattice", |_, i, n| {
        let side = 2.0 * (n.sqrt() / 2.0).ceil();
        flat([i % side, (i / side).floor()])
    }),
    growing("one point", |_, _, _| flat([1.0, 2.0])),
];

/// Points that are each alone in some halfplane, or nearly so.
pub const CURVES: [Family; 8] = [
    around_origin("circle", |_, i, n| polar(1.0, TAU * i / n)),
    growing("parabola", |_, i, n| flat([i - n / 2.0, (i - n / 2.0).powi(2)])),
    around_origin("flat ellipse", |rng, _, _| {
        let [x, y, _] = polar(1.0, TAU * rng.f64());
        flat([x, 1e-5 * y])
    }),
    around_origin("ring in a ring", |rng, i, _| polar(1e-7f64.powf(i % 2.0), TAU * rng.f64())),
    around_origin("close rings", |rng, i, _| polar(1.0 + 1e-9 * (i % 2.0), TAU * rng.f64())),
    around_origin("nested cups", |rng, i, _| {
        let x = 2.0 * rng.f64() - 1.0;
        flat([1e-5 * x, x * x + 1e-3 * (i % 16.0)])
    }),
    // Each ring is the other colour from the next, and sees all inner ones as nearly one point.
    around_origin("rings of many scales", |rng, i, _| {
        polar((-12.0 * (i % 8.0)).exp2(), TAU * rng.f64())
    }),
    around_origin("ring and a tail", |rng, i, _| {
        if i < 200.0 { polar((i / 2.0).exp2(), 2.4 * i) } else { polar(0.9, TAU * rng.f64()) }
    }),
];

/// Two colours whose pairs are nearly all of one length.
pub const TWO_COLORS: [Family; 7] = [
    // The first two points are a pair just under 1 + ε times that length.
    around_origin("cluster in an arc", |rng, i, _| match i {
        ..2.0 => flat([-0.1, -50.0 - i * (1.0 + EPSILON - 2e-7)]),
        _ if sign(i) > 0.0 => flat([1e-9 * rng.f64(), 1e-9 * rng.f64()]),
        _ => polar(1.0, PI + 0.2 + 1.1 * rng.f64()),
    }),
    // No step of the stairs is in a quadrant of another, and far points hide the arc from a scan.
    around_origin("stairs in an arc", |rng, i, n| match i % 4.0 {
        1.0 => polar(1.0, PI + 0.2 + 1.1 * rng.f64()),
        3.0 => flat([1e-9 * i / n, -9.0]),
        _ => flat([1e-9 * i / n, -1e-9 * i / n]),
    }),
    around_origin("two diagonals", |rng, i, _| {
        let x = rng.f64();
        flat([x, 1.0 - x].map(|x| x * sign(i)))
    }),
    around_origin("two sheets", |rng, i, _| {
        let draws = [0; 3].map(|_| -(1.0 - rng.f64()).ln());
        draws.map(|draw| sign(i) * draw / draws.iter().sum::<f64>())
    }),
    around_origin("two shells", |rng, i, _| {
        let draws = [0; 3].map(|_| rng.f64() + 0.01);
        draws.map(|draw| 0.8 * sign(i) * draw / draws.iter().map(|x| x * x).sum::<f64>().sqrt())
    }),
    // The other colour lies just outside the box, but for one far point.
    around_origin("lined walls", |rng, i, _| {
        let (mut at, wall) = ([0; 3].map(|_| 1.7 * rng.f64() - 0.8), rng.usize(..2));
        at[wall] = -0.85 + 1e-12 * sign(i);
        if i == 1.0 { [0.9; 3] } else { at }
    }),
    // Two such linings meet at the origin, the second with the colours swapped and further out.
    Family {
        name: "lined corner",
        place: |rng, i, _| match (i % 4.0, [0; 2].map(|_| rng.f64())) {
            (..2.0, [x, z]) => [1e-3 * x - 0.5, 1e-15 * sign(i), z - 0.5],
            (_, [x, z]) => [1e-3 * x + 0.5, -1e-15 * sign(i), z - 0.5],
        },
        range: |_| [[-1.0, 0.0], [1.0, 2.0]],
    },
];

/// An arm of each colour that runs out from the origin over 400 binary scales, as `x` falls to 0.
fn funnel(i: f64, n: f64, width: f64) -> [f64; 2] {
    let along = (1.0 + (i / 2.0).floor()) / (n / 2.0);
    [sign(i) * along * width, sign(i) * (400.0 * (0.5 - along)).exp2()]
}

/// Two colours whose pairs get shorter at every scale as the range grows.
pub const MANY_SCALES: [Family; 4] = [
    around_origin("funnel", |_, i, n| flat(funnel(i, n, 1e-61))),
    // One colour keeps to the narrow end, where it alternates between two clusters.
    around_origin("funnel and two clusters", |rng, i, n| match funnel(i, n, 1e-61) {
        [x, _] if sign(i) > 0.0 => flat([x, 1e-61 * rng.f64() + 1e-20 * (i % 4.0)]),
        arm => flat(arm),
    }),
    // That colour visits the scales in a random order.
    around_origin("funnel and noise", |rng, i, n| match funnel(i, n, 1e-61) {
        [x, _] if sign(i) > 0.0 => flat([x, (400.0 * (0.5 - rng.f64())).exp2()]),
        arm => flat(arm),
    }),
    // The arms lie along the axes, so that a quadrant cuts both.
    around_origin("bent funnel", |_, i, n| match funnel(i, n, 1e-61).map(f64::abs) {
        [x, y] if sign(i) > 0.0 => flat([x, -y]),
        [x, y] => flat([-y, x]),
    }),
];

fn near_origin(rng: &mut Rng) -> [f64; 3] {
    [0; 3].map(|_| 1e-200 * rng.f64())
}

/// Different points within 1e-150 of each other, among uniform ones.
pub const TINY_PAIRS: [Family; 4] = [
    Family {
        name: "duplicate and far tiny pairs",
        place: |rng, i, _| match i {
            ..2.0 => [0.5; 3],
            ..7.0 => near_origin(rng),
            _ => [0; 3].map(|_| rng.f64()),
        },
        range: |_| square(0.1, 0.9),
    },
    Family {
        name: "tiny pairs in a corner",
        place: |rng, i, _| match i {
            ..5.0 => flat([i, 4.0 - i].map(|x| 1e-200 * x)),
            _ => [0; 3].map(|_| rng.f64()),
        },
        range: |_| square(0.0, 0.9),
    },
    around_origin("mass of tiny pairs", |rng, i, _| {
        if sign(i) > 0.0 { near_origin(rng) } else { [0; 3].map(|_| rng.f64() - 0.5) }
    }),
    Family {
        name: "duplicates and a parted tiny pair",
        place: |_, i, n| match i {
            ..2.0 => flat([1e-200 * sign(i), 0.5]),
            _ => flat([0.618, 1.0 / n].map(|step| (step * (i / 2.0).floor()).fract())),
        },
        range: |_| square(0.0, 0.9),
    },
];

/// Points that mislead a kd-tree.
pub const MISLEADING: [Family; 2] = [
    // A sample at a fixed stride of any node sees only the points that have x = 0.
    growing("off the stride", |rng, i, n| {
        let (i, n) = (i as usize, n as usize);
        let is_seen =
            |size: usize| (i % size).is_multiple_of((size.min(n - i / size * size) / 32) | 1);
        let is_sampled = (6..=n.ilog2() + 1).any(|level| is_seen(1 << level));
        flat([if is_sampled { 0.0 } else { (2 * n * rng.usize(1..n)) as f64 }, i as f64])
    }),
    // Three points of a thin box have half of all points close by, just outside it.
    Family {
        name: "between dense rows",
        place: |rng, i, _| match i {
            ..3.0 => [0.5 + 3.0 * i, 0.0, 0.5],
            _ if sign(i) > 0.0 => [20.0 + 1.5 * i, 0.0, 0.0],
            _ => {
                let y = if rng.f64() < 0.37 { -1e-7 } else { 1e-7 };
                [rng.f64() + 3.0 * f64::from(rng.u8(..3)), y, rng.f64()]
            }
        },
        range: |n| [[0.0, -5e-8], [2.0 * n, 5e-8]],
    },
];

pub fn all() -> impl Iterator<Item = &'static Family> {
    [&REGULAR[..], &CURVES, &TWO_COLORS, &MANY_SCALES, &TINY_PAIRS, &MISLEADING]
        .into_iter()
        .flatten()
}

pub fn in_all_forms(families: &[Family]) -> impl Iterator<Item = (&Family, Form)> {
    families.iter().flat_map(|family| FORMS.map(|form| (family, form)))
}
