//! Chosen colours, pairs between two ranges, clearance tables, probes and the points of a range,
//! against brute force.

use std::collections::HashSet;

use rcp::{Index, Options, Pair, Shape};

use crate::inputs::*;
use crate::model::{Rules, check_pairs, rows};
use crate::oracle::{Oracle, contains};

/// An index, with all that brute force needs to know of it.
pub struct Objects<'a> {
    pub index: &'a Index,
    pub oracle: &'a Oracle<'a>,
    pub rules: &'a Rules,
    pub colors: Option<&'a [u32]>,
    pub present: &'a [bool],
}

/// A range of points, and whether it holds each point.
pub struct Selection {
    pub query: Query,
    pub inside: Vec<bool>,
}

fn joined(shape: Shape, parts: [&Selection; 2]) -> Query {
    let mut values = Vec::new();
    parts.iter().for_each(|part| part.query.range().append_to(&mut values));
    Query { shape, dim: parts[0].query.dim, values }
}

impl Objects<'_> {
    pub fn selection(&self, query: Query) -> Selection {
        let holds = |at: usize| match (query.shape, self.colors) {
            (Shape::Colors, Some(colors)) => query.values.contains(&colors[at].into()),
            _ => contains(&query.range(), self.oracle.points.get(at)),
        };
        let inside = (0..self.present.len()).map(|at| self.present[at] && holds(at)).collect();
        Selection { query, inside }
    }

    /// Everywhere, a shape, some colours, or colours joined with a shape.
    fn draw(&self, rng: &mut Rng) -> Selection {
        let (points, kind) = (self.oracle.points, rng.u8(..6));
        let make = [any_box, finite_box, ball, halfspace][rng.usize(..4)];
        let shape = self.selection(match kind {
            0 => Query { shape: Shape::AllOf, dim: points.dim, values: Vec::new() },
            _ => make(rng, points),
        });
        let Some(colors) = self.colors.filter(|_| kind > 1) else { return shape };
        let count = [0, 1, 1, 2, 3, 40][rng.usize(..6)];
        let values = (0..count).map(|_| f64::from(*rng.choice(colors).unwrap_or(&77))).collect();
        let chosen = self.selection(Query { shape: Shape::Colors, dim: points.dim, values });
        let join = |how: Shape, holds: fn(bool, bool) -> bool| Selection {
            query: joined(how, [&shape, &chosen]),
            inside: shape.inside.iter().zip(&chosen.inside).map(|(&a, &b)| holds(a, b)).collect(),
        };
        match kind {
            2 => join(Shape::AllOf, |a, b| a && b),
            3 => join(Shape::AnyOf, |a, b| a || b),
            _ => chosen,
        }
    }

    /// Asks every question about `rounds` pairs of random ranges.
    pub fn check(&self, rounds: usize, rng: &mut Rng) {
        for _ in 0..rounds {
            let (one, other) = (self.draw(rng), self.draw(rng));
            self.check_within(&one, rng);
            self.check_between(&one, &other, rng);
        }
    }

    fn context(&self, query: &Query) -> String {
        format!("{:?} on {} with {:?}: {query:?}", self.index, self.oracle.points.name, self.rules)
    }

    pub fn check_within(&self, Selection { query, inside }: &Selection, rng: &mut Rng) {
        let listed = Vec::from_iter((0..inside.len()).filter(|&at| inside[at]));
        let ids = listed.iter().map(|&at| at as u64).collect();
        assert_eq!(self.index.points_in_range(&query.range()), Ok(ids), "{}", self.context(query));
        assert_eq!(self.index.count_in_range(&query.range()), Ok(listed.len()));
        let mut colors = Vec::from_iter(listed.iter().filter_map(|&at| Some(self.colors?[at])));
        colors.sort_unstable();
        colors.dedup();
        assert_eq!(self.index.colors_in_range(&query.range()), Ok(colors));

        self.check_pairs(query, &|a, b| inside[a] && inside[b], rng);
        self.check_probes(query, &listed, rng);
    }

    pub fn check_between(&self, one: &Selection, other: &Selection, rng: &mut Rng) {
        let (a, b) = (&one.inside, &other.inside);
        let holds = |first: usize, second: usize| a[first] && b[second] || b[first] && a[second];
        self.check_pairs(&joined(Shape::Between, [one, other]), &holds, rng);
    }

    fn check_pairs(&self, query: &Query, holds: &dyn Fn(usize, usize) -> bool, rng: &mut Rng) {
        let k = [1, 5, 70][rng.usize(..3)];
        check_pairs(self.index, self.oracle, holds, query, k, &|| format!("{:?}", self.rules));
        let Some(colors) = self.colors else { return };
        let mut seen = HashSet::new();
        let is_first = |pair: &Pair| {
            let [a, b] = [pair.first, pair.second].map(|at| colors[at]);
            holds(pair.first, pair.second) && seen.insert((a.min(b), a.max(b)))
        };
        let mut right = Vec::from_iter(self.oracle.pairs.iter().copied().filter(is_first));
        let reach = right.get(rng.usize(..=2 * right.len())).map_or(INF, |pair| pair.distance);
        right.retain(|pair| pair.distance <= reach);
        let table = self.index.closest_by_colors(&query.range(), reach, &Options::new()).unwrap();
        assert_eq!(rows(&table), right, "{}", self.context(query));
    }

    fn check_probes(&self, query: &Query, listed: &[usize], rng: &mut Rng) {
        let (points, k) = (self.oracle.points, [1, 1, 3, 20][rng.usize(..4)]);
        let probes = Vec::from_iter((0..[1, 5, 40][rng.usize(..3)]).map(|_| points.spot(rng)));
        let own: Option<Vec<u32>> = self
            .colors
            .filter(|_| rng.bool())
            .map(|colors| probes.iter().map(|_| *rng.choice(colors).unwrap_or(&77)).collect());
        let ranked = |first: usize| {
            let counts = |at: &&usize| match (&own, self.colors) {
                (Some(own), Some(colors)) => own[first] != colors[**at],
                _ => true,
            };
            let keyed = |&at: &usize| Some((self.rules.key(&probes[first], points.get(at))?, at));
            let mut all = Vec::from_iter(listed.iter().filter(counts).filter_map(keyed));
            all.sort_by_key(|(key, _)| key.to_bits());
            let pair =
                move |(key, second)| Pair { first, second, distance: self.rules.distance(key) };
            all.into_iter().map(pair)
        };
        let reach = ranked(0)
            .nth(rng.usize(..2 * k))
            .filter(|_| rng.bool())
            .map_or(INF, |pair| pair.distance);
        let row = |first| {
            let near = ranked(first).filter(|pair| pair.distance <= reach);
            near.map(Some).chain(std::iter::repeat(None)).take(k)
        };
        let (range, options) = (&query.range(), &Options::new());
        let got =
            self.index.nearest_points(range, &probes.concat(), own.as_deref(), k, reach, options);
        assert_eq!(got, Ok((0..probes.len()).flat_map(row).collect()), "{}", self.context(query));
    }
}

#[cfg(test)]
mod tests {
    use rcp::Structure::{Dynamic, General};
    use rcp::{Error, Range};

    use super::*;
    use crate::model::check_changes;
    use crate::oracle::build;

    #[test]
    fn every_question_agrees_with_brute_force_under_every_rule() {
        let rng = &mut Rng::with_seed(1);
        for (dim, count) in [(1, 150), (2, 420), (3, 260), (5, 90)] {
            for (nth, points) in point_sets(rng, count, dim).iter().enumerate() {
                let rules = if nth % 2 == 0 { Rules::plain(dim) } else { Rules::draw(rng, points) };
                let many = (0..points.len()).map(|_| 64 * rng.u32(..30)).collect();
                let [mixed, bands, rare] = colorings(rng, points);
                let colors = [None, Some(many), Some(mixed), Some(bands), Some(rare)];
                let colors = colors[rng.usize(..5)].as_deref();
                let oracle = &rules.oracle(points, colors);
                for structure in [General, Dynamic] {
                    let mut index = build(structure, points, colors, &rules.options());
                    let present = &match structure {
                        General => vec![true; points.len()],
                        _ => check_changes(
                            &mut index,
                            oracle,
                            colors,
                            points.len(),
                            3,
                            rng,
                            &String::new,
                        ),
                    };
                    Objects { index: &index, oracle, rules: &rules, colors, present }.check(4, rng);
                }
            }
        }
    }

    #[test]
    fn a_question_that_has_no_meaning_is_refused() {
        let (coords, all, options) = ([0.0, 1.0, 3.0], Range::AllOf(&[]), &Options::new());
        let [plain, colored] = [None, Some(&[0, 1, 1][..])]
            .map(|colors| Index::new(General, &coords, 1, colors, options).unwrap());
        let (mut sides, mut nested) = (Vec::new(), Vec::new());
        [all; 2].iter().for_each(|side| side.append_to(&mut sides));
        Range::Between(&sides).append_to(&mut nested);
        for outcome in [
            plain.closest_pair(&Range::Colors(&[0.0])).map(drop),
            plain.closest_by_colors(&all, INF, options).map(drop),
            plain.nearest_points(&all, &[0.0], Some(&[0]), 1, INF, options).map(drop),
            colored.closest_pair(&Range::Colors(&[0.5])).map(drop),
            colored.closest_pair(&Range::Between(&sides[..2])).map(drop),
            colored.closest_pair(&Range::AnyOf(&nested)).map(drop),
            colored.points_in_range(&Range::Between(&sides)).map(drop),
            colored.nearest_points(&all, &[f64::NAN], None, 1, INF, options).map(drop),
            colored.nearest_points(&all, &[0.0], Some(&[]), 1, INF, options).map(drop),
            colored.closest_by_colors(&all, -1.0, options).map(drop),
        ] {
            assert!(
                matches!(outcome, Err(Error::InvalidArgument(_) | Error::Unsupported(_))),
                "{outcome:?}"
            );
        }
    }
}
