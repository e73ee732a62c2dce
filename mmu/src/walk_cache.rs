//! A cache of the pointers at one level of the tree, so that a walk can start below the root.

use pagewalk_tlb::Counts;

use crate::{PageSize, PhysAddr, VirtAddr};

/// A small, fully associative LRU cache from a span of addresses to the table that maps it.
pub(crate) struct WalkCache {
    span: PageSize,
    capacity: usize,
    /// The most recently used first.
    tables: Vec<(u64, PhysAddr)>,
    pub counts: Counts,
}

impl WalkCache {
    pub fn new(span: PageSize, capacity: usize) -> WalkCache {
        WalkCache { span, capacity, tables: Vec::new(), counts: Counts::default() }
    }

    #[inline]
    pub fn lookup(&mut self, address: VirtAddr) -> Option<PhysAddr> {
        self.counts.lookups += 1;
        let Some(way) = self.find(address) else {
            self.counts.misses += 1;
            return None;
        };
        self.tables[..=way].rotate_right(1);
        Some(self.tables[0].1)
    }

    pub fn fill(&mut self, address: VirtAddr, table: PhysAddr) {
        self.tables.insert(0, (self.span.page_number(address), table));
        self.tables.truncate(self.capacity);
    }

    pub fn invalidate(&mut self, address: VirtAddr) {
        if let Some(way) = self.find(address) {
            self.tables.remove(way);
        }
    }

    #[inline]
    fn find(&self, address: VirtAddr) -> Option<usize> {
        let number = self.span.page_number(address);
        self.tables.iter().position(|&(tag, _)| tag == number)
    }
}
