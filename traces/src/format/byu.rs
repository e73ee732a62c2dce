//! BYU's traces of a Pentium II's bus: an address, a request type, a size, attributes, a processor
//! and a time. One course widens the address to 64 bits.
//!
//! The caches have filtered them, so each record is an instruction of its own. Courses count every
//! request as a reference, I/O too, and so does this.

use super::fixed::{self, Layout, impossible};
use super::pending::Pending;
use super::{Format, Sample};
use crate::{Kind, TraceError};

pub const NARROW: Format = Format {
    aliases: &["byu12"],
    ..Format::binary("byu", |sample| votes(sample, 12), |input, _| fixed::reader(input, 12, Byu))
};
pub const WIDE: Format =
    Format::binary("byu16", |sample| votes(sample, 16), |input, _| fixed::reader(input, 16, Byu));

/// The address, and the request type, size, attributes and processor.
fn fields(entry: &[u8]) -> (u64, [u8; 4]) {
    let (address, rest) = entry.split_at(entry.len() - 8);
    (address.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)), fixed::field(rest, 0))
}

fn kind(request: u8) -> Option<Kind> {
    match request {
        0x00 => Some(Kind::Fetch),
        0x03 | 0x11 => Some(Kind::Store),
        0x01 | 0x02 | 0x10 | 0x20..=0x23 | 0x31..=0x37 => Some(Kind::Load),
        _ => None,
    }
}

fn votes(sample: &Sample, size: usize) -> usize {
    sample.entries_that(size, |entry| {
        let (_, [request, size, _, processor]) = fields(entry);
        kind(request).is_some() && size > 0 && processor < 16
    })
}

struct Byu;

impl Layout for Byu {
    fn entry(&mut self, entry: &[u8], out: &mut Pending) -> Result<(), TraceError> {
        let (address, [request, size, ..]) = fields(entry);
        out.alone(
            kind(request).ok_or_else(|| impossible("BYU", "request type", request))?,
            address,
            size.into(),
        )
    }
}
