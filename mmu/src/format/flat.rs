//! The textbook's page table: one level, indexed by page number, for any address and page size.

use super::{Entry, Format, FormatKind, Level};
use crate::{PageSize, PhysAddr, VirtAddr};

pub const KIND: FormatKind = FormatKind {
    name: "flat",
    address_range: "any 64-bit address",
    leaf_sizes: None,
    build: |granule| Box::new(Flat { granule }),
};

bitfield::bitfield! {
    /// No architecture has this layout; it only needs room for the fields.
    struct Pte(u64);
    present, set_present: 0;
    accessed, set_accessed: 1;
    dirty, set_dirty: 2;
    frame_number, set_frame_number: 63, 3;
    note, set_note: 63, 1;
}

struct Flat {
    granule: PageSize,
}

impl Format for Flat {
    fn levels(&self) -> Vec<Level> {
        let shift = self.granule.shift();
        vec![Level { shift, index_bits: u64::BITS - shift, table_bytes: None }]
    }

    fn leaf_level(&self, _size: PageSize) -> usize {
        0
    }

    fn is_valid(&self, _address: VirtAddr) -> bool {
        true
    }

    fn memory_limit(&self) -> u64 {
        1 << 61
    }

    fn decode(&self, bits: u64, _level: usize) -> Entry {
        let pte = Pte(bits);
        if !pte.present() {
            return Entry::Absent { note: pte.note() };
        }
        let frame = PhysAddr(pte.frame_number() << self.granule.shift());
        Entry::Leaf { frame, accessed: pte.accessed(), dirty: pte.dirty() }
    }

    fn encode(&self, entry: Entry, _level: usize) -> u64 {
        let mut pte = Pte(0);
        match entry {
            Entry::Absent { note } => pte.set_note(note),
            Entry::Table(_) => unreachable!("a flat table has one level"),
            Entry::Leaf { frame, accessed, dirty } => {
                pte.set_present(true);
                pte.set_frame_number(frame.0 >> self.granule.shift());
                pte.set_accessed(accessed);
                pte.set_dirty(dirty);
            }
        }
        pte.0
    }

    fn after_walk(&self, bits: u64, _level: usize, write: bool) -> u64 {
        let mut pte = Pte(bits);
        if pte.present() {
            pte.set_accessed(true);
            pte.set_dirty(pte.dirty() || write);
        }
        pte.0
    }
}
