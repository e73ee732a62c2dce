//! The translation of one reference: the TLB first, then the walker.

use pagewalk_tlb::{Attempt, Tlb};

use crate::{Fault, Memory, Page, PageTables, PhysAddr, Side, Tick, VirtAddr, Walker};

/// The part of an access that lies in one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    /// The page.
    pub page: Page,
    /// The first byte touched.
    pub address: VirtAddr,
    /// How many bytes are touched.
    pub bytes: u64,
    /// Fetch or data.
    pub side: Side,
    /// Whether it stores.
    pub write: bool,
}

/// The outcome of a translation, and its cost.
#[derive(Clone, Copy, Debug)]
pub struct Translation {
    /// The physical address, or the fault.
    pub result: Result<PhysAddr, Fault>,
    /// Cycles spent in the TLB.
    pub tlb_cycles: u64,
    /// Cycles spent walking.
    pub walk_cycles: u64,
}

/// The hardware between a core and its memory.
pub struct Mmu {
    /// The cached translations.
    pub tlb: Tlb,
    /// What finds the others.
    pub walker: Walker,
    /// Where it finds them.
    pub tables: PageTables,
    /// What it reads through, as the program does.
    pub memory: Memory,
}

impl Mmu {
    /// Translates one reference.
    #[inline]
    pub fn translate(&mut self, reference: &Reference, attempt: Attempt, now: Tick) -> Translation {
        let Reference { page, address, side, write, .. } = *reference;
        let Mmu { tlb, walker, tables, memory } = self;
        let lookup = tlb.lookup(side, address, page.size, attempt, now);
        let mut walk_cycles = 0;
        let leaf = match lookup.leaf {
            Some(leaf) if leaf.dirty || !write => Ok(leaf),
            // Only a walk can set D. This is no miss: the entries stay where they are.
            Some(_) => {
                walker.counts.dirty_updates += 1;
                (walker.walk(tables, memory, page, write, &mut walk_cycles))
                    .inspect(|_| tlb.mark_dirty(page))
            }
            None => (walker.walk(tables, memory, page, write, &mut walk_cycles))
                .inspect(|leaf| tlb.fill(side, address, leaf, now)),
        };
        let result = leaf.map(|leaf| leaf.translate(address));
        Translation { result, tlb_cycles: lookup.cycles, walk_cycles }
    }

    /// Drops `page` from every TLB array and walk cache.
    pub fn invalidate(&mut self, page: Page) {
        self.tlb.invalidate(page);
        self.walker.invalidate(page);
    }

    /// Zeroes every count and keeps all other state.
    pub fn reset_counts(&mut self) {
        self.tlb.reset_counts();
        self.walker.reset_counts();
        self.memory.reset_counts();
    }
}
