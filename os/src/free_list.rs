//! The free frames, kept as extents so that a terabyte of untouched memory is one entry.

use std::collections::BTreeMap;
use std::ops::Range;

/// Free physical addresses.
pub(crate) struct FreeList {
    /// The start and the end of each extent. No two touch.
    extents: BTreeMap<u64, u64>,
    bytes: u64,
}

impl FreeList {
    pub fn new(bytes: u64) -> FreeList {
        FreeList { extents: BTreeMap::from([(0, bytes)]), bytes }
    }

    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// The lowest free block of `bytes` bytes that is aligned to its size.
    pub fn first_fit(&self, bytes: u64) -> Option<u64> {
        let mut blocks =
            self.extents.iter().map(|(start, end)| (start.next_multiple_of(bytes), end));
        blocks.find(|&(start, &end)| start + bytes <= end).map(|(start, _)| start)
    }

    /// Of the aligned blocks of `bytes` bytes that end by `limit`, the lowest with most room.
    pub fn emptiest_block(&self, bytes: u64, limit: u64) -> Option<u64> {
        let mut room = BTreeMap::<u64, u64>::new();
        for (&start, &end) in &self.extents {
            let blocks = (start / bytes..end.div_ceil(bytes)).map(|block| block * bytes);
            for block in blocks.filter(|block| block + bytes <= limit) {
                *room.entry(block).or_default() += end.min(block + bytes) - start.max(block);
            }
        }
        room.into_iter().rev().max_by_key(|&(_, room)| room).map(|(block, _)| block)
    }

    /// Takes whatever is free in `range`.
    pub fn take(&mut self, range: Range<u64>) {
        while let Some((&start, &end)) =
            self.extents.range(..range.end).next_back().filter(|&(_, &end)| end > range.start)
        {
            self.extents.remove(&start);
            self.bytes -= end.min(range.end) - start.max(range.start);
            let outside = [(start, range.start), (range.end, end)];
            self.extents.extend(outside.into_iter().filter(|(start, end)| start < end));
        }
    }

    /// Gives back `range`, none of which may be free.
    pub fn give(&mut self, range: Range<u64>) {
        self.bytes += range.end - range.start;
        let end = self.extents.remove(&range.end).unwrap_or(range.end);
        let before = self.extents.range(..range.start).next_back();
        let start = before.filter(|&(_, &end)| end == range.start).map_or(range.start, |(&s, _)| s);
        self.extents.insert(start, end);
    }
}
