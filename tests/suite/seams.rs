//! Tracks at boundaries that two parts share, or that a leg runs along.

use rcp::{Options, Range, Shape, Tracks};

use crate::inputs::{INF, Rng};

type Part = (Shape, Vec<f64>);

const DURATION: f64 = 60.0;

/// A frame whose second axis, `along`, is a seam. A point is `[across, along]`.
#[derive(Debug)]
struct Scene {
    origin: [f64; 2],
    /// One unit across the seam.
    unit: [f64; 2],
    epoch: f64,
    is_globe: bool,
    /// Whether many short legs elsewhere have the long ones cut into pieces.
    is_cut: bool,
}

impl Scene {
    fn draw(rng: &mut Rng) -> Self {
        let (origin, size, is_globe) = [
            ([0.0, 0.0], 1.0, false),
            ([4e5, 5e6], 300.0, false),
            ([3.0, 52.0], 0.1, true),
            ([-20.0, -40.0], 0.1, true),
            ([179.97, 10.0], 0.1, true),
        ][rng.usize(..5)];
        let angle = if rng.bool() { 0.0 } else { 6.0 * rng.f64() };
        Self {
            origin: origin.map(|x: f64| x + 0.6 * size * rng.f64()),
            unit: [size * angle.cos(), size * angle.sin()],
            epoch: [0.0, 1.7e9][rng.usize(..2)],
            is_globe,
            is_cut: rng.bool(),
        }
    }

    fn place(&self, [across, along]: [f64; 2]) -> [f64; 2] {
        let ([x, y], [u, v]) = (self.origin, self.unit);
        [x + across * u - along * v, y + across * v + along * u]
    }

    fn ring(&self, corners: &[[f64; 2]]) -> Part {
        (
            Shape::Polygon,
            corners.iter().chain(&corners[..1]).flat_map(|&at| self.place(at)).collect(),
        )
    }

    /// Some range that has the seam for a boundary, and holds all nearby on the side of `sign`.
    fn side(&self, sign: f64, rng: &mut Rng) -> Part {
        let normal = self.unit.map(|x| -sign * x);
        let plane = vec![
            normal[0],
            normal[1],
            0.0,
            normal[0] * self.origin[0] + normal[1] * self.origin[1],
        ];
        let is_on_one_map = !self.is_globe || self.origin[0].abs() < 170.0;
        let (far, joint) = (sign * (3.0 + rng.f64()), rng.f64() - 0.5);
        match rng.usize(..6) {
            0 if is_on_one_map => (Shape::Halfspace, plane),
            1 if is_on_one_map => (Shape::Polytope, [plane, vec![0.0, 1.0, 0.0, 1e9]].concat()),
            2 if self.unit[1] == 0.0 => {
                let [near, far] = [0.0, far].map(|across| self.place([across, 0.0])[0]);
                (Shape::Box, vec![near.min(far), -INF, -INF, near.max(far), INF, INF])
            }
            3 => {
                let corners = [
                    ([0.0, -30.0], -900.0),
                    ([0.0, 30.0], -900.0),
                    ([0.0, 0.0], 900.0),
                    ([9.0 * far, 0.0], 0.0),
                ];
                let vertex = |(at, time): ([f64; 2], f64)| {
                    [&self.place(at)[..], &[self.epoch + time]].concat()
                };
                (Shape::Simplex, corners.into_iter().flat_map(vertex).collect())
            }
            4 => {
                let tile =
                    |end: f64| self.ring(&[[0.0, joint], [far, joint], [far, end], [0.0, end]]);
                composed(Shape::AnyOf, &[tile(-3.0), tile(3.0)])
            }
            _ => self.ring(&[[0.0, -3.0], [far, -3.0], [far, 3.0], [0.0, 3.0], [0.0, joint]]),
        }
    }

    /// Two objects, each of which reports evenly along its path.
    fn tracks(&self, paths: [&[[f64; 2]]; 2]) -> Tracks {
        let (mut reports, mut objects) = (Vec::new(), Vec::new());
        let mut report = |object: u32, at: [f64; 2], time: f64| {
            reports.extend(self.place(at).into_iter().chain([self.epoch + time]));
            objects.push(object);
        };
        for (path, object) in paths.into_iter().zip(0..) {
            for (nth, &at) in path.iter().enumerate() {
                report(object, at, DURATION * nth as f64 / (path.len() - 1) as f64);
            }
        }
        for nth in (0..if self.is_cut { 100 } else { 0 }).map(f64::from) {
            report(2, [1e-3 * nth, 0.0], 1000.0 + 0.7 * nth);
        }
        let mut options = Options::new();
        if self.is_globe {
            options.set_geographic(6371.0).unwrap();
        }
        Tracks::new(&reports, 3, &objects, 2, INF, &options).unwrap()
    }

    /// `expected` has the start and the end of each encounter, as fractions of the time.
    #[track_caller]
    fn check(&self, tracks: &Tracks, part: &Part, expected: &[[f64; 2]]) {
        let range = Range::from_values(part.0, &part.1, 3).unwrap();
        let found = tracks.encounters(&range, INF, &Options::new()).unwrap();
        let fraction = |time: f64| (time - self.epoch) / DURATION;
        let mut spans = Vec::from_iter(found.iter().map(|one| [one.start, one.end].map(fraction)));
        spans.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut ends = spans.as_flattened().iter().zip(expected.as_flattened());
        assert!(
            spans.len() == expected.len() && ends.all(|(a, b)| (a - b).abs() < 1e-6),
            "{spans:?}, not {expected:?}, for {part:?} in {self:?}"
        );
        assert_eq!(tracks.closest_approach(&range).unwrap().is_some(), !expected.is_empty());
    }
}

fn composed(shape: Shape, parts: &[Part]) -> Part {
    let mut values = Vec::new();
    for (shape, own) in parts {
        Range::from_values(*shape, own, 3).unwrap().append_to(&mut values);
    }
    (shape, values)
}

fn for_many_scenes(test: impl Fn(&Scene, &mut Rng)) {
    for seed in 0..2000 {
        let rng = &mut Rng::with_seed(seed);
        test(&Scene::draw(rng), rng);
    }
}

/// A leg across the seam, steep or grazing, and the fraction at which it crosses.
fn crossing(rng: &mut Rng) -> ([[f64; 2]; 2], f64) {
    let (width, at) = ([1.0, 1e-3][rng.usize(..2)], 0.1 + 0.8 * rng.f64());
    ([[-at * width, rng.f64() - 1.0], [(1.0 - at) * width, rng.f64()]], at)
}

#[test]
fn a_seam_leaves_no_hole_in_a_union_and_is_an_instant_of_an_intersection() {
    for_many_scenes(|scene, rng| {
        let (sides, (leg, at)) = ([-1.0, 1.0].map(|sign| scene.side(sign, rng)), crossing(rng));
        let tracks = scene.tracks([&leg, &leg]);
        scene.check(&tracks, &composed(Shape::AnyOf, &sides), &[[0.0, 1.0]]);
        scene.check(&tracks, &composed(Shape::AllOf, &sides), &[[at, at]]);
        scene.check(&tracks, &composed(Shape::Between, &sides), &[[at, at]]);
    });
}

#[test]
fn a_report_on_a_seam_leaves_no_hole() {
    for_many_scenes(|scene, rng| {
        let sides = [-1.0, 1.0].map(|sign| scene.side(sign, rng));
        let path = [-1.0, 0.0, 1.0].map(|across| [across, rng.f64() - 0.5]);
        scene.check(&scene.tracks([&path, &path]), &composed(Shape::AnyOf, &sides), &[[0.0, 1.0]]);
    });
}

#[test]
fn two_that_change_sides_at_once_stay_between_them() {
    for_many_scenes(|scene, rng| {
        let (sides, (leg, _)) = ([-1.0, 1.0].map(|sign| scene.side(sign, rng)), crossing(rng));
        let tracks = scene.tracks([&leg, &leg.map(|[across, along]| [-0.7 * across, along])]);
        scene.check(&tracks, &composed(Shape::Between, &sides), &[[0.0, 1.0]]);
    });
}

#[test]
fn a_leg_along_a_boundary_is_inside() {
    for_many_scenes(|scene, rng| {
        let sides = [-1.0, 1.0].map(|sign| scene.side(sign, rng));
        let leg = [[0.0, -1.0 - rng.f64()], [0.0, 1.0 + rng.f64()]];
        let tracks = scene.tracks([&leg, &leg]);
        // Whether a point is on a side that it does not move across is a matter for the exact test.
        if scene.unit[1] != 0.0 {
            sides.iter().for_each(|side| scene.check(&tracks, side, &[[0.0, 1.0]]));
            scene.check(&tracks, &composed(Shape::AllOf, &sides), &[[0.0, 1.0]]);
        }
    });
}

#[test]
fn the_antimeridian_is_a_seam_like_any_other() {
    for_many_scenes(|drawn, rng| {
        let [scene, west] = [180.0, -180.0].map(|x| Scene {
            origin: [x, 10.0],
            unit: [0.125, 0.0],
            is_globe: true,
            ..*drawn
        });
        let sides = [-1.0, 1.0].map(|sign| [&scene, &west][rng.usize(..2)].side(sign, rng));
        let ((across, at), along) = (crossing(rng), [[0.0, -rng.f64()], [0.0, 1.0]]);
        let [across, along] = [across, along].map(|leg| scene.tracks([&leg, &leg]));
        scene.check(&across, &composed(Shape::AnyOf, &sides), &[[0.0, 1.0]]);
        scene.check(&across, &composed(Shape::AllOf, &sides), &[[at, at]]);
        sides.iter().for_each(|side| scene.check(&along, side, &[[0.0, 1.0]]));
    });
}

#[test]
fn a_spike_ends_at_its_tip_and_a_corner_is_touched() {
    for_many_scenes(|scene, rng| {
        let (leg, tip) = ([[0.0, 0.0], [0.0, 1.0]], 0.2 + 0.7 * rng.f64());
        let (tracks, foot) = (scene.tracks([&leg, &leg]), [0.0, 0.1]);
        let spike = scene.ring(&[[-1.0, -1.0], [1.0, -1.0], foot, [0.0, tip], foot]);
        scene.check(&tracks, &spike, &[[0.0, tip]]);
        scene.check(&tracks, &scene.ring(&[[0.0, tip], [1.0, 0.0], [1.0, 1.0]]), &[[tip, tip]]);
        let edge = scene.ring(&[[0.0, 0.1], [0.0, tip], [1.0, 0.5]]);
        scene.check(&tracks, &edge, &[[0.1, tip]]);
    });
}

#[test]
fn a_leg_through_the_point_where_two_disks_or_boxes_touch_stays_inside() {
    for_many_scenes(|scene, rng| {
        let at = 0.1 + 0.8 * rng.f64();
        let leg = [-at, 1.0 - at].map(|across| [across, 0.3 * across]);
        let (tracks, [x, y]) = (scene.tracks([&leg, &leg]), scene.origin);
        if !scene.is_globe {
            let radius = 2.0 * scene.unit[0].hypot(scene.unit[1]);
            let disk =
                |across| (Shape::Disk, [&scene.place([across, 0.0])[..], &[radius]].concat());
            scene.check(&tracks, &composed(Shape::AnyOf, &[disk(-2.0), disk(2.0)]), &[[0.0, 1.0]]);
        }
        if scene.unit[1] == 0.0 {
            let corner = |across: f64, along: f64| {
                let [u, v] = scene.place([across, along]);
                (Shape::Box, vec![u.min(x), v.min(y), -INF, u.max(x), v.max(y), INF])
            };
            let crossed = composed(Shape::AnyOf, &[corner(-1.0, -1.0), corner(1.0, 1.0)]);
            scene.check(&tracks, &crossed, &[[0.0, 1.0]]);
            scene.check(&tracks, &corner(-1.0, 1.0), &[[at, at]]);
        }
    });
}

#[test]
fn a_narrow_hole_that_is_real_stays() {
    for_many_scenes(|scene, rng| {
        let leg = [[-0.5, rng.f64()], [0.5, rng.f64()]];
        let tracks = scene.tracks([&leg, &leg]);
        let beyond = scene.ring(&[[1e-7, -3.0], [3.0, -3.0], [3.0, 3.0], [1e-7, 3.0]]);
        let sides = [scene.side(-1.0, rng), beyond];
        scene.check(&tracks, &composed(Shape::AnyOf, &sides), &[[0.0, 0.5], [0.5, 1.0]]);
        scene.check(&tracks, &composed(Shape::AllOf, &sides), &[]);

        // One instant lies between the two shifts.
        let end = scene.epoch + 0.3 * DURATION;
        let shifts = [[-INF, end], [end.next_up().next_up(), INF]]
            .map(|[start, end]| (Shape::Box, vec![-INF, -INF, start, INF, INF, end]));
        scene.check(&tracks, &composed(Shape::AnyOf, &shifts), &[[0.0, 0.3], [0.3, 1.0]]);
        scene.check(&tracks, &composed(Shape::AllOf, &shifts), &[]);
    });
}

#[test]
fn two_that_climb_exactly_a_gap_apart_have_one_encounter() {
    let (mut reports, mut objects, mut options) = (Vec::new(), Vec::new(), Options::new());
    for (object, step) in [(0, 3), (1, 7)] {
        for time in (0..=210).step_by(step).map(f64::from) {
            reports.extend([0.0, 11.0 * time + 1000.0 * f64::from(object), time]);
            objects.push(object);
        }
    }
    options.set_gap(1, 0.0, 1000.0).unwrap();
    let tracks = Tracks::new(&reports, 3, &objects, 2, INF, &options).unwrap();
    let found = tracks.encounters(&Range::AllOf(&[]), INF, &options).unwrap();
    assert_eq!(Vec::from_iter(found.iter().map(|one| (one.start, one.end))), [(0.0, 210.0)]);
}
