//! One access in a trace.

/// What an access does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Reads an instruction.
    Fetch,
    /// Reads data.
    Load,
    /// Writes data.
    Store,
    /// Reads data and writes it back.
    Modify,
}

impl Kind {
    /// Every kind, in the order of their numbers.
    pub const ALL: [Kind; 4] = [Kind::Fetch, Kind::Load, Kind::Store, Kind::Modify];

    /// Whether it needs write permission.
    #[inline]
    pub fn writes(self) -> bool {
        matches!(self, Kind::Store | Kind::Modify)
    }
}

/// An access of at least one byte that does not wrap around the address space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    /// What it does.
    pub kind: Kind,
    /// Its first byte.
    pub address: u64,
    /// How many bytes it touches.
    pub size: u32,
}

/// Why there can be no such record.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadRecord {
    #[error("an access of {0} bytes is over the limit of {max}", max = Record::MAX_SIZE)]
    TooLarge(u64),
    #[error("an access of {size} bytes at {address:#x} runs past the last 64-bit address")]
    Wraps { address: u64, size: u64 },
}

impl Record {
    /// The most bytes that one record may touch.
    pub const MAX_SIZE: u32 = 1 << 16;

    /// A checked record. One with a `size` of 0 touches one byte.
    #[inline]
    pub fn new(kind: Kind, address: u64, size: u64) -> Result<Record, BadRecord> {
        let size = size.max(1);
        if size > Record::MAX_SIZE.into() {
            Err(BadRecord::TooLarge(size))
        } else if address.checked_add(size - 1).is_none() {
            Err(BadRecord::Wraps { address, size })
        } else {
            Ok(Record { kind, address, size: size as u32 })
        }
    }
}
