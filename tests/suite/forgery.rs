//! Edits a saved index as the manual describes it, and repairs its checksums.

use std::ops::Range;

pub fn word(bytes: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*bytes[at..].first_chunk().unwrap())
}

fn header_len(bytes: &[u8]) -> Option<usize> {
    let count = u32::from_le_bytes(*bytes.get(24..)?.first_chunk()?) as usize;
    Some((32 + 16 * count).next_multiple_of(64)).filter(|&len| len <= bytes.len())
}

/// The bytes of each section, as far as they are there.
pub fn sections(bytes: &[u8]) -> Vec<Range<usize>> {
    let Some(mut start) = header_len(bytes) else { return Vec::new() };
    let section = |nth: usize| {
        let own = start..start.checked_add(word(bytes, 32 + 16 * nth) as usize)?;
        start = own.end.checked_next_multiple_of(64).filter(|&end| end <= bytes.len())?;
        Some(own)
    };
    (0..word(bytes, 24) as u32 as usize).map_while(section).collect()
}

pub fn repair(bytes: &mut [u8]) {
    let Some(header_len) = header_len(bytes) else { return };
    for (nth, section) in sections(bytes).into_iter().enumerate() {
        let sum = crc32fast::hash(&bytes[section.start..section.end.next_multiple_of(64)]);
        bytes[40 + 16 * nth..][..4].copy_from_slice(&sum.to_le_bytes());
    }
    bytes[28..32].fill(0);
    let sum = crc32fast::hash(&bytes[..header_len]);
    bytes[28..32].copy_from_slice(&sum.to_le_bytes());
}

/// Opens bytes that may be anything, and asks every kind of query. Only damage may be reported.
pub fn exercise(opened: rcp::Result<rcp::Index>) {
    use rcp::{Error, Range};
    let is_sound = |outcome: rcp::Result<()>| {
        assert!(!matches!(outcome, Err(Error::Internal(_) | Error::OutOfMemory(_))), "{outcome:?}")
    };
    let index = match opened {
        Ok(index) => index,
        Err(error) => return is_sound(Err(error)),
    };
    let (lo, hi) = (vec![0.2; index.dim()], vec![0.9; index.dim()]);
    let thin = [&[0.201], &hi[1..]].concat();
    let ring = [0.0, 0.0, 1.0, 0.1, 0.4, 1.0, 0.0, 0.0];
    for range in [
        Range::Box { lo: &lo, hi: &hi },
        Range::Box { lo: &lo, hi: &thin },
        Range::Ball { centre: &lo, radius: 0.5 },
        Range::Polygon(&ring),
    ] {
        is_sound(index.closest_pair(&range).map(drop));
        is_sound(
            index
                .k_closest_pairs(&range, 5)
                .and_then(|_| index.k_closest_pairs(&range, 50))
                .map(drop),
        );
        is_sound(
            index.collect_pairs(&range, 0.02, usize::MAX, true, &rcp::Options::new()).map(drop),
        );
    }
    is_sound(index.closest_pair_batch(
        rcp::Shape::Box,
        &[lo, hi].concat().repeat(3),
        2 * index.dim(),
        1,
        &mut [None; 3],
    ));
    is_sound(index.nearest_neighbors().map(drop));

    let (chosen, all, mut sides) = (Range::Colors(&[0.0, 2.0]), Range::AllOf(&[]), Vec::new());
    [chosen, Range::Polygon(&ring)].iter().for_each(|side| side.append_to(&mut sides));
    let options = &rcp::Options::new();
    is_sound(index.closest_pair(&Range::Between(&sides)).map(drop));
    is_sound(index.points_in_range(&chosen).map(drop));
    is_sound(index.closest_by_colors(&all, 0.3, options).map(drop));
    is_sound(index.nearest_points(&all, &vec![0.5; index.dim()], None, 3, 1.0, options).map(drop));
}
