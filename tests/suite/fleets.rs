//! Seeded fleets, and dense sampling as the brute force for tracks. It shares no code with the library.
//!
//! An answer must be a pair at its time, and no sampled time may beat it.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use rcp::{Encounter, Options, Range, Result, Shape, Tracks};

use crate::inputs::*;
use crate::oracle::contains;

/// More than the time of a crossing may be off by, where a leg lasts about 1.
const MOMENT: f64 = 1e-3;

/// The number of kinds that [`Fleet::draw`] knows.
pub const KINDS: usize = 8;

#[derive(Clone)]
pub struct Fleet {
    pub reports: Points,
    pub objects: Vec<u32>,
    pub time_axis: usize,
    pub longest_leg: f64,
    pub max_speed: f64,
    pub radius: Option<f64>,
    pub weights: Vec<f64>,
    /// An axis, and the least and the most difference on it.
    pub gap: Option<(usize, f64, f64)>,
    /// About the length of a leg.
    pub stride: f64,
}

fn wrapped(longitude: f64) -> f64 {
    longitude - 360.0 * ((longitude + 180.0) / 360.0).floor()
}

fn angle(a: &[f64], b: &[f64]) -> f64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let widths = a[1].to_radians().cos() * b[1].to_radians().cos();
    2.0 * (haversine(a[1] - b[1]) + widths * haversine(a[0] - b[0])).sqrt().min(1.0).asin()
}

impl Fleet {
    /// Reports whose last axis is time, with Euclidean distances and no limit on a leg.
    pub fn plain(coords: &[f64], objects: &[u32]) -> Self {
        let dim = coords.len() / objects.len();
        Self {
            reports: Points { name: "reports", dim, coords: coords.to_vec() },
            objects: objects.to_vec(),
            time_axis: dim - 1,
            longest_leg: INF,
            max_speed: INF,
            radius: None,
            weights: (0..dim).map(|k| f64::from(k + 1 < dim)).collect(),
            gap: None,
            stride: 1.0,
        }
    }

    /// Random walks with stops, silences, repeated times and far-off positions, in no order.
    fn walks(rng: &mut Rng, axes: usize, objects: u32, reports: usize) -> Self {
        let (mut rows, on_a_clock) = (Vec::new(), rng.u8(..4) == 0);
        for object in 0..objects {
            let mut at = Vec::from_iter((0..=axes).map(|_| 2.0 * rng.f64() - 1.0));
            for _ in 0..reports {
                if rng.u8(..4) > 0 {
                    at[..axes].iter_mut().for_each(|x| *x += rng.f64() - 0.5);
                }
                at[axes] += [0.0, 5.0, 1.0][rng.usize(..12).min(2)] * (0.4 + 1.2 * rng.f64());
                at[axes] = if on_a_clock { at[axes].ceil() } else { at[axes] };
                let mut report = at.clone();
                report[0] += if rng.u8(..40) == 0 { 30.0 } else { 0.0 };
                rows.push((report, object.wrapping_mul(0x9e37_79b9)));
            }
        }
        rng.shuffle(&mut rows);
        let (coords, objects): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        Self::plain(&coords.concat(), &objects)
    }

    /// Walks on a line, in the plane, in 3D, at map offsets with a gap, across the antimeridian, with a
    /// gap on altitude there, around a pole, or over whole oceans.
    pub fn draw(rng: &mut Rng, kind: usize, objects: u32, reports: usize) -> Self {
        let mut fleet = Self::walks(rng, [1, 2, 3, 3, 2, 3, 2, 2][kind], objects, reports);
        let (origin, steps) = match kind {
            3 => ([5e5, 4e6], [100.0; 2]),
            4 | 5 => ([180.0, -30.0], [0.01; 2]),
            6 => ([180.0, [89.97, -89.97][rng.usize(..2)]], [50.0, 0.01]),
            7 => ([180.0, 20.0], [25.0, 12.0]),
            _ => ([0.0; 2], [1.0; 2]),
        };
        for report in fleet.reports.coords.chunks_mut(fleet.reports.dim) {
            (0..2).for_each(|k| report[k] = origin[k] + steps[k] * report[k]);
            if kind >= 4 {
                (report[0], report[1]) = (wrapped(report[0]), report[1].clamp(-90.0, 90.0));
            } else if kind == 2 {
                report.rotate_right(1);
            }
        }
        match kind {
            2 => (fleet.time_axis, fleet.weights) = (0, vec![0.0, 1.0, 3.0, 0.5]),
            3 => (fleet.weights[2], fleet.gap) = (0.0, Some((2, 0.2, 1.1))),
            5 => (fleet.weights[2], fleet.gap) = (0.3, Some((2, 0.0, 0.7))),
            _ => {}
        }
        fleet.radius = (kind >= 4).then_some(6371.0);
        fleet.stride = steps[1] * if kind >= 4 { 111.0 } else { 1.0 };
        fleet.longest_leg = [0.0, 1.0, 2.0, 2.0, INF, INF][rng.usize(..6)];
        fleet.max_speed = fleet.stride * [0.7, 5.0, INF, INF][rng.usize(..4)];
        fleet
    }

    pub fn build(&self, options: &Options) -> Result<Tracks> {
        let mut options = options.clone();
        options.set_weights(&self.weights)?.set_max_speed(self.max_speed)?;
        if let Some(radius) = self.radius {
            options.set_geographic(radius)?;
        }
        if let Some((axis, least, most)) = self.gap {
            options.set_gap(axis, least, most)?;
        }
        let Points { coords, dim, .. } = &self.reports;
        Tracks::new(coords, *dim, &self.objects, self.time_axis, self.longest_leg, &options)
    }

    fn time(&self, row: usize) -> f64 {
        self.reports.get(row)[self.time_axis]
    }

    fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let (arc, flat) = self.radius.map_or((0.0, 0), |radius| (radius * angle(a, b), 2));
        (flat..a.len()).fold(arc, |sum: f64, k| sum.hypot(self.weights[k] * (a[k] - b[k])))
    }

    /// A shape whose boundary misses the reports, except that a window of time starts at one.
    fn shape(&self, rng: &mut Rng) -> Query {
        let dim = self.reports.dim;
        let rows = Vec::from_iter((0..300).map(|_| rng.usize(..self.objects.len())));
        let near = &Points::from_fn("near reports", rows.len(), dim, |nth, k| {
            let (x, shift) = (self.reports.get(rows[nth])[k], 1e-3 * (0.1 + rng.f64()));
            match (self.radius, k) {
                (Some(_), 0) => (x + shift).rem_euclid(360.0),
                _ => x - shift.copysign(x),
            }
        });
        let mut query = match (rng.usize(..9), self.radius) {
            (0 | 1, _) => {
                let (mut values, start) =
                    ([vec![-INF; dim], vec![INF; dim]].concat(), self.time(rows[0]));
                values[self.time_axis] = start;
                values[dim + self.time_axis] = start + [0.0, 0.4, 5.0][rng.usize(..3)];
                return Query { shape: Shape::Box, dim, values };
            }
            (2 | 3, _) | (4, Some(_)) => box_with(rng, near, |rng, k, _| k == 0 || rng.bool()),
            (4, None) => ball(rng, near),
            (5, None) => [halfspace, polytope][rng.usize(..2)](rng, near),
            (6, None) => simplex(rng, near),
            (7, _) => polygon(rng, near),
            _ => {
                let (centre, radius) = (near.get(0), 3.0 * self.stride * (0.1 + rng.f64()));
                Query { shape: Shape::Disk, dim, values: vec![centre[0], centre[1], radius] }
            }
        };
        if query.shape == Shape::Box {
            // Sampling cannot see an object pass through a box of no width.
            if (0..dim).any(|k| query.values[k] == query.values[dim + k]) {
                return self.shape(rng);
            }
            if self.radius.is_some() && rng.bool() {
                [0, dim].into_iter().for_each(|at| query.values[at] = wrapped(query.values[at]));
            }
        }
        query
    }

    /// Any range. Only one at depth 0 may be a [`Range::Between`].
    pub fn question(&self, rng: &mut Rng, depth: usize) -> Question {
        let (dim, mut parts, mut values) = (self.reports.dim, Vec::new(), Vec::new());
        let shape = match rng.usize(..[9, 7, 5][depth]) {
            0..4 => return Question { query: self.shape(rng), parts },
            4 => Shape::Colors,
            5 => Shape::AllOf,
            6 => Shape::AnyOf,
            _ => Shape::Between,
        };
        if shape == Shape::Colors {
            values.extend((0..4).map(|_| f64::from(*rng.choice(&self.objects).unwrap())));
        } else {
            parts.extend((0..2).map(|_| self.question(rng, depth + 1)));
            parts.iter().for_each(|part| part.query.range().append_to(&mut values));
        }
        Question { query: Query { shape, dim, values }, parts }
    }

    fn holds(&self, question: &Question, object: u32, at: &[f64]) -> bool {
        let mut parts = question.parts.iter().map(|part| self.holds(part, object, at));
        let turned = |turn: f64| [&[at[0] + turn], &at[1..]].concat();
        match (question.query.range(), self.radius) {
            (Range::AllOf(_), _) => parts.all(|holds| holds),
            (Range::AnyOf(_), _) => parts.any(|holds| holds),
            (Range::Colors(chosen), _) => chosen.contains(&object.into()),
            (Range::Disk { centre, radius }, Some(globe)) => globe * angle(&centre, at) <= radius,
            (Range::Box { lo, hi }, Some(_)) if lo[0] > hi[0] => {
                (lo[0] <= at[0] || at[0] <= hi[0])
                    && contains(&Range::Box { lo: &lo[1..], hi: &hi[1..] }, &at[1..])
            }
            (range, Some(_)) => contains(&range, at) || contains(&range, &turned(360.0)),
            (range, None) => contains(&range, at),
        }
    }
}

/// A range, and the ranges that it is made of.
pub struct Question {
    pub query: Query,
    parts: Vec<Question>,
}

/// A position, and whether it is in each of a range's two parts. Most ranges are both of their parts.
type Sighting = Option<(Vec<f64>, [bool; 2])>;

struct Sampling<'a> {
    fleet: &'a Fleet,
    /// The rows that are used, by object and in the order of time.
    paths: BTreeMap<u32, Vec<usize>>,
    times: Vec<f64>,
    slack: f64,
}

impl<'a> Sampling<'a> {
    fn new(fleet: &'a Fleet) -> Self {
        let mut paths = BTreeMap::<_, Vec<_>>::new();
        fleet
            .objects
            .iter()
            .enumerate()
            .for_each(|(row, &o)| paths.entry(o).or_default().push(row));
        for path in paths.values_mut() {
            path.sort_by(|&a, &b| fleet.time(a).partial_cmp(&fleet.time(b)).unwrap());
            path.dedup_by_key(|row| fleet.time(*row));
        }
        let mut times = Vec::from_iter((0..fleet.objects.len()).map(|row| fleet.time(row)));
        let last = times.iter().copied().fold(0.0, f64::max);
        times.extend((-25..).map(|nth| f64::from(nth) * PI / 70.0).take_while(|&t| t < last));
        Self { fleet, paths, times, slack: 1e-4 * fleet.stride }
    }

    /// The rows of an object's reports from its latest one on.
    fn rows_from(&self, object: u32, time: f64) -> &[usize] {
        let path = &self.paths[&object];
        let passed = path.partition_point(|&row| self.fleet.time(row) <= time);
        passed.checked_sub(1).map_or(&[], |latest| &path[latest..])
    }

    fn position(&self, object: u32, time: f64) -> Option<Vec<f64>> {
        let (fleet, rows) = (self.fleet, self.rows_from(object, time));
        let (from, start) = (fleet.reports.get(*rows.first()?), fleet.time(rows[0]));
        if time == start {
            return Some(from.to_vec());
        }
        let (to, lasts) = (fleet.reports.get(*rows.get(1)?), fleet.time(rows[1]) - start);
        let along = |k: usize| match (k, fleet.radius, (time - start) / lasts) {
            _ if k == fleet.time_axis => time,
            (0, Some(_), passed) => wrapped(from[0] + passed * wrapped(to[0] - from[0])),
            (_, _, passed) => from[k] + passed * (to[k] - from[k]),
        };
        (lasts <= fleet.longest_leg && fleet.distance(from, to) <= fleet.max_speed * lasts)
            .then(|| (0..from.len()).map(along).collect())
    }

    fn sighting(&self, question: &Question, object: u32, time: f64) -> Sighting {
        let at = self.position(object, time)?;
        let sides = match question.query.shape {
            Shape::Between => [0, 1].map(|nth| self.fleet.holds(&question.parts[nth], object, &at)),
            _ => [self.fleet.holds(question, object, &at); 2],
        };
        Some((at, sides))
    }

    /// The distance of two objects, or infinity if they are no pair.
    fn apart(&self, a: &Sighting, b: &Sighting) -> f64 {
        let (Some((p, in_p)), Some((q, in_q))) = (a, b) else { return INF };
        let meets = |(k, least, most): (usize, _, _)| (least..=most).contains(&(p[k] - q[k]).abs());
        let is_pair =
            (in_p[0] && in_q[1] || in_p[1] && in_q[0]) && self.fleet.gap.is_none_or(meets);
        if is_pair { self.fleet.distance(p, q) } else { INF }
    }

    fn apart_at(&self, question: &Question, [a, b]: [u32; 2], time: f64) -> f64 {
        self.apart(&self.sighting(question, a, time), &self.sighting(question, b, time))
    }

    /// Whether two objects are a pair within `reach` at a time, or within a moment of it.
    fn may_be_within(&self, question: &Question, pair: [u32; 2], time: f64, reach: f64) -> bool {
        let offsets = (0..40).map(|nth| MOMENT * 0.5f64.powi(nth)).flat_map(|step| [step, -step]);
        let is_within = |offset| self.apart_at(question, pair, time + offset) < reach + self.slack;
        std::iter::once(0.0).chain(offsets).any(is_within)
    }

    /// The objects of an answer, which must be a pair at its time, and that far apart.
    fn objects_of(&self, question: &Question, found: &Encounter) -> [u32; 2] {
        assert!(found.first < found.second, "{found:?}");
        assert!(found.start <= found.time && found.time <= found.end, "{found:?}");
        let [a, b] = [found.first, found.second].map(|row| {
            let object = self.fleet.objects[row];
            assert_eq!(self.rows_from(object, found.time).first(), Some(&row), "{found:?}");
            object
        });
        let [p, q] = [a, b].map(|object| self.position(object, found.time).unwrap());
        assert!((self.fleet.distance(&p, &q) - found.distance).abs() <= self.slack, "{found:?}");
        assert!(a != b && self.may_be_within(question, [a, b], found.time, INF), "{found:?}");
        [a.min(b), a.max(b)]
    }

    fn check(&self, tracks: &Tracks, question: &Question, rng: &mut Rng) {
        let seen = Vec::from_iter(self.paths.keys().map(|&object| {
            (object, Vec::from_iter(self.times.iter().map(|&t| self.sighting(question, object, t))))
        }));
        let mut samples = Vec::new();
        for (nth, (b, of_b)) in seen.iter().enumerate() {
            for (a, of_a) in &seen[..nth] {
                let all = self.times.iter().zip(of_a).zip(of_b);
                samples.extend(all.map(|((&time, p), q)| ([*a, *b], time, self.apart(p, q))));
            }
        }

        let closest = tracks.closest_approach(&question.query.range()).unwrap();
        let least = closest.map_or(INF, |found| found.distance);
        if let Some(found) = closest {
            self.objects_of(question, &found);
            assert_eq!(found.start, found.end);
        }
        let closer = samples.iter().find(|sample| sample.2 < least - self.slack);
        assert_eq!(closer, None, "{closest:?}");

        let reach = least.min(1e9) + self.fleet.stride * [0.02, 0.3, 1.0][rng.usize(..3)];
        let all = tracks.encounters(&question.query.range(), reach, &Options::new()).unwrap();
        assert!(all.is_sorted_by_key(|found| found.distance));
        assert_eq!(all.is_empty(), closest.is_none());
        assert!(all.first().is_none_or(|found| (found.distance - least).abs() <= self.slack));
        let mut by_pair = BTreeMap::<_, Vec<Encounter>>::new();
        for found in all {
            let pair = self.objects_of(question, &found);
            for end in [found.start, found.end] {
                assert!(self.may_be_within(question, pair, end, reach), "{found:?} in {reach}");
            }
            for other in by_pair.entry(pair).or_default().iter() {
                let (end, start) = (found.end.min(other.end), found.start.max(other.start));
                let between = self.apart_at(question, pair, end.midpoint(start));
                let is_cut = start - end < 1e-9 && between < reach - self.slack;
                assert!(end < start && !is_cut, "{found:?} meets {other:?}");
            }
            by_pair.entry(pair).or_default().push(found);
        }
        for (pair, time, apart) in samples {
            let own = by_pair.get(&pair).map_or(&[][..], Vec::as_slice);
            let covers = |found: &Encounter, room: f64| {
                (found.start - room..=found.end + room).contains(&time)
            };
            match own.iter().find(|found| covers(found, 0.0)) {
                Some(found) => assert!(
                    found.distance <= apart + self.slack
                        && (apart <= reach || self.may_be_within(question, pair, time, reach)),
                    "{apart} apart at {time}, during {found:?}"
                ),
                None => assert!(
                    apart > reach - self.slack || own.iter().any(|found| covers(found, MOMENT)),
                    "{pair:?} are {apart} apart at {time}, but in no encounter within {reach}"
                ),
            }
        }
    }

    fn check_position(&self, tracks: &Tracks, row: usize, time: f64) {
        let found = tracks.positions(&[row], &[time]).unwrap();
        match self.position(self.fleet.objects[row], time) {
            Some(right) => assert!(self.fleet.distance(&found, &right) <= self.slack, "{found:?}"),
            None => assert!(found.iter().all(|x| x.is_nan()), "{found:?}"),
        }
    }
}

/// Checks positions, and both queries on all of space and on `rounds` random ranges.
pub fn check_by_sampling(fleet: &Fleet, rounds: usize, rng: &mut Rng) {
    let (tracks, sampling) = (fleet.build(&Options::new()).unwrap(), Sampling::new(fleet));
    for _ in 0..20 {
        let time = *rng.choice(&sampling.times).unwrap();
        sampling.check_position(&tracks, rng.usize(..fleet.objects.len()), time);
    }
    let query = Query { shape: Shape::AllOf, dim: fleet.reports.dim, values: Vec::new() };
    sampling.check(&tracks, &Question { query, parts: Vec::new() }, rng);
    for _ in 0..rounds {
        sampling.check(&tracks, &fleet.question(rng, 0), rng);
    }
}

/// Lets the bytes choose a fleet, and then replace some of its numbers and its ranges' by hostile ones.
/// Sampling cannot judge those, so their answers need only be well formed.
pub fn run(bytes: &[u8]) {
    const HOSTILE: [f64; 16] = [
        0.0,
        -0.0,
        1.0,
        90.0,
        -90.0,
        180.0,
        -180.0,
        360.0,
        5e-324,
        1e-160,
        1e-9,
        1e18,
        1e150,
        -1e150,
        INF,
        f64::NAN,
    ];
    let Some((seed, edits)) = bytes.split_first_chunk() else { return };
    let rng = &mut Rng::with_seed(u64::from_le_bytes(*seed));
    let (kind, objects, reports) = (rng.usize(..KINDS), rng.u32(1..8), rng.usize(1..14));
    let mut fleet = Fleet::draw(rng, kind, objects, reports);
    if rng.u8(..4) == 0 {
        return check_by_sampling(&fleet, 2, rng);
    }
    let Query { shape, dim, mut values } = fleet.question(rng, 0).query;
    for &[place, nth, how] in edits.as_chunks().0.iter().take(1 << rng.u8(..7)) {
        let numbers = if how >= 240 { &mut values } else { &mut fleet.reports.coords };
        let [at, other] = [place, nth].map(|byte| usize::from(byte) % numbers.len());
        numbers[at] = match how % 4 {
            0 => HOSTILE[usize::from(nth) % HOSTILE.len()],
            1 => numbers[at % dim],
            2 => numbers[at % dim].next_up(),
            _ => -numbers[other],
        };
    }
    let answers = || {
        let (tracks, range) =
            (fleet.build(&Options::new())?, Range::from_values(shape, &values, dim)?);
        let (closest, all) =
            (tracks.closest_approach(&range)?, tracks.encounters(&range, INF, &Options::new())?);
        assert_eq!(closest.is_none(), all.is_empty());
        let near = tracks.encounters(&range, fleet.stride, &Options::new())?;
        assert!(near.iter().all(|found| found.distance <= fleet.stride));
        for found in all.iter().chain(&near).chain(&closest) {
            let is_in_order = found.start <= found.time && found.time <= found.end;
            assert!(is_in_order && (0.0..INF).contains(&found.distance), "{found:?}");
            assert_ne!(fleet.objects[found.first], fleet.objects[found.second]);
            let places = tracks.positions(&[found.first, found.second], &[found.time; 2])?;
            assert!(places.iter().all(|x| x.is_finite()), "{found:?} is at {places:?}");
        }
        Ok(())
    };
    let outcome = answers();
    assert!(!matches!(outcome, Err(rcp::Error::Internal(_))), "{outcome:?}");
}
