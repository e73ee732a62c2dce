//! The page tables of an address space, and the edits that a kernel makes to them.

use foldhash::HashMap;

use crate::format::Level;
use crate::{Entry, Format, Layout, Page, PageSize, PhysAddr, VirtAddr};

const ENTRY_BYTES: u64 = 8;

/// Where an entry is: its level, and its physical address counted in entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EntryPlace {
    number: u64,
    level: u8,
}

impl EntryPlace {
    /// The address that the walker reads. A flat table for pages of a few bytes is larger than
    /// the address space and wraps around it, which only the caches can notice.
    #[inline]
    pub(crate) fn address(self) -> PhysAddr {
        PhysAddr(self.number.wrapping_mul(ENTRY_BYTES))
    }
}

/// A tree of tables in the physical addresses above the simulated memory.
pub struct PageTables {
    format: Box<dyn Format>,
    levels: Vec<Level>,
    layout: Layout,
    leaf_levels: Vec<(PageSize, usize)>,
    /// The entries that were ever written. The rest read as zero and cost the host nothing.
    entries: HashMap<u64, u64>,
    root: PhysAddr,
    table_bytes: u64,
}

impl PageTables {
    /// An empty root table.
    pub fn new(format: Box<dyn Format>, layout: Layout) -> PageTables {
        let levels = format.levels();
        PageTables {
            leaf_levels: layout.sizes().into_iter().map(|s| (s, format.leaf_level(s))).collect(),
            entries: HashMap::default(),
            root: PhysAddr(format.memory_limit()),
            table_bytes: levels[levels.len() - 1].table_bytes.unwrap_or(0),
            format,
            levels,
            layout,
        }
    }

    /// The page size at each address.
    #[inline]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The most memory that the format leaves room for.
    pub fn memory_limit(&self) -> u64 {
        self.format.memory_limit()
    }

    /// The memory that the tables take.
    pub fn bytes(&self) -> u64 {
        match self.levels[0].table_bytes {
            Some(_) => self.table_bytes,
            None => self.entries.len() as u64 * ENTRY_BYTES,
        }
    }

    /// The place of the leaf for `page`, with any missing tables on the way made first.
    ///
    /// A page larger than its level's span owns a run of entries. The first stands for them all.
    pub fn make_place(&mut self, page: Page) -> EntryPlace {
        let leaf_level = self.leaf_levels.iter().find(|(size, _)| *size == page.size);
        let leaf_level = leaf_level.map_or(0, |&(_, level)| level);
        let (mut table, top) = self.root();
        for level in (leaf_level + 1..=top).rev() {
            let place = self.place(table, level, page.start);
            table = match self.read(place) {
                Entry::Table(next) => next,
                _ => {
                    let next = self.root.plus(self.table_bytes);
                    self.table_bytes += self.levels[level - 1].table_bytes.unwrap_or(0);
                    self.write(place, Entry::Table(next));
                    next
                }
            };
        }
        self.place(table, leaf_level, page.start)
    }

    /// The entry at which a walk for `page` would end, found without changing anything.
    pub fn find(&self, page: Page) -> Entry {
        let (mut table, mut level) = self.root();
        loop {
            match self.read(self.place(table, level, page.start)) {
                Entry::Table(next) => (table, level) = (next, level - 1),
                entry => return entry,
            }
        }
    }

    /// Reads an entry as software does, leaving A alone.
    pub fn read(&self, place: EntryPlace) -> Entry {
        let bits = self.entries.get(&place.number).copied().unwrap_or(0);
        self.format.decode(bits, place.level.into())
    }

    /// Writes an entry. The TLB does not notice.
    pub fn write(&mut self, place: EntryPlace, entry: Entry) {
        self.entries.insert(place.number, self.format.encode(entry, place.level.into()));
    }

    /// Reads an entry as the walker does, setting A and D as the architecture says.
    #[inline]
    pub(crate) fn read_for_walk(&mut self, place: EntryPlace, write: bool) -> Entry {
        let Some(bits) = self.entries.get_mut(&place.number) else {
            return Entry::Absent { note: 0 };
        };
        *bits = self.format.after_walk(*bits, place.level.into(), write);
        self.format.decode(*bits, place.level.into())
    }

    /// The root table and its level.
    #[inline]
    pub(crate) fn root(&self) -> (PhysAddr, usize) {
        (self.root, self.levels.len() - 1)
    }

    #[inline]
    pub(crate) fn place(&self, table: PhysAddr, level: usize, address: VirtAddr) -> EntryPlace {
        let number = (table.0 / ENTRY_BYTES).wrapping_add(self.levels[level].index(address));
        EntryPlace { number, level: level as u8 }
    }

    pub(crate) fn levels(&self) -> &[Level] {
        &self.levels
    }

    pub(crate) fn is_valid(&self, address: VirtAddr) -> bool {
        self.format.is_valid(address)
    }
}
