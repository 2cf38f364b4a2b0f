//! Arbitrary arguments through every C function. Pointers are NULL or valid for their lengths;
//! everything else is free. No call may crash, be an internal error, or fail without a message.
#![no_main]

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{null, null_mut};

use libfuzzer_sys::arbitrary::{Result, Unstructured};
use rcp as _;

type Handle = *mut c_void;
type Pair = [u64; 3];
type Norm = Option<unsafe extern "C" fn(*const f64, usize, Handle) -> f64>;
type Progress = Option<extern "C" fn(f64, Handle) -> c_int>;
type Visit = Option<extern "C" fn(*const Pair, Handle) -> c_int>;

#[repr(C)]
struct Run(*const f64, usize, usize, u32);

#[rustfmt::skip]
unsafe extern "C" {
    fn rcp_status_message(status: u32) -> *const c_char;
    fn rcp_last_error() -> *const c_char;
    fn rcp_options_new() -> Handle;
    fn rcp_options_free(options: Handle);
    fn rcp_options_set_metric(options: Handle, p: f64) -> u32;
    fn rcp_options_set_weights(options: Handle, weights: *const f64, dim: usize) -> u32;
    fn rcp_options_set_norm(options: Handle, norm: Norm, user: Handle) -> u32;
    fn rcp_options_set_geographic(options: Handle, radius: f64) -> u32;
    fn rcp_options_set_gap(options: Handle, axis: usize, least: f64, most: f64) -> u32;
    fn rcp_options_set_period(options: Handle, axis: usize, length: f64) -> u32;
    fn rcp_options_set_epsilon(options: Handle, epsilon: f64) -> u32;
    fn rcp_options_set_stride(options: Handle, bytes: usize) -> u32;
    fn rcp_options_set_threads(options: Handle, threads: usize) -> u32;
    fn rcp_options_set_memory_limit(options: Handle, bytes: usize) -> u32;
    fn rcp_options_set_progress(options: Handle, progress: Progress, user: Handle) -> u32;
    fn rcp_index_build(structure: u32, coords: *const f64, count: usize, dim: usize, colors: *const u32, options: Handle, out: *mut Handle) -> u32;
    fn rcp_index_build_f32(structure: u32, coords: *const f32, count: usize, dim: usize, colors: *const u32, options: Handle, out: *mut Handle) -> u32;
    fn rcp_index_free(index: Handle);
    fn rcp_index_count(index: Handle) -> usize;
    fn rcp_index_dim(index: Handle) -> usize;
    fn rcp_index_bytes(index: Handle) -> usize;
    fn rcp_closest_pair(index: Handle, shape: u32, range: *const f64, len: usize, out: *mut Pair) -> u32;
    fn rcp_closest_pair_batch(index: Handle, shape: u32, ranges: *const f64, len: usize, count: usize, threads: usize, out: *mut Pair) -> u32;
    fn rcp_k_closest_pairs(index: Handle, shape: u32, range: *const f64, len: usize, k: usize, out: *mut Pair, found: *mut usize) -> u32;
    fn rcp_pairs_within(index: Handle, shape: u32, range: *const f64, len: usize, distance: f64, visit: Visit, user: Handle) -> u32;
    fn rcp_closest_pair_each(index: Handle, runs: *const Run, count: usize, options: Handle, out: *mut Pair) -> u32;
    fn rcp_collect_pairs(index: Handle, shape: u32, range: *const f64, len: usize, distance: f64, k: usize, sorted: c_int, options: Handle, out: *mut Handle) -> u32;
    fn rcp_pairs_free(pairs: Handle);
    fn rcp_nearest_neighbors(index: Handle, out: *mut Pair, count: usize) -> u32;
    fn rcp_index_insert(index: Handle, coords: *const f64, count: usize, colors: *const u32, first_id: *mut u64) -> u32;
    fn rcp_index_remove(index: Handle, ids: *const u64, count: usize) -> u32;
    fn rcp_closest_by_colors(index: Handle, shape: u32, range: *const f64, len: usize, distance: f64, options: Handle, out: *mut Handle) -> u32;
    fn rcp_nearest_points(index: Handle, shape: u32, range: *const f64, len: usize, probes: *const f64, count: usize, colors: *const u32, k: usize, distance: f64, options: Handle, out: *mut Pair) -> u32;
    fn rcp_points_in_range(index: Handle, shape: u32, range: *const f64, len: usize, out: *mut u64, room: usize, count: *mut usize) -> u32;
    fn rcp_colors_in_range(index: Handle, shape: u32, range: *const f64, len: usize, out: *mut u32, room: usize, count: *mut usize) -> u32;
    fn rcp_closest_pair_approx(index: Handle, shape: u32, range: *const f64, len: usize, epsilon: f64, out: *mut Pair) -> u32;
    fn rcp_closest_pair_anchored(index: Handle, sides: *const f64, len: usize, anchor: *const f64, out: *mut Pair) -> u32;
}

/// `user` picks a sound norm, or one that breaks the rules in some way.
unsafe extern "C" fn norm(deltas: *const f64, dim: usize, user: Handle) -> f64 {
    let sum: f64 = unsafe { std::slice::from_raw_parts(deltas, dim) }.iter().sum();
    [sum, sum.sin(), 1.0 / sum, 0.0, sum.exp() - 1.0, (9.0 - sum).sqrt()][user.addr() % 6]
}

extern "C" fn progress(fraction: f64, user: Handle) -> c_int {
    assert!((0.0..=1.0).contains(&fraction));
    (fraction * 100.0 > user.addr() as f64).into()
}

extern "C" fn visit(_: *const Pair, user: Handle) -> c_int {
    (user.addr() % 2) as c_int
}

fn sound(status: u32) -> bool {
    let (name, cause) =
        unsafe { (CStr::from_ptr(rcp_status_message(status)), CStr::from_ptr(rcp_last_error())) };
    assert!(status < 7 && (status == 0 || !cause.is_empty()), "{name:?}: {cause:?}");
    status == 0
}

fn number(input: &mut Unstructured) -> Result<f64> {
    const ODD: [f64; 11] = [
        f64::NAN,
        f64::INFINITY,
        f64::NEG_INFINITY,
        f64::MAX,
        f64::MIN,
        1e150,
        -1e150,
        -0.0,
        5e-324,
        180.0,
        360.0,
    ];
    Ok(match input.arbitrary::<i8>()? {
        100..=110 => *input.choose(&ODD)?,
        111..=115 => input.arbitrary()?,
        116.. => f64::from(input.arbitrary::<i8>()?).exp2(),
        small => f64::from(small) * 0.7,
    })
}

fn numbers(input: &mut Unstructured, count: usize) -> Result<Vec<f64>> {
    (0..count).map(|_| number(input)).collect()
}

/// Usually `usual`, and now and then `odd`.
fn mostly<T>(input: &mut Unstructured, usual: T, odd: T) -> Result<T> {
    Ok(if input.arbitrary::<u8>()? < 250 { usual } else { odd })
}

/// Applies some setters, and returns the stride.
unsafe fn configure(input: &mut Unstructured, options: Handle, dim: usize) -> Result<usize> {
    let mut stride = 0;
    for _ in 0..input.int_in_range(0..=3)? {
        let (value, size) = (number(input)?, usize::from(input.arbitrary::<u8>()?));
        let (target, user) =
            (mostly(input, options, null_mut())?, std::ptr::without_provenance_mut(size));
        sound(unsafe {
            match input.int_in_range(0..=10)? {
                0 => rcp_options_set_metric(target, value),
                1 => {
                    let len = mostly(input, dim, size)?;
                    let weights = numbers(input, len)?;
                    rcp_options_set_weights(target, mostly(input, weights.as_ptr(), null())?, len)
                }
                2 => rcp_options_set_norm(target, mostly::<Norm>(input, Some(norm), None)?, user),
                3 => rcp_options_set_geographic(target, value),
                4 => rcp_options_set_epsilon(target, value),
                5 => {
                    stride = size;
                    rcp_options_set_stride(options, size)
                }
                6 => rcp_options_set_threads(target, mostly(input, size % 3, usize::MAX)?),
                7 => rcp_options_set_memory_limit(target, size * size * 8),
                8 => rcp_options_set_gap(
                    target,
                    mostly(input, size % 4, size)?,
                    value.abs() * f64::from(size > 128),
                    number(input)?.abs(),
                ),
                9 => rcp_options_set_period(target, mostly(input, size % 4, size)?, 9.0 * value),
                _ => rcp_options_set_progress(
                    target,
                    mostly::<Progress>(input, Some(progress), None)?,
                    user,
                ),
            }
        });
    }
    Ok(stride)
}

unsafe fn build(input: &mut Unstructured, options: Handle, index: &mut Handle) -> Result<()> {
    let structure = match input.int_in_range(0..=40)? {
        23..=33 => 0,
        34.. => 21,
        other => other,
    };
    let count = usize::from(input.arbitrary::<u8>()?);
    let dim = *input.choose(&[2, 2, 2, 2, 3, 3, 1, 4, 5, 0, 33])?;
    let stride = unsafe { configure(input, options, dim) }?;
    let colors: Vec<u32> = (0..count as u32).map(|point| point * point % 7).collect();
    let colors = if mostly(input, (15..21).contains(&structure), !(15..21).contains(&structure))? {
        colors.as_ptr()
    } else {
        null()
    };
    // A few free numbers, then generated ones, which keeps the rest of the input for the queries.
    let mut coords = numbers(input, 12)?;
    coords.extend((0..count * (stride / 4 + dim)).map(|at| (at * at * 31 % 173) as f64 - 86.0));
    let floats: Vec<f32> = coords.iter().map(|&value| value as f32).collect();
    let (count, out) =
        (mostly(input, count, usize::MAX)?, mostly(input, &raw mut *index, null_mut())?);
    let built = sound(unsafe {
        match input.arbitrary()? {
            true => {
                rcp_index_build_f32(structure, floats.as_ptr(), count, dim, colors, options, out)
            }
            false => rcp_index_build(
                structure,
                mostly(input, coords.as_ptr(), null())?,
                count,
                dim,
                colors,
                options,
                out,
            ),
        }
    });
    assert_eq!(built, !index.is_null());
    assert!(
        !built
            || unsafe {
                (rcp_index_count(*index), rcp_index_dim(*index)) == (count, dim)
                    && rcp_index_bytes(*index) > 0
            }
    );
    Ok(())
}

/// A shape and its values, which mostly fit it.
fn range(input: &mut Unstructured, dim: usize, depth: usize) -> Result<(u32, Vec<f64>)> {
    let shape = input.int_in_range(0..=11)?;
    let fitting = [2 * dim, dim + 1, dim + 1, 3 * (dim + 1), dim * (dim + 1), 12, 3, 0, 0, 3, 0, 0]
        [shape as usize];
    let odd = input.int_in_range(0..=70)?;
    let len = mostly(input, fitting, odd)?;
    let mut values = numbers(input, len)?;
    match shape {
        0 if len == fitting && mostly(input, true, false)? => {
            for k in 0..dim {
                (values[k], values[dim + k]) =
                    (values[k].min(values[dim + k]), values[k].max(values[dim + k]));
            }
        }
        5 if len == fitting => values.copy_within(..2, 10),
        9 if mostly(input, true, false)? => {
            values.iter_mut().for_each(|color| *color = color.abs().floor() % 4.0);
        }
        7 | 8 | 10 if depth < 10 => {
            for _ in 0..if shape == 10 { mostly(input, 2, odd % 4)? } else { odd % 4 } {
                let ((shape, part), lie) = (range(input, dim, depth + 1)?, number(input)?);
                values.extend([
                    mostly(input, shape.into(), lie)?,
                    mostly(input, part.len() as f64, lie)?,
                ]);
                values.extend(part);
            }
        }
        _ => {}
    }
    Ok((shape, values))
}

unsafe fn change(input: &mut Unstructured, index: Handle) -> Result<()> {
    static COLORS: [u32; 5] = [1; 5];
    let (count, dim) = (input.int_in_range(0..=5)?, unsafe { rcp_index_dim(index) });
    let (coords, ids) =
        (numbers(input, count * dim)?, input.arbitrary::<[u8; 5]>()?.map(u64::from));
    let before = unsafe { rcp_index_count(index) };
    let added = sound(unsafe {
        rcp_index_insert(
            index,
            mostly(input, coords.as_ptr(), null())?,
            count,
            mostly(input, null(), COLORS.as_ptr())?,
            null_mut(),
        )
    });
    let removed =
        sound(unsafe { rcp_index_remove(index, mostly(input, ids.as_ptr(), null())?, count) });
    assert_eq!(
        unsafe { rcp_index_count(index) } + count * usize::from(removed),
        before + count * usize::from(added)
    );
    Ok(())
}

unsafe fn query(input: &mut Unstructured, index: Handle) -> Result<()> {
    let dim = unsafe { rcp_index_dim(index) };
    let ((shape, values), anchor) = (range(input, dim, 0)?, numbers(input, dim)?);
    let (len, size, value) = (values.len(), input.int_in_range(0..=70)?, number(input)?);
    let (values, mut pairs, mut found) = (values.repeat(size.max(1)), [[0; 3]; 70], 0);
    let (range, out) =
        (mostly(input, values.as_ptr(), null())?, mostly(input, pairs.as_mut_ptr(), null_mut())?);
    let user = std::ptr::without_provenance_mut(size);
    let answered = sound(unsafe {
        match input.int_in_range(0..=15)? {
            0 => rcp_closest_pair_batch(
                index,
                shape,
                range,
                len,
                size,
                mostly(input, 1, usize::MAX)?,
                out,
            ),
            1 => rcp_k_closest_pairs(
                index,
                shape,
                range,
                len,
                size,
                out,
                mostly(input, &raw mut found, null_mut())?,
            ),
            2 => rcp_pairs_within(
                index,
                shape,
                range,
                len,
                value,
                mostly::<Visit>(input, Some(visit), None)?,
                user,
            ),
            3 => rcp_closest_pair_approx(index, shape, range, len, value, out),
            4 => rcp_closest_pair_anchored(
                index,
                range,
                len,
                mostly(input, anchor.as_ptr(), null())?,
                out,
            ),
            5 => rcp_closest_pair_each(
                index,
                [Run(range, len, size / 2, shape), Run(range, len, size / 3, shape)].as_ptr(),
                2,
                null_mut(),
                out,
            ),
            6 => {
                let (mut all, k) = (null_mut(), *input.choose(&[size, usize::MAX])?);
                let status = rcp_collect_pairs(
                    index,
                    shape,
                    range,
                    len,
                    value,
                    k,
                    size as c_int % 2,
                    null_mut(),
                    &raw mut all,
                );
                rcp_pairs_free(all);
                status
            }
            7 => rcp_nearest_neighbors(
                index,
                [[0; 3]; 300].as_mut_ptr(),
                mostly(input, rcp_index_count(index), size)?,
            ),
            8 => return change(input, index),
            9 => {
                let mut table = null_mut();
                let status = rcp_closest_by_colors(
                    index,
                    shape,
                    range,
                    len,
                    value,
                    null_mut(),
                    &raw mut table,
                );
                rcp_pairs_free(table);
                status
            }
            10 => {
                let (count, colors) = (size % 18, [1; 18]);
                let (probes, k) =
                    (numbers(input, count * dim)?, mostly(input, size % 5, usize::MAX)?);
                let (probes, colors) = (
                    mostly(input, probes.as_ptr(), null())?,
                    *input.choose(&[null(), colors.as_ptr()])?,
                );
                let mut nearest = [[0; 3]; 18 * 4];
                rcp_nearest_points(
                    index,
                    shape,
                    range,
                    len,
                    probes,
                    count,
                    colors,
                    k,
                    value,
                    null_mut(),
                    nearest.as_mut_ptr(),
                )
            }
            11 => rcp_points_in_range(
                index,
                shape,
                range,
                len,
                [0; 70].as_mut_ptr(),
                size,
                &raw mut found,
            ),
            12 => rcp_colors_in_range(
                index,
                shape,
                range,
                len,
                [0; 70].as_mut_ptr(),
                size,
                &raw mut found,
            ),
            _ => rcp_closest_pair(index, shape, range, len, out),
        }
    });
    let [first, second, distance] = pairs[0];
    assert!(
        !answered
            || first == second
            || (first.max(second) < 300 && f64::from_bits(distance) >= 0.0)
    );
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| unsafe {
    let (input, options, mut index) =
        (&mut Unstructured::new(bytes), rcp_options_new(), null_mut());
    let _ = build(input, options, &mut index);
    rcp_options_free(options);
    let _ = (0..6).try_for_each(|_| query(input, index));
    rcp_index_free(index);
});
