//! What the encoder and the decoder of a block agree on.

pub const MAX_SHAPES: usize = u16::MAX as usize;
pub const MAX_SITES: usize = 1 << 18;

/// A shape's items are `size << ITEM_TAG_BITS | tag`, where the tag is a kind of record or `GAP`.
pub const ITEM_TAG_BITS: u32 = 3;
/// Bytes of code between two fetches.
pub const GAP: u64 = 4;
pub const END_OF_SHAPE: u64 = 0;

/// The id of a run whose shape has not come before. The others count from 1.
pub const NEW_SHAPE: usize = 0;

/// Zeros after the last delta, so that each can be read as eight bytes and masked.
pub const DELTA_PADDING: usize = 8;

/// The parts of a block. Like things lie together, which is what compresses well.
#[derive(Clone, Debug, Default)]
pub struct Sections<T> {
    /// Each event, after the number of runs since the one before.
    pub events: T,
    /// The first address of each shape that has fetches.
    pub pcs: T,
    /// The kinds and sizes of each shape's records.
    pub items: T,
    /// A [`Mode`] for each site: a data record of a shape.
    pub modes: T,
    /// The step of each site.
    pub steps: T,
    /// The first address at each site.
    pub firsts: T,
    /// The shape of each run.
    pub ids: T,
    /// Every later address at each site.
    pub deltas: T,
}

impl<T> Sections<T> {
    pub fn in_order(&mut self) -> [&mut T; 8] {
        let Sections { events, pcs, items, modes, steps, firsts, ids, deltas } = self;
        [events, pcs, items, modes, steps, firsts, ids, deltas]
    }
}

/// How a site's addresses are told: `anchor += step + (delta << shift); address = base + anchor`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Mode {
    /// The base is the address of the data record this many back, or zero if this is 0.
    pub back: u8,
    /// The bytes in a delta, up to 8.
    pub width: u8,
    /// The low bits, under 64 of them, that no delta needs.
    pub shift: u8,
}

impl Mode {
    pub fn to_bytes(self) -> [u8; 2] {
        [self.back << 4 | self.width, self.shift]
    }

    pub fn parse([both, shift]: [u8; 2]) -> Option<Mode> {
        Some(Mode { back: both >> 4, width: both & 0xf, shift })
            .filter(|m| m.width <= 8 && shift < 64)
    }
}

/// The addresses of the latest data records of a block. Those before its start are zero.
#[derive(Clone, Debug, Default)]
pub struct History {
    /// A ring, in which the place for the next address holds zero.
    addresses: [u64; History::DEPTH],
    next: usize,
}

impl History {
    pub const DEPTH: usize = 16;

    #[inline]
    pub fn push(&mut self, address: u64) {
        self.addresses[self.next % History::DEPTH] = address;
        self.next = (self.next + 1) % History::DEPTH;
        self.addresses[self.next] = 0;
    }

    /// What a site whose mode has this `back` adds to its anchor.
    #[inline]
    pub fn base(&self, back: u8) -> u64 {
        self.addresses[self.next.wrapping_sub(back.into()) % History::DEPTH]
    }

    /// What the first address of such a site is told against.
    pub fn first_base(&self, back: u8) -> u64 {
        self.base(back.max(1))
    }
}
