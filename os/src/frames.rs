//! The frame table: which page is in each part of memory.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use pagewalk_mmu::{EntryPlace, Page, PageSize, PhysAddr};

use crate::backing::Backing;
use crate::free_list::FreeList;

/// A row of the frame table. Where all pages have one size, it is the frame number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FrameId(pub u32);

impl FrameId {
    #[inline]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// A frame in use.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    /// The page in it.
    pub page: Page,
    /// Its first byte.
    pub address: PhysAddr,
    pub(crate) entry: EntryPlace,
    pub(crate) backing: Backing,
    /// Whether its page came in for an instruction that has not yet retired.
    pub(crate) locked: bool,
}

/// A page that had to give way to a larger one.
pub(crate) struct Move {
    pub frame: FrameId,
    pub from: PhysAddr,
    pub to: PhysAddr,
}

/// All of memory.
pub struct Frames {
    rows: Vec<Option<Frame>>,
    vacant_rows: Vec<FrameId>,
    finder: Finder,
    free: FreeList,
    total_bytes: u64,
    peak_bytes: u64,
}

/// How to get from an address to its row.
enum Finder {
    OneSize(PageSize),
    Mixed(BTreeMap<PhysAddr, FrameId>),
}

impl Frames {
    pub(crate) fn new(total_bytes: u64, page_sizes: &[PageSize]) -> Frames {
        let finder = match page_sizes {
            &[size] => Finder::OneSize(size),
            _ => Finder::Mixed(BTreeMap::new()),
        };
        let free = FreeList::new(total_bytes);
        Frames {
            rows: Vec::new(),
            vacant_rows: Vec::new(),
            finder,
            free,
            total_bytes,
            peak_bytes: 0,
        }
    }

    /// The frame that starts at `address`, which there must be.
    #[inline]
    pub fn at(&self, address: PhysAddr) -> FrameId {
        match &self.finder {
            Finder::OneSize(size) => FrameId((address.0 >> size.shift()) as u32),
            Finder::Mixed(ids) => ids[&address],
        }
    }

    /// Every frame in use.
    pub fn iter(&self) -> impl Iterator<Item = &Frame> {
        self.rows.iter().flatten()
    }

    /// The size of memory.
    pub fn total_bytes(&self) -> u64 {
        self.total_bytes
    }

    /// How much of it no page has.
    pub fn free_bytes(&self) -> u64 {
        self.free.bytes()
    }

    /// The most that was ever in use.
    pub fn peak_bytes(&self) -> u64 {
        self.peak_bytes
    }

    /// The most frames that were ever in use. Every id is below this.
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn in_use(&self) -> usize {
        self.rows.len() - self.vacant_rows.len()
    }

    pub(crate) fn get(&self, id: FrameId) -> Option<&Frame> {
        self.rows[id.index()].as_ref()
    }

    /// Takes the lowest free block that can hold a page of `size`, of which that many bytes must
    /// be free. If they are scattered, it first empties a block by moving smaller pages.
    pub(crate) fn take_block(&mut self, size: PageSize, moves: &mut Vec<Move>) -> PhysAddr {
        let bytes = size.bytes();
        let free_block = self.free.first_fit(bytes);
        let start = (free_block.or_else(|| self.free.emptiest_block(bytes, self.total_bytes)))
            .expect("with a block's worth free, some of it lies in a whole block");
        self.free.take(start..start + bytes);
        while let Some(id) = self.finder.first_in(start, bytes) {
            let from = self[id].address;
            self.finder.remove(from);
            let to = self.take_block(self[id].page.size, moves);
            self.finder.insert(to, id);
            self[id].address = to;
            moves.push(Move { frame: id, from, to });
        }
        PhysAddr(start)
    }

    /// Enters a frame whose block has been taken. It gets the row that was vacated last.
    pub(crate) fn insert(&mut self, frame: Frame) -> FrameId {
        let id = self.vacant_rows.pop().unwrap_or_else(|| {
            self.rows.push(None);
            FrameId(self.rows.len() as u32 - 1)
        });
        self.finder.insert(frame.address, id);
        self.rows[id.index()] = Some(frame);
        self.peak_bytes = self.peak_bytes.max(self.total_bytes - self.free.bytes());
        id
    }

    pub(crate) fn remove(&mut self, id: FrameId) -> Frame {
        let frame = self[id];
        self.rows[id.index()] = None;
        self.vacant_rows.push(id);
        self.finder.remove(frame.address);
        self.free.give(frame.address.0..frame.address.0 + frame.page.size.bytes());
        frame
    }
}

impl Finder {
    fn insert(&mut self, address: PhysAddr, id: FrameId) {
        if let Finder::Mixed(ids) = self {
            ids.insert(address, id);
        }
    }

    fn remove(&mut self, address: PhysAddr) {
        if let Finder::Mixed(ids) = self {
            ids.remove(&address);
        }
    }

    /// The lowest frame in a block that was chosen for a page. Only mixed sizes can leave one.
    fn first_in(&self, start: u64, bytes: u64) -> Option<FrameId> {
        let Finder::Mixed(ids) = self else {
            return None;
        };
        ids.range(PhysAddr(start)..PhysAddr(start + bytes)).next().map(|(_, &id)| id)
    }
}

impl Index<FrameId> for Frames {
    type Output = Frame;

    fn index(&self, id: FrameId) -> &Frame {
        self.get(id).expect("an id names a frame in use")
    }
}

impl IndexMut<FrameId> for Frames {
    fn index_mut(&mut self, id: FrameId) -> &mut Frame {
        self.rows[id.index()].as_mut().expect("an id names a frame in use")
    }
}
