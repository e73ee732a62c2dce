//! The shape of a tree for 48-bit addresses, in which a table of 8-byte entries fills one page.

use super::Level;
use crate::PageSize;

const ADDRESS_BITS: u32 = 48;
const ENTRY_SHIFT: u32 = 3;
const HIGHEST_LEAF_LEVEL: usize = 2;
/// An entry's frame field counts in 4K.
const FRAME_SHIFT: u32 = 12;

#[derive(Clone, Copy)]
pub struct Radix {
    /// The smallest page.
    pub granule: PageSize,
}

impl Radix {
    /// What the frame field counts in: less than 4K only if the granule is.
    pub fn frame_shift(self) -> u32 {
        self.granule.shift().min(FRAME_SHIFT)
    }

    pub fn levels(self) -> Vec<Level> {
        let per_table = self.granule.shift().saturating_sub(ENTRY_SHIFT).max(1);
        let shifts = (self.granule.shift()..ADDRESS_BITS).step_by(per_table as usize);
        let level = |shift| {
            let index_bits = per_table.min(ADDRESS_BITS - shift);
            let table_bytes = 1 << (index_bits + ENTRY_SHIFT).max(self.frame_shift());
            Level { shift, index_bits, table_bytes: Some(table_bytes) }
        };
        shifts.map(level).collect()
    }

    pub fn leaf_level(self, size: PageSize) -> usize {
        let fitting = self.levels().iter().filter(|level| level.shift <= size.shift()).count();
        (fitting - 1).min(HIGHEST_LEAF_LEVEL)
    }

    /// Half of what a frame field of so many `bits` can address. The tables have the other half.
    pub fn memory_limit(self, bits: u32) -> u64 {
        1 << (bits + self.frame_shift() - 1)
    }
}
