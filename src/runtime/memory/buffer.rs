//! An array for input-sized memory. Its allocations fail instead of aborting, and count against a
//! limit.

use std::mem::{ManuallyDrop, MaybeUninit};
use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::runtime::error::{Error, Result, refuse};
use crate::runtime::os::system::prefer_huge_pages;

/// The bytes that the buffers of one index hold, and the most that they may.
pub(crate) struct MemoryTracker {
    limit: usize,
    used: AtomicUsize,
}

impl MemoryTracker {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, used: AtomicUsize::new(0) })
    }

    pub fn used(&self) -> usize {
        self.used.load(Relaxed)
    }

    pub fn left(&self) -> usize {
        self.limit - self.used()
    }

    pub(crate) fn charge(&self, bytes: usize) -> Result<()> {
        let within = |used: usize| used.checked_add(bytes).filter(|&total| total <= self.limit);
        if let Err(used) = self.used.fetch_update(Relaxed, Relaxed, within) {
            let (needed, limit) = (used.saturating_add(bytes), self.limit);
            refuse!(
                MemoryLimit,
                "the call needs at least {needed} bytes, past the memory limit of {limit}"
            );
        }
        Ok(())
    }

    pub(crate) fn refund(&self, bytes: usize) {
        self.used.fetch_sub(bytes, Relaxed);
    }
}

/// Charges for a change of capacity and makes it by `reserve`, which returns the new address. One
/// copy of this serves every type of item.
#[inline(never)]
fn grow(
    tracker: Option<&MemoryTracker>,
    [old, new]: [usize; 2],
    item_size: usize,
    reserve: &mut dyn FnMut() -> Option<*const u8>,
) -> Result<()> {
    let added = (new - old).saturating_mul(item_size);
    tracker.map_or(Ok(()), |tracker| tracker.charge(added))?;
    let Some(start) = reserve() else {
        tracker.inspect(|tracker| tracker.refund(added));
        return Err(Error::OutOfMemory(new.saturating_mul(item_size)));
    };
    // A buffer that is growing would have to split its pages again.
    if old == 0 {
        prefer_huge_pages(start, added);
    }
    Ok(())
}

/// Refunds a dropped buffer's bytes. A function of the C ABI cannot unwind, so the many places that drop
/// a buffer need no cleanup code around this call.
#[inline(never)]
#[allow(improper_ctypes_definitions)]
extern "C" fn release(tracker: Arc<MemoryTracker>, bytes: usize) {
    tracker.refund(bytes);
}

/// A growable array whose capacity is charged to a [`MemoryTracker`] until it is dropped.
///
/// Builds get theirs from a [`Job`](crate::runtime::jobs::job::Job). The default is empty and has no memory tracker,
/// which suits a query's scratch space.
pub(crate) struct Buffer<T> {
    items: Vec<T>,
    /// Dropped by [`release`].
    tracker: ManuallyDrop<Option<Arc<MemoryTracker>>>,
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self { items: Vec::new(), tracker: ManuallyDrop::new(None) }
    }
}

impl<T> Buffer<T> {
    pub fn charged_to(tracker: &Arc<MemoryTracker>) -> Self {
        Self { items: Vec::new(), tracker: ManuallyDrop::new(Some(Arc::clone(tracker))) }
    }

    /// Makes room for exactly `more` further items, unless there is room already.
    #[inline(never)]
    pub fn reserve_exact(&mut self, more: usize) -> Result<()> {
        let (old, new) = (self.items.capacity(), self.len().saturating_add(more));
        if new <= old {
            return Ok(());
        }
        let items = &mut self.items;
        let reserve = &mut || items.try_reserve_exact(more).ok().map(|()| items.as_ptr().cast());
        grow(self.tracker.as_deref(), [old, new], size_of::<T>(), reserve)
    }

    /// Makes room for `more` further items, growing by at least half.
    #[inline]
    pub fn reserve(&mut self, more: usize) -> Result<()> {
        if more <= self.items.capacity() - self.len() {
            return Ok(());
        }
        self.grow_by_half(more)
    }

    #[cold]
    #[inline(never)]
    fn grow_by_half(&mut self, more: usize) -> Result<()> {
        self.reserve_exact(more.max(self.len() / 2).max(16))
    }

    #[inline]
    pub fn push(&mut self, item: T) -> Result<()> {
        self.reserve(1)?;
        self.items.push(item);
        Ok(())
    }

    pub fn extend(&mut self, items: impl IntoIterator<Item = T>) -> Result<()> {
        let mut items = items.into_iter();
        let (least, most) = items.size_hint();
        self.reserve(least)?;
        if most == Some(least) {
            self.items.extend(items);
            return Ok(());
        }
        items.try_for_each(|item| self.push(item))
    }

    pub fn resize(&mut self, len: usize, value: T) -> Result<()>
    where
        T: Clone,
    {
        self.reserve(len.saturating_sub(self.len()))?;
        self.items.resize(len, value);
        Ok(())
    }

    /// Appends `more` items, which `write` makes in place.
    ///
    /// # Safety
    /// If `write` succeeds, it has written every slot.
    #[allow(unsafe_code)]
    pub unsafe fn extend_in_place(
        &mut self,
        more: usize,
        write: impl FnOnce(&mut [MaybeUninit<T>]) -> Result<()>,
    ) -> Result<()> {
        self.reserve_exact(more)?;
        write(&mut self.items.spare_capacity_mut()[..more])?;
        // SAFETY: the slots are within the capacity, and the caller has written them.
        unsafe { self.items.set_len(self.len() + more) };
        Ok(())
    }

    /// The items, which the memory tracker no longer counts.
    pub fn into_vec(mut self) -> Vec<T> {
        self.refund(self.items.capacity() * size_of::<T>());
        std::mem::take(&mut self.items)
    }

    /// Makes room for `more` further items. If it has to grow, it tries for `likely` in all.
    pub fn reserve_for(&mut self, more: usize, likely: usize) -> Result<()> {
        if more > self.items.capacity() - self.len() {
            let wanted = likely.saturating_sub(self.len()).max(more).max(self.len() / 2);
            self.reserve_exact(wanted).or_else(|_| self.reserve_exact(more))?;
            prefer_huge_pages(self.items.as_ptr().cast(), self.items.capacity() * size_of::<T>());
        }
        Ok(())
    }

    pub fn pop(&mut self) -> Option<T> {
        self.items.pop()
    }

    pub fn truncate(&mut self, len: usize) {
        self.items.truncate(len);
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    pub fn retain(&mut self, keep: impl FnMut(&T) -> bool) {
        self.items.retain(keep);
    }

    pub fn dedup_by(&mut self, same: impl FnMut(&mut T, &mut T) -> bool) {
        self.items.dedup_by(same);
    }

    /// Moves the items out in order and keeps the capacity.
    pub fn drain(&mut self) -> impl ExactSizeIterator<Item = T> {
        self.items.drain(..)
    }

    /// Gives back the spare capacity. It copies, since `Vec::shrink_to_fit` aborts on failure.
    pub fn shrink(&mut self) -> Result<()> {
        if self.items.capacity() > self.len() {
            let mut tight = Self { items: Vec::new(), tracker: self.tracker.clone() };
            tight.reserve_exact(self.len())?;
            tight.items.append(&mut self.items);
            *self = tight;
        }
        Ok(())
    }

    fn refund(&self, bytes: usize) {
        if let Some(tracker) = &*self.tracker {
            tracker.refund(bytes);
        }
    }
}

impl<T> Drop for Buffer<T> {
    #[inline]
    fn drop(&mut self) {
        if let Some(tracker) = self.tracker.take() {
            release(tracker, self.items.capacity() * size_of::<T>());
        }
    }
}

impl<T> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.items
    }
}

impl<T> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.items
    }
}
