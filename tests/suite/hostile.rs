//! A differential test that any bytes can drive: they choose a structure, a metric and points made
//! of hostile numbers. The fuzzer supplies the bytes, and so does a seeded generator here.

use rcp::Structure::{self, *};
use rcp::{Error, Index, Options, Range};

use crate::inputs::*;
use crate::model::{Rules, check_changes, check_neighbors, check_queries};
use crate::objects::Objects;
use crate::oracle::{Oracle, contains, longest, squared};
use crate::workload::{dims, is_segments, makers};

/// Bytes to read from. Once they run out, a generator that they seeded takes over.
struct Source<'a>(std::slice::Iter<'a, u8>, Rng);

impl Source<'_> {
    fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or_else(|| self.1.u8(..))
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// A number of one of the kinds in `kinds`, a set of bits. Some kinds repeat, nudge or
    /// interpolate the `earlier` values on the same axis, which gives ties and near-collinear points.
    fn number(&mut self, kinds: u8, earlier: [f64; 2], fraction: f64) -> f64 {
        let first = self.byte() % 8;
        let kind = (first..first + 8).map(|kind| kind % 8).find(|kind| kinds >> kind & 1 == 1);
        let small = f64::from(self.byte() as i8);
        let value = match kind.unwrap_or(0) {
            0 => small % 6.0,
            1 => small / 10.0,
            2 => self.1.f64(),
            3 => small * self.pick(&[-0.0, 5e-324, 1e-308, 1e-163, 1e-155]),
            4 => {
                1e150
                    * self.pick(&[1.0, -1.0])
                    * (1.0 - small.abs() * self.pick(&[f64::EPSILON, 0.005]))
            }
            5 => small * 2f64.powi(3 * i32::from(self.byte() as i8)),
            6 => self.pick(&[earlier[0], earlier[0].next_up(), earlier[1].next_down()]),
            _ => earlier[0] + (earlier[1] - earlier[0]) * fraction,
        };
        value.clamp(-1e150, 1e150)
    }

    fn query(&mut self, structure: Structure, points: &Points) -> Option<Query> {
        let mut query = self.pick(makers(structure, points.dim))(&mut self.1, points);
        query
            .values
            .iter_mut()
            .filter(|value| value.is_finite())
            .for_each(|value| *value = value.clamp(-1e150, 1e150));
        (query.shape != rcp::Shape::Simplex || !crate::oracle::is_flat(&query.values, points.dim))
            .then_some(query)
    }

    fn points(&mut self, dim: usize, even: bool) -> Points {
        let count = usize::from(self.byte()) >> self.pick(&[0, 0, 2, 4]) & !usize::from(even);
        let kinds: Vec<u8> = (0..dim).map(|_| self.byte() & self.byte()).collect();
        let mut coords: Vec<f64> = Vec::new();
        for point in 0..count {
            let models = [0; 2].map(|_| usize::from(self.byte()) % point.max(1));
            let (fraction, on_line) = (f64::from(self.byte()) / 100.0, self.byte() < kinds[0] / 2);
            for (axis, &kinds) in kinds.iter().enumerate() {
                let earlier =
                    models.map(|model| coords.get(model * dim + axis).copied().unwrap_or(0.0));
                coords.push(self.number(if on_line { 1 << 7 } else { kinds }, earlier, fraction));
            }
        }
        Points { name: "hostile", dim, coords }
    }
}

pub fn run(bytes: &[u8]) {
    let seed = bytes.iter().take(8).fold(0, |seed, &byte| seed << 8 | u64::from(byte));
    let source = &mut Source(bytes.iter(), Rng::with_seed(seed));
    let structure = if source.byte() < 85 {
        source.pick(&[General, Dynamic])
    } else {
        source.pick(Structure::ALL)
    };
    let dim = source.pick(dims(structure));
    let points = source.points(dim, is_segments(structure));
    let serves_all = matches!(structure, General | Dynamic);
    let flexible = serves_all || structure.is_colored();
    let colored = structure.is_colored() || (flexible && source.byte() < 128);
    let palette = source.pick(&[2, 3, 255]);
    let colors: Option<Vec<u32>> =
        colored.then(|| (0..points.len()).map(|_| u32::from(source.byte() % palette)).collect());
    if serves_all {
        return run_with_rules(structure, &points, colors.as_deref(), source);
    }
    let (p, epsilon) = (
        if flexible { source.pick(&[2.0, 1.0, INF]) } else { 2.0 },
        source.pick(&[0.01, 0.25, 2.0]),
    );

    let mut options = Options::new();
    options.set_metric(p).unwrap().set_epsilon(epsilon).unwrap();
    let index = match Index::new(structure, &points.coords, dim, colors.as_deref(), &options) {
        Err(Error::Limit(_)) if structure == RectangleAverageCase => return,
        Err(Error::InvalidArgument(_) | Error::Limit(_)) if structure == SegmentsHalfplane => {
            return;
        }
        built => built.unwrap(),
    };
    let oracle = match p {
        2.0 => Oracle::euclidean(&points, |a, b| match &colors {
            Some(colors) => colors[a] != colors[b],
            None => !is_segments(structure) || a / 2 == b / 2,
        }),
        1.0 => {
            Oracle::weighted(&points, colors.as_deref(), &[1.0; 4], |deltas| deltas.iter().sum())
        }
        _ => Oracle::weighted(&points, colors.as_deref(), &[1.0; 4], longest),
    };
    for _ in 0..8 {
        if let Some(query) = source.query(structure, &points) {
            check(&index, &oracle, &query, epsilon, source);
        }
    }
}

/// The general and the dynamic index also get weights, gaps and periods, changes, and a trip through bytes.
fn run_with_rules(
    structure: Structure,
    points: &Points,
    colors: Option<&[u32]>,
    source: &mut Source,
) {
    let rules = if source.byte() < 100 {
        Rules::plain(points.dim)
    } else {
        Rules::draw(&mut source.1, points)
    };
    let (oracle, context) =
        (rules.oracle(points, colors), &|| format!("{rules:?} on {:?}", points.coords));
    let given = if structure == Dynamic {
        usize::from(source.byte()).min(points.len())
    } else {
        points.len()
    };
    let (coords, first_colors) =
        (&points.coords[..given * points.dim], colors.map(|all| &all[..given]));
    let mut index =
        Index::new(structure, coords, points.dim, first_colors, &rules.options()).unwrap();
    if source.byte() < 64 {
        index = Index::from_bytes(&index.to_bytes().unwrap(), &Options::new()).unwrap();
    }
    let present = match structure {
        Dynamic => check_changes(&mut index, &oracle, colors, given, 16, &mut source.1, context),
        _ => vec![true; given],
    };
    let objects =
        Objects { index: &index, oracle: &oracle, rules: &rules, colors, present: &present };
    objects.check(3, &mut source.1);
    if structure == Dynamic {
        return;
    }
    check_neighbors(&index, &oracle, context);
    for _ in 0..8 {
        if let Some(query) = source.query(structure, points) {
            check_queries(
                &index,
                &oracle,
                &|_| true,
                &query,
                usize::from(source.byte()) / 3,
                context,
            );
        }
    }
}

fn check(index: &Index, oracle: &Oracle, query: &Query, epsilon: f64, source: &mut Source) {
    let (points, range) = (oracle.points, query.range());
    let context = || format!("{index:?} on {:?}: {query:?}", points.coords);
    match (index.structure(), range) {
        (Approximate, _) => {
            let (got, best) =
                (index.closest_pair_approx(&range, epsilon).unwrap(), oracle.within(query).next());
            assert!(
                got.map_or(INF, |pair| pair.distance) <= best.map_or(INF, |pair| pair.distance),
                "{}",
                context()
            );
            let Some(got) = got else { return };
            let second = points.get(got.second);
            let near = match range {
                Range::Ball { centre, radius } => {
                    squared(centre, second).sqrt() <= radius * (1.0 + epsilon + 1e-12) + 1e-150
                }
                Range::Box { lo, hi } => (0..lo.len()).all(|k| {
                    (lo[k] - second[k]).max(second[k] - hi[k])
                        <= (hi[k] - lo[k]) * (epsilon / 2.0 + 1e-12)
                }),
                _ => true,
            };
            assert!(
                got.first != got.second && contains(&range, points.get(got.first)) && near,
                "{}",
                context()
            );
        }
        (ColoredAnchored, _) => {
            oracle.check_anchored(index, query, &mut source.1, epsilon, &context)
        }
        (structure, _) if structure.is_colored() => {
            crate::oracle::check_within(
                index.closest_pair(&range).unwrap(),
                oracle.within(query),
                epsilon,
                &context,
            );
        }
        _ => {
            assert_eq!(index.closest_pair(&range), Ok(oracle.within(query).next()), "{}", context())
        }
    }
}

#[test]
fn seeded_hostile_numbers() {
    let rng = &mut Rng::with_seed(1);
    for _ in 0..1500 {
        run(&[0; 8].map(|_| rng.u8(..)));
    }
}
