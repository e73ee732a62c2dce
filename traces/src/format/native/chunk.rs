//! The fixed-size structures of a file: its header, chunk headers and index entries.

use crate::format::fixed::field;
use crate::{Architecture, Properties};

pub const MAGIC: [u8; 8] = *b"\x89PWT\r\n\x1a\n";
pub const VERSION: u16 = 1;
pub const FILE_HEADER_BYTES: usize = 16;

pub const BLOCK: [u8; 4] = *b"BLCK";
pub const INDEX: [u8; 4] = *b"INDX";
pub const END: [u8; 4] = *b"DONE";
/// The end marker's payload is the offset of the index.
pub const END_BYTES: usize = ChunkHeader::BYTES + 8;

pub const STORED: u32 = 0;
pub const ZSTD: u32 = 1;

/// No payload is larger, before or after decompression.
pub const MAX_PAYLOAD_BYTES: u32 = 32 << 20;

pub fn file_header(properties: Properties) -> Vec<u8> {
    let architecture = properties.architecture.map_or(0, |architecture| architecture as u8);
    let flags = properties.has_all_mappings.into();
    with_checksum([&MAGIC[..], &VERSION.to_le_bytes(), &[architecture, flags]].concat())
}

/// What a file's whole `header` says, unless it says something that this release does not know.
pub fn properties(header: &[u8]) -> Option<Properties> {
    let [code, flags] = field(header, 10);
    let architecture = Architecture::ALL.into_iter().find(|&known| known as u8 == code);
    (flags <= 1 && (code == 0 || architecture.is_some()))
        .then_some(Properties { architecture, has_all_mappings: flags == 1 })
}

fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
    bytes
}

/// Whether `bytes` end with the checksum of the rest.
pub fn checksum_holds(bytes: &[u8]) -> bool {
    (bytes.split_last_chunk())
        .is_some_and(|(rest, sum)| crc32fast::hash(rest).to_le_bytes() == *sum)
}

#[derive(Clone, Copy, Debug)]
pub struct ChunkHeader {
    pub tag: [u8; 4],
    pub codec: u32,
    pub stored_bytes: u32,
    pub raw_bytes: u32,
    pub records_before: u64,
    pub payload_checksum: u32,
}

impl ChunkHeader {
    pub const BYTES: usize = 32;

    pub fn to_bytes(self) -> Vec<u8> {
        let fields: [&[u8]; 6] = [
            &self.tag,
            &self.codec.to_le_bytes(),
            &self.stored_bytes.to_le_bytes(),
            &self.raw_bytes.to_le_bytes(),
            &self.records_before.to_le_bytes(),
            &self.payload_checksum.to_le_bytes(),
        ];
        with_checksum(fields.concat())
    }

    /// The header in exactly these `bytes`, unless it is damaged.
    pub fn parse(bytes: &[u8]) -> Option<ChunkHeader> {
        (bytes.len() == ChunkHeader::BYTES && checksum_holds(bytes)).then(|| ChunkHeader {
            tag: field(bytes, 0),
            codec: u32::from_le_bytes(field(bytes, 4)),
            stored_bytes: u32::from_le_bytes(field(bytes, 8)),
            raw_bytes: u32::from_le_bytes(field(bytes, 12)),
            records_before: u64::from_le_bytes(field(bytes, 16)),
            payload_checksum: u32::from_le_bytes(field(bytes, 24)),
        })
    }

    /// Whether a reader that does not know its tag may pass over it.
    pub fn is_optional(&self) -> bool {
        self.tag[0].is_ascii_lowercase()
    }
}

/// What the index says of one block.
#[derive(Clone, Copy, Debug, Default)]
pub struct IndexEntry {
    pub offset: u64,
    pub records: u32,
    pub fetches: u32,
    pub events: u32,
}

impl IndexEntry {
    pub const BYTES: usize = 20;

    pub fn append_to(self, bytes: &mut Vec<u8>) {
        bytes.extend(self.offset.to_le_bytes());
        bytes
            .extend([self.records, self.fetches, self.events].map(u32::to_le_bytes).as_flattened());
    }

    pub fn parse(bytes: &[u8; IndexEntry::BYTES]) -> IndexEntry {
        let [records, fetches, events] = [8, 12, 16].map(|at| u32::from_le_bytes(field(bytes, at)));
        IndexEntry { offset: u64::from_le_bytes(field(bytes, 0)), records, fetches, events }
    }
}
