//! The dynamic index, against brute force and against the general index.

use rcp::Structure::{Dynamic, General};
use rcp::{Error, Index, Options, Pair, Range};

use crate::inputs::*;
use crate::model::{Rules, check_changes};

const ALL: Range = Range::AllOf(&[]);

#[test]
fn changes_agree_with_a_sweep_of_all_pairs() {
    let rng = &mut Rng::with_seed(1);
    for dim in [2, 3, 1] {
        for points in point_sets(rng, 500, dim) {
            let [mixed, ..] = colorings(rng, &points);
            for colors in [None, Some(&mixed[..])] {
                let rules = if rng.bool() { Rules::draw(rng, &points) } else { Rules::plain(dim) };
                let given = points.len() * rng.usize(..3) / 3;
                let (coords, first_colors) = (
                    &points.coords[..given * dim],
                    colors.map(|all| &all[..given]).filter(|_| given > 0),
                );
                let index =
                    &mut Index::new(Dynamic, coords, dim, first_colors, &rules.options()).unwrap();
                check_changes(
                    index,
                    &rules.oracle(&points, colors),
                    colors,
                    given,
                    30,
                    rng,
                    &|| format!("{rules:?}"),
                );
            }
        }
    }
}

#[test]
fn a_sliding_window_keeps_level_and_agrees_with_the_general_index() {
    let (rng, batch, window) = (&mut Rng::with_seed(2), 500, 24);
    let points = Points::from_fn("traffic", 150 * batch, 3, |at, k| {
        if k == 2 { (at / 50) as f64 } else { 170.0 * (rng.f64() - 0.5) }
    });
    let mut options = Options::new();
    options
        .set_geographic(1.0)
        .unwrap()
        .set_weights(&[1.0, 1.0, 0.0])
        .unwrap()
        .set_gap(2, 0.0, 5.0)
        .unwrap();
    let mut index = Index::new::<f64>(Dynamic, &[], 3, None, &options).unwrap();
    for (step, new) in points.coords.chunks(3 * batch).enumerate() {
        index.insert(new, None).unwrap();
        let Some(old) = step.checked_sub(window) else { continue };
        index.remove(&Vec::from_iter((old * batch) as u64..((old + 1) * batch) as u64)).unwrap();
        assert!(index.bytes() < 300 * window * batch, "{} bytes at step {step}", index.bytes());
        if step % 7 == 0 {
            let first = (old + 1) * batch;
            let present = Points {
                coords: points.coords[3 * first..][..3 * window * batch].to_vec(),
                ..points
            };
            let fresh = Index::new(General, &present.coords, 3, None, &options).unwrap();
            let with_ids = |pair: Pair| Pair {
                first: pair.first + first,
                second: pair.second + first,
                ..pair
            };
            for query in (0..60).map(|_| any_box(rng, &present)) {
                assert_eq!(
                    index.closest_pair(&query.range()).unwrap(),
                    fresh.closest_pair(&query.range()).unwrap().map(with_ids)
                );
            }
        }
    }
}

#[test]
fn the_greedy_loop_matches_the_pairs_in_order() {
    let rng = &mut Rng::with_seed(3);
    for points in point_sets(rng, 1200, 2) {
        let (mut index, mut gone) = (
            Index::new(Dynamic, &points.coords, 2, None, &Options::new()).unwrap(),
            vec![false; points.len()],
        );
        for pair in Rules::plain(2).oracle(&points, None).pairs {
            if !gone[pair.first] && !gone[pair.second] {
                assert_eq!(index.closest_pair(&ALL), Ok(Some(pair)), "{}", points.name);
                index.remove(&[pair.first as u64, pair.second as u64]).unwrap();
                (gone[pair.first], gone[pair.second]) = (true, true);
            }
        }
        assert_eq!(index.closest_pair(&ALL), Ok(None));
    }
}

#[test]
fn bad_changes_are_refused_and_change_nothing() {
    let points = Points::uniform(&mut Rng::with_seed(4), 3000, 1);
    let mut options = Options::new();
    options.set_weights(&[1e150]).unwrap().set_memory_limit(600_000);
    let mut index = Index::new(Dynamic, &points.coords, 1, None, &options).unwrap();
    let before = index.k_closest_pairs(&ALL, 99);
    let invalid = |outcome: rcp::Result<u64>, words: &str| matches!(outcome, Err(Error::InvalidArgument(text)) if text.contains(words));
    assert!(invalid(index.insert(&[0.5, f64::NAN], None), "point 1"));
    assert!(invalid(index.insert(&[0.5], Some(&[1])), "colors"));
    let too_wide = |outcome: rcp::Result<u64>| matches!(outcome, Err(Error::Limit(text)) if text.contains("weights[0]"));
    assert!(too_wide(index.insert(&[2.5], None)));
    assert!(invalid(index.remove(&[5, 6, 5]).map(|()| 0), "ids[2]"));
    assert!(matches!(index.insert(&points.coords.repeat(3), None), Err(Error::MemoryLimit(_))));
    assert_eq!(index.k_closest_pairs(&ALL, 99), before);

    // Points that are gone no longer count towards the extent.
    assert_eq!(index.insert(&[-0.9], None), Ok(3000));
    assert!(too_wide(index.insert(&[1.5], None)));
    assert_eq!(index.remove(&[3000]).and_then(|()| index.insert(&[1.5], None)), Ok(3001));
    let mut fixed = Index::new(General, &points.coords, 1, None, &options).unwrap();
    assert!(matches!(fixed.remove(&[0]), Err(Error::Unsupported(_))));
}
