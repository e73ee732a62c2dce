//! Every movement of a page's contents, for an audit to follow.

use pagewalk_mmu::PhysAddr;

/// One thing that the kernel did to memory.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    /// A frame was filled with zeros, or from a file that no store changes.
    Initialised(PhysAddr),
    /// A frame was read from a swap slot.
    SwappedIn(PhysAddr, u64),
    /// A frame was written to a swap slot.
    SwappedOut(PhysAddr, u64),
    /// The first frame was copied to the second.
    Copied(PhysAddr, PhysAddr),
    /// A frame lost its page.
    Released(PhysAddr),
}

/// Keeps changes only once it has been asked to.
#[derive(Default)]
pub(crate) struct Journal(pub Option<Vec<Change>>);

impl Journal {
    pub fn note(&mut self, change: Change) {
        if let Some(changes) = &mut self.0 {
            changes.push(change);
        }
    }
}
