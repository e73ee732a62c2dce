//! The page walker: from the root table to a leaf, one read a level.

use pagewalk_tlb::{Counts, Leaf};

use crate::walk_cache::WalkCache;
use crate::{Entry, Memory, Page, PageSize, PageTables};

/// Why an address could not be translated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The page is not in memory.
    NotPresent,
    /// The address is outside the format's range, so there was no walk.
    InvalidAddress,
}

/// What the walker has done.
#[derive(Clone, Copy, Debug, Default)]
pub struct WalkCounts {
    /// Walks, whether they ended in a leaf or a fault.
    pub walks: u64,
    /// Entries read.
    pub entry_reads: u64,
    /// Walks made only to set D.
    pub dirty_updates: u64,
}

/// The walker and its caches.
pub struct Walker {
    /// `caches[n]` holds pointers to tables of level n.
    caches: Vec<WalkCache>,
    /// What it has done since the last reset.
    pub counts: WalkCounts,
}

impl Walker {
    /// A walker with caches of these sizes, the one for last-level tables first.
    pub fn new(tables: &PageTables, cache_entries: &[usize]) -> Walker {
        let pointer_levels = tables.levels().iter().skip(1);
        let caches = (pointer_levels.zip(cache_entries))
            .map(|(level, &entries)| WalkCache::new(PageSize::from_shift(level.shift), entries));
        Walker { caches: caches.collect(), counts: WalkCounts::default() }
    }

    /// Finds the leaf for `page`, setting A, and D if `write`. Adds the time taken to `cycles`.
    pub(crate) fn walk(
        &mut self,
        tables: &mut PageTables,
        memory: &mut Memory,
        page: Page,
        write: bool,
        cycles: &mut u64,
    ) -> Result<Leaf, Fault> {
        if !tables.is_valid(page.start) {
            return Err(Fault::InvalidAddress);
        }
        self.counts.walks += 1;
        let deepest_cached = (self.caches.iter_mut().enumerate())
            .find_map(|(level, cache)| Some((cache.lookup(page.start)?, level)));
        let (mut table, mut level) = deepest_cached.unwrap_or(tables.root());
        loop {
            let place = tables.place(table, level, page.start);
            self.counts.entry_reads += 1;
            *cycles += memory.read_entry(place.address());
            match tables.read_for_walk(place, write) {
                Entry::Absent { .. } => return Err(Fault::NotPresent),
                Entry::Leaf { frame, dirty, .. } => return Ok(Leaf { page, frame, dirty }),
                Entry::Table(next) => (table, level) = (next, level - 1),
            }
            if let Some(cache) = self.caches.get_mut(level) {
                cache.fill(page.start, table);
            }
        }
    }

    /// Drops the cached pointers that lead to `page`.
    pub(crate) fn invalidate(&mut self, page: Page) {
        self.caches.iter_mut().for_each(|cache| cache.invalidate(page.start));
    }

    /// The counts of each walk cache, the one for last-level tables first.
    pub fn cache_counts(&self) -> impl Iterator<Item = Counts> {
        self.caches.iter().map(|cache| cache.counts)
    }

    pub(crate) fn reset_counts(&mut self) {
        self.counts = WalkCounts::default();
        self.caches.iter_mut().for_each(|cache| cache.counts = Counts::default());
    }
}
