//! A finished array, which lies on the heap or in a mapped file and reads alike in both.
#![allow(unsafe_code)]

use std::ops::{Deref, Range};
use std::ptr::NonNull;
use std::sync::Arc;

use bytemuck::{Pod, cast_slice};
use memmap2::Mmap;

use super::buffer::Buffer;
use crate::runtime::error::Result;

pub(crate) struct Array<T> {
    /// The items of the owner. Moving the owner does not move them.
    items: NonNull<[T]>,
    /// Empty if the items lie in the mapping.
    owner: Buffer<T>,
    _mapping: Option<Arc<Mmap>>,
}

// SAFETY: an array owns its items, or shares bytes that nothing writes.
unsafe impl<T: Send + Sync> Send for Array<T> {}
// SAFETY: as for `Send`.
unsafe impl<T: Sync> Sync for Array<T> {}

impl<T> From<Buffer<T>> for Array<T> {
    fn from(mut owner: Buffer<T>) -> Self {
        Self { items: NonNull::from(&mut owner[..]), owner, _mapping: None }
    }
}

impl<T> Default for Array<T> {
    fn default() -> Self {
        Buffer::default().into()
    }
}

impl<T> Array<T> {
    /// The items in some bytes of a mapping, which must be aligned for them.
    pub fn mapped(mapping: &Arc<Mmap>, bytes: Range<usize>) -> Self
    where
        T: Pod,
    {
        let items = NonNull::from(cast_slice(&mapping[bytes]));
        Self { items, owner: Buffer::default(), _mapping: Some(Arc::clone(mapping)) }
    }

    /// The items, for a change. It panics if they lie in a file.
    #[inline]
    pub fn edit(&mut self) -> &mut [T] {
        assert!(self.owner.len() == self.items.len());
        // SAFETY: the owner has these items, and `self` is borrowed for as long.
        unsafe { self.items.as_mut() }
    }

    pub fn extend(&mut self, more: &[T]) -> Result<()>
    where
        T: Copy,
    {
        assert!(self.owner.len() == self.items.len());
        let grown = self
            .owner
            .reserve_exact(more.len())
            .and_then(|()| self.owner.extend(more.iter().copied()));
        self.items = NonNull::from(&mut self.owner[..]);
        grown
    }
}

impl<T> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: the owner keeps the items alive and in place.
        unsafe { self.items.as_ref() }
    }
}
