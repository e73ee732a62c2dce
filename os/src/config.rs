//! What decides how the OS behaves.

use crate::{DiskConfig, PolicyKind, Sight};

/// The description of an OS, its memory and its disk.
#[derive(Clone, Debug)]
pub struct OsConfig {
    /// The memory that pages may use, or `None` for as much as they need.
    pub memory_bytes: Option<u64>,
    /// How a victim is chosen.
    pub policy: &'static PolicyKind,
    /// Where a page's first contents come from.
    pub first_touch: FirstTouch,
    /// Whether a page keeps the A bit that the faulting instruction set.
    pub referenced_on_load: bool,
    /// Whether a page starts dirty, since swap has no copy of it yet.
    pub dirty_at_first_load: bool,
    /// Whether clearing A also invalidates the page in the TLB.
    pub flush_on_clear: bool,
    /// Where the clock hand rests.
    pub clock_hand: ClockHand,
    /// Which page `opt` takes among those never used again.
    pub opt_ties: OptTies,
    /// What its work costs.
    pub costs: Costs,
    /// The backing disk.
    pub disk: DiskConfig,
}

impl OsConfig {
    /// What the policy must be shown. With unlimited memory it never acts, and needs nothing.
    pub fn sight(&self) -> Sight {
        self.memory_bytes.map_or(Sight::Bits, |_| self.policy.sight)
    }
}

/// Where a page's first contents come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstTouch {
    /// Code is read from its file, and data starts as zeros.
    ZeroFill,
    /// Every page is read from the disk.
    Disk,
}

/// Where the clock hand rests after an eviction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockHand {
    /// On the next frame.
    PastVictim,
    /// On the victim's frame, and so on the new page.
    OnVictim,
}

/// Which page `opt` takes among those never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptTies {
    /// The least recently used.
    Lru,
    /// The least recently used clean one, if there is one.
    CleanFirst,
    /// The one in the lowest frame.
    LowestFrame,
}

/// The cycles that each piece of the kernel's work takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Costs {
    /// Entering the kernel.
    pub trap: u64,
    /// Saving the registers.
    pub save_state: u64,
    /// Finding what belongs at the address.
    pub decide: u64,
    /// Taking a frame from the free list.
    pub find_frame: u64,
    /// Starting a disk request and taking its interrupt.
    pub interrupt: u64,
    /// Writing the entry.
    pub update_tables: u64,
    /// Returning to the program.
    pub restore: u64,
    /// Zeroing 4 KiB.
    pub zero: u64,
    /// Copying 4 KiB.
    pub copy: u64,
    /// Testing one page's A bit.
    pub scan: u64,
    /// Invalidating one page in the TLB.
    pub flush: u64,
}
