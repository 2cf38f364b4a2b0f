//! A list of ranked items on the stack, which takes and drops them sixteen at a time.
//!
//! A walk that did so one by one would mispredict the end of every such loop. The room is left
//! uninitialised, since most walks use a sliver of it.
#![allow(unsafe_code)]

use std::mem::MaybeUninit;

use super::{Isa, LANES};

/// An item and its rank.
#[derive(Clone, Copy)]
pub(crate) struct Ranked {
    pub rank: u32,
    pub item: u32,
}

/// A list that panics unless it has room for [`LANES`] more items than it holds.
pub(crate) struct RankedList<const ROOM: usize> {
    /// Both arrays are initialised up to this length.
    len: usize,
    ranks: [MaybeUninit<u32>; ROOM],
    items: [MaybeUninit<u32>; ROOM],
}

impl<const ROOM: usize> RankedList<ROOM> {
    #[inline(always)]
    pub fn new() -> Self {
        let room = [const { MaybeUninit::uninit() }; ROOM];
        Self { len: 0, ranks: room, items: room }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Replaces the whole list.
    #[inline(always)]
    pub fn reset(&mut self, all: impl Iterator<Item = Ranked>) {
        self.len = 0;
        for Ranked { rank, item } in all {
            self.ranks[self.len].write(rank);
            self.items[self.len].write(item);
            self.len += 1;
        }
    }

    #[inline(always)]
    pub fn get(&self, at: usize) -> Ranked {
        assert!(at < self.len);
        // SAFETY: `len` never passes the room, and all before it is initialised.
        unsafe {
            Ranked {
                rank: self.ranks.get_unchecked(at).assume_init(),
                item: self.items.get_unchecked(at).assume_init(),
            }
        }
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Ranked {
        let last = self.get(self.len.wrapping_sub(1));
        self.len -= 1;
        last
    }

    pub fn reverse_from(&mut self, start: usize) {
        self.ranks[start..self.len].reverse();
        self.items[start..self.len].reverse();
    }

    /// Appends the items in `lanes`.
    #[inline(always)]
    pub fn append<I: Isa>(
        &mut self,
        isa: I,
        lanes: u32,
        ranks: &[u32; LANES],
        items: &[u32; LANES],
    ) {
        self.len = self.put(isa, self.len, lanes, ranks, items);
    }

    /// Writes the items in `lanes` from `at` on, and returns where they end.
    #[inline(always)]
    fn put<I: Isa>(
        &mut self,
        isa: I,
        at: usize,
        lanes: u32,
        ranks: &[u32; LANES],
        items: &[u32; LANES],
    ) -> usize {
        let lanes = lanes as u16;
        isa.compress(lanes, ranks, group(&mut self.ranks, at));
        isa.compress(lanes, items, group(&mut self.items, at));
        at + lanes.count_ones() as usize
    }

    /// Keeps only the items from `start` on whose rank is below `limit`.
    #[inline(always)]
    pub fn keep_below<I: Isa>(&mut self, isa: I, mut start: usize, limit: u32) {
        *group(&mut self.ranks, self.len) = [MaybeUninit::new(u32::MAX); LANES];
        *group(&mut self.items, self.len) = [MaybeUninit::new(0); LANES];
        let mut kept = 0;
        while start < self.len {
            // SAFETY: these lie before `len`, or among those just written. `put` writes only numbers.
            let [ranks, items] = [&mut self.ranks, &mut self.items].map(|all| unsafe {
                std::mem::transmute::<[MaybeUninit<u32>; LANES], [u32; LANES]>(*group(all, start))
            });
            kept = self.put(isa, kept, isa.lanes_below(&ranks, limit), &ranks, &items);
            start += LANES;
        }
        self.len = kept;
    }
}

#[inline(always)]
fn group<const ROOM: usize>(
    all: &mut [MaybeUninit<u32>; ROOM],
    at: usize,
) -> &mut [MaybeUninit<u32>; LANES] {
    assert!(at <= ROOM - LANES);
    all[at..].first_chunk_mut().expect("there is room")
}
