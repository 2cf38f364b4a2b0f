//! Selection by a number, in about half the passes of a general one.

/// Items beyond this many take their pivot from a sample, and fewer by interpolation.
const LARGE: usize = 1024;
const SAMPLE: usize = 255;

/// Reorders the items so that none before `middle` is greater than any from there on.
///
/// `extent` is roughly where their values lie. Each pass aims just past `middle`, so that the next
/// has few items. The standard selection finishes, and also bounds the time on awkward values.
#[inline]
pub(crate) fn split_at<T>(
    mut items: &mut [T],
    mut middle: usize,
    mut extent: (f64, f64),
    value: impl Fn(&T) -> f64,
) {
    for pass in 0..8 {
        let len = items.len();
        if middle == 0 || middle == len {
            return;
        }
        // The first pass aims at the middle itself. Later ones leave a margin on its inner side.
        let (share, known) = (middle as f64 / len as f64, if len > LARGE { SAMPLE } else { len });
        let margin =
            if pass == 0 || len < 16 { 0.0 } else { (share * (1.0 - share) / known as f64).sqrt() };
        let aim = share + margin.copysign(0.5 - share);
        let pivot = if len > LARGE {
            let mut sample: [f64; SAMPLE] =
                std::array::from_fn(|nth| value(&items[nth * (len / SAMPLE)]));
            *sample
                .select_nth_unstable_by(
                    ((aim * SAMPLE as f64) as usize).min(SAMPLE - 1),
                    f64::total_cmp,
                )
                .1
        } else {
            extent.0 + (extent.1 - extent.0) * aim
        };
        let below = partition(items, |item| value(item) < pivot);
        if below <= middle {
            (items, middle, extent.0) = (&mut items[below..], middle - below, pivot);
        } else {
            (items, extent.1) = (&mut items[..below], pivot);
        }
        if items.len() == len || items.len() <= 4 {
            break;
        }
    }
    if 0 < middle && middle < items.len() {
        items.select_nth_unstable_by(middle, |a, b| value(a).total_cmp(&value(b)));
    }
}

/// A bit for each of at most 64 items that passes `test`.
#[inline(always)]
fn passing<T>(items: &[T], test: &impl Fn(&T) -> bool) -> u64 {
    items.iter().rev().fold(0, |bits, item| 2 * bits + u64::from(test(item)))
}

/// Swaps the items of two sets of bits, which count from `starts`, until one set is empty.
#[inline(always)]
fn exchange<T>(items: &mut [T], starts: [usize; 2], sets: &mut [u64; 2]) {
    while sets[0] != 0 && sets[1] != 0 {
        items.swap(
            starts[0] + sets[0].trailing_zeros() as usize,
            starts[1] + sets[1].trailing_zeros() as usize,
        );
        *sets = sets.map(|set| set & (set - 1));
    }
}

/// Moves the items that pass `test` to the front, and counts them.
///
/// A block is tested whole before anything moves. So no branch depends on a test, and no load has
/// to wait until a test has settled where a store goes.
#[inline(always)]
fn partition<T>(items: &mut [T], test: impl Fn(&T) -> bool) -> usize {
    const BLOCK: usize = 32;
    let (mut front, mut back, mut misplaced) = (0, items.len(), [0; 2]);
    while back - front > 2 * BLOCK {
        if misplaced[0] == 0 {
            misplaced[0] = passing(&items[front..front + BLOCK], &test) ^ ((1 << BLOCK) - 1);
        }
        if misplaced[1] == 0 {
            misplaced[1] = passing(&items[back - BLOCK..back], &test);
        }
        exchange(items, [front, back - BLOCK], &mut misplaced);
        front += BLOCK * usize::from(misplaced[0] == 0);
        back -= BLOCK * usize::from(misplaced[1] == 0);
    }
    let passed = passing(&items[front..back], &test);
    let low = !u64::MAX.unbounded_shl(passed.count_ones());
    exchange(items, [front; 2], &mut [!passed & low, passed & !low]);
    front + passed.count_ones() as usize
}
