//! Where a page's contents are when it has no frame.

use pagewalk_mmu::{Entry, PageSize};

const TAG_BITS: u32 = 2;
/// A slot must fit, with its tag, in the 63 bits of an absent entry.
const SLOT_LIMIT: u64 = 1 << (63 - TAG_BITS);

/// What a fault on a page must do to bring it back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Backing {
    /// Fill it with zeros: it has never been written out.
    Zero,
    /// Read its file.
    File,
    /// Read the swap slot at this offset. A page keeps its slot for good.
    Swap(u64),
}

impl Backing {
    /// The note that the kernel leaves in the page's absent entry. It is never 0.
    pub fn to_note(self) -> u64 {
        match self {
            Backing::Zero => 1,
            Backing::File => 2,
            Backing::Swap(slot) => slot << TAG_BITS | 3,
        }
    }

    /// What the `entry` of an absent page says, or `None` if the page has never been touched.
    pub fn of(entry: Entry) -> Option<Backing> {
        let Entry::Absent { note } = entry else {
            unreachable!("a page that is mapped does not fault");
        };
        match note % (1 << TAG_BITS) {
            0 => None,
            1 => Some(Backing::Zero),
            2 => Some(Backing::File),
            _ => Some(Backing::Swap(note >> TAG_BITS)),
        }
    }
}

/// Swap space, handed out from its start in the order in which pages first need it.
#[derive(Default)]
pub(crate) struct Swap {
    next_slot: u64,
}

impl Swap {
    pub fn new_slot(&mut self, size: PageSize) -> u64 {
        let slot = self.next_slot;
        self.next_slot = (slot + size.bytes()) % SLOT_LIMIT;
        slot
    }
}
