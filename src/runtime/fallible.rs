//! Memory that grows with the input and is no `Buffer`. These allocations report failure, where
//! those of the standard library would abort the process.

use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::error::{Error, Result};

/// An empty vector with room for `len` items.
pub(crate) fn try_with_capacity<T>(len: usize) -> Result<Vec<T>> {
    let mut items = Vec::new();
    let bytes = len.saturating_mul(size_of::<T>());
    items.try_reserve_exact(len).map_err(|_| Error::OutOfMemory(bytes))?;
    Ok(items)
}

pub(crate) fn try_filled<T: Clone>(len: usize, value: T) -> Result<Vec<T>> {
    let mut items = try_with_capacity(len)?;
    items.resize(len, value);
    Ok(items)
}

#[inline]
pub(crate) fn try_resize<T: Clone, const N: usize>(
    items: &mut SmallVec<[T; N]>,
    len: usize,
    value: T,
) -> Result<()> {
    items
        .try_reserve(len.saturating_sub(items.len()))
        .map_err(|_| Error::OutOfMemory(len * size_of::<T>()))?;
    items.resize(len, value);
    Ok(())
}

#[inline]
pub(crate) fn try_push<T: Ord>(heap: &mut BinaryHeap<T>, item: T) -> Result<()> {
    heap.try_reserve(1).map_err(|_| Error::OutOfMemory(2 * heap.len() * size_of::<T>()))?;
    heap.push(item);
    Ok(())
}

/// For the parts of a range. Each box is small, but there may be millions.
#[allow(unsafe_code)]
pub(crate) fn try_box<T>(value: T) -> Result<Box<T>> {
    let mut one = try_with_capacity(1)?;
    one.push(value);
    // SAFETY: a slice of one value has the layout of that value.
    Ok(unsafe { Box::from_raw(Box::into_raw(one.into_boxed_slice()).cast()) })
}

/// Fails unless this many bytes can be had now. It stands before work on big integers, which can take
/// megabytes and cannot report failure, and protects it unless another thread takes the memory first.
pub(crate) fn check_room(bytes: usize) -> Result<()> {
    // An allocation that nothing reads could be optimised away.
    try_with_capacity::<u8>(bytes).map(|room| drop(std::hint::black_box(room)))
}
