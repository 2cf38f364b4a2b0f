//! Saved indexes come back whole, those of earlier releases too, and damage is reported.

use std::fs;
use std::path::{Path, PathBuf};

use rcp::Structure::{Dynamic, General};
use rcp::{Error, Index, Options, Range, Result};

use crate::forgery::{exercise, repair, sections, word};
use crate::inputs::*;
use crate::model::{Rules, check_neighbors, check_queries};
use crate::oracle::build;

const ALL: Range = Range::AllOf(&[]);

fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{}-{name}.rcp", std::process::id()))
}

/// The index in some bytes, opened in each way. The mapped one has lost its file.
fn each_way(name: &str, bytes: &[u8], options: &Options) -> [Result<Index>; 3] {
    let path = scratch(name);
    fs::write(&path, bytes).unwrap();
    // SAFETY: the file is only deleted.
    let opened = [Index::from_bytes(bytes, options), Index::load(&path, options), unsafe {
        Index::map(&path, options)
    }];
    fs::remove_file(path).unwrap();
    opened
}

fn with_unknown_layout(bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    bytes[12..16].fill(0xee);
    repair(&mut bytes);
    bytes
}

#[test]
fn every_metric_and_rule_comes_back_whatever_the_layout() {
    let rng = &mut Rng::with_seed(1);
    for (dim, count) in [(1, 100), (2, 300), (3, 150), (5, 60)] {
        for (nth, points) in point_sets(rng, count, dim).iter().enumerate() {
            let (rules, [colors, ..]) = (Rules::draw(rng, points), colorings(rng, points));
            let (colors, structure) =
                (Some(&colors[..]).filter(|_| nth % 2 == 0), [General, General, Dynamic][nth % 3]);
            let (mut index, oracle) =
                (build(structure, points, colors, &rules.options()), rules.oracle(points, colors));
            index.set_note(points.name.as_bytes()).unwrap();
            let bytes = index.to_bytes().unwrap();
            let ways = [&bytes, &with_unknown_layout(&bytes)]
                .map(|bytes| each_way("rules", bytes, &Options::new()));
            for opened in ways.into_iter().flatten().map(Result::unwrap) {
                assert!(
                    opened.to_bytes().unwrap() == bytes && opened.note() == points.name.as_bytes()
                );
                check_queries(&opened, &oracle, &|_| true, &any_box(rng, points), 5, &|| {
                    format!("{rules:?}")
                });
                if structure == General {
                    check_neighbors(&opened, &oracle, &|| format!("{rules:?}"));
                }
            }
        }
    }
}

/// The files in `tests/saved` were written by the releases that they are named for. They are never
/// made again. Each has its twenty least pairs beside it.
#[test]
fn files_of_earlier_releases_give_the_same_answers() {
    let files = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved")).unwrap();
    let paths = Vec::from_iter(
        files.map(|file| file.unwrap().path()).filter(|path| path.extension().unwrap() == "rcp"),
    );
    assert!(paths.len() >= 5);
    for path in paths {
        let (bytes, expected) =
            (fs::read(&path).unwrap(), fs::read_to_string(path.with_extension("txt")).unwrap());
        let mut options = Options::new();
        if path.to_string_lossy().ends_with("-norm.rcp") {
            options.set_norm(|deltas| deltas[0] + 2.0 * deltas[1]);
        }
        let ways = [&bytes, &with_unknown_layout(&bytes)]
            .map(|bytes| each_way("fixture", bytes, &options));
        for index in ways.into_iter().flatten().map(Result::unwrap) {
            let pairs = index.k_closest_pairs(&ALL, 20).unwrap();
            let numbers = pairs
                .iter()
                .flat_map(|pair| [pair.first as f64, pair.second as f64, pair.distance]);
            assert!(
                numbers
                    .eq(expected.split_whitespace().map(|number| number.parse::<f64>().unwrap())),
                "{path:?}"
            );
            // Queries that came after the file was written work on it too.
            let both_sides = Range::Between(&[7.0, 0.0, 7.0, 0.0]);
            assert_eq!(index.k_closest_pairs(&both_sides, 20).unwrap(), pairs, "{path:?}");
            assert_eq!(index.closest_pair(&ALL), Ok(Some(pairs[0])), "{path:?}");
            assert_eq!(index.count_in_range(&ALL), Ok(index.len()), "{path:?}");
            let colors =
                Vec::from_iter(index.colors_in_range(&ALL).unwrap().into_iter().map(f64::from));
            if !colors.is_empty() {
                assert_eq!(index.k_closest_pairs(&Range::Colors(&colors), 20).unwrap(), pairs);
                let table = index.closest_by_colors(&ALL, INF, &options).unwrap();
                assert_eq!(table.distance[0], pairs[0].distance, "{path:?}");
            }
        }
    }
}

/// Release 0.3 saved an index from a file of layout 1 without its colour masks and its least points.
#[test]
fn the_arrays_that_a_file_lacks_are_made_when_it_opens() {
    let saved = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/saved");
    for name in ["0.3-resaved-plain.rcp", "0.3-resaved-traffic.rcp"] {
        let bytes = fs::read(saved.join(name)).unwrap();
        let rebuilt = Index::from_bytes(&with_unknown_layout(&bytes), &Options::new()).unwrap();
        let whole = rebuilt.to_bytes().unwrap().len();
        assert!(bytes.len() < whole, "{name}");
        for opened in each_way("resaved", &bytes, &Options::new()) {
            assert_eq!(opened.unwrap().to_bytes().unwrap().len(), whole, "{name}");
        }
    }
}

#[test]
fn an_index_with_few_pairs_or_none_opens() {
    let coords = Vec::from_iter((0..600).map(f64::from));
    for others in [0, 1, 40] {
        let colors = Vec::from_iter((0..300).map(|at| u32::from(at < others)));
        let index = Index::new(General, &coords, 2, Some(&colors), &Options::new()).unwrap();
        for opened in each_way("few pairs", &index.to_bytes().unwrap(), &Options::new()) {
            assert_eq!(opened.unwrap().closest_pair(&ALL), index.closest_pair(&ALL));
        }
    }
}

#[test]
fn ids_pass_two_to_the_32() {
    let mut bytes =
        Index::new(Dynamic, &[0.0, 10.0], 1, None, &Options::new()).unwrap().to_bytes().unwrap();
    let (next_id, first) = (sections(&bytes)[0].start + 32, (1u64 << 32) - 50);
    assert_eq!(word(&bytes, next_id), 2);
    bytes[next_id..][..8].copy_from_slice(&first.to_le_bytes());
    repair(&mut bytes);
    let mut index = Index::from_bytes(&bytes, &Options::new()).unwrap();
    for nth in 0..200 {
        assert_eq!(index.insert(&[20.0 + nth as f64], None), Ok(first + nth));
        if nth >= 30 {
            index.remove(&[first + nth - 30]).unwrap();
            let pair = index.closest_pair(&ALL).unwrap().unwrap();
            assert_eq!(
                [pair.first as u64, pair.second as u64],
                [first + nth - 29, first + nth - 28]
            );
            index = if nth % 50 == 0 {
                Index::from_bytes(&index.to_bytes().unwrap(), &Options::new()).unwrap()
            } else {
                index
            };
        }
    }
    assert!(index.remove(&[(1 << 33) + 1]).is_err() && index.remove(&[1]).is_ok());
}

#[test]
fn damage_is_reported_or_harmless() {
    let rng = &mut Rng::with_seed(2);
    let (points, options) = (Points::uniform(rng, 700, 2), &Options::new());
    let whole =
        build(General, &points, Some(&colorings(rng, &points)[0]), options).to_bytes().unwrap();
    let is_damage = |opened: &Result<Index>| matches!(opened, Err(Error::Format(_)));
    for bytes in [
        &[][..],
        &whole[..7],
        &whole[..40],
        &whole[..whole.len() - 64],
        &[&whole[..], &[0]].concat(),
        &b"x,y\n1,2\n".repeat(99),
    ] {
        assert!(each_way("damage", bytes, options).iter().all(is_damage));
    }
    for round in 0..300 {
        let (mut bytes, start) = (whole.clone(), rng.usize(..whole.len()) >> (round % 2 * 6));
        bytes[start] ^= rng.u8(1..);
        assert!(is_damage(&Index::from_bytes(&bytes, options)), "byte {start}");
        (0..[0, 30, 900][round % 3])
            .for_each(|_| bytes[rng.usize(start..whole.len())] = rng.u8(..));
        if round % 4 == 0 {
            repair(&mut bytes);
        }
        each_way("damage", &bytes, options).into_iter().for_each(exercise);
    }
}

#[test]
fn a_save_replaces_a_mapped_file_and_names_what_is_wrong() {
    let (path, options) = (scratch("replaced"), &mut Options::new());
    let on_a_line =
        |coords: &[f64], options: &Options| Index::new(General, coords, 1, None, options).unwrap();
    on_a_line(&[0.0, 3.0], options).save(&path).unwrap();
    // SAFETY: a save does not change the file in place.
    let mapped = unsafe { Index::map(&path, options) }.unwrap();
    on_a_line(&[0.0, 5.0, 9.0], options.set_norm(|deltas| deltas[0])).save(&path).unwrap();
    assert_eq!(mapped.closest_pair(&ALL).unwrap().unwrap().distance, 3.0);
    assert_eq!(Index::load(&path, options).unwrap().len(), 3);
    assert!(
        matches!(Index::load(&path, &Options::new()), Err(Error::InvalidArgument(text)) if text.contains("norm"))
    );
    assert!(
        matches!(mapped.save(path.parent().unwrap()), Err(Error::Io(text)) if text.contains("not a regular file"))
    );
    fs::remove_file(&path).unwrap();
    assert!(
        matches!(Index::load(&path, options), Err(Error::Io(text)) if text.contains("replaced.rcp"))
    );
}
