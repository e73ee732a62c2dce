//! ChampSim's traces: a C struct for each instruction, with no sizes and no order among its
//! accesses. They are replayed as the fetch, the loads and then the stores, each of one byte.

use std::ops::Range;

use super::fixed::{self, Layout, field, impossible};
use super::pending::Pending;
use super::{Format, Sample};
use crate::{Kind, TraceError};

pub const STANDARD: Format = Format::binary(
    "champsim",
    |sample| votes(sample, 64),
    |input, _| fixed::reader(input, 64, ChampSim::new(16..32, 32..64)),
);

/// The two address-space bytes at its end are not documented, and are not read.
pub const CLOUDSUITE: Format = Format {
    aliases: &["champsim-cloudsuite"],
    ..Format::binary(
        "cloudsuite",
        |sample| votes(sample, 96),
        |input, _| fixed::reader(input, 96, ChampSim::new(24..56, 56..88)),
    )
};

const IS_BRANCH: usize = 8;
const BRANCH_TAKEN: usize = 9;

fn votes(sample: &Sample, size: usize) -> usize {
    let is_pointer = |ip: u64| ip != 0 && matches!(ip >> 48, 0 | 0xffff);
    sample.entries_that(size, |entry| {
        is_pointer(ip(entry)) && entry[IS_BRANCH].max(entry[BRANCH_TAKEN]) <= 1
    })
}

fn ip(entry: &[u8]) -> u64 {
    u64::from_le_bytes(field(entry, 0))
}

struct ChampSim {
    stores: Range<usize>,
    loads: Range<usize>,
    /// Every bit that was ever set in an address of code, and in one of data.
    code_bits: u64,
    data_bits: u64,
}

impl ChampSim {
    fn new(stores: Range<usize>, loads: Range<usize>) -> ChampSim {
        ChampSim { stores, loads, code_bits: 0, data_bits: 0 }
    }
}

impl Layout for ChampSim {
    fn entry(&mut self, entry: &[u8], out: &mut Pending) -> Result<(), TraceError> {
        if let flag @ 2.. = entry[IS_BRANCH].max(entry[BRANCH_TAKEN]) {
            return Err(impossible("ChampSim", "branch flag", flag));
        }
        self.code_bits |= ip(entry);
        out.record(Kind::Fetch, ip(entry), 1)?;
        for (kind, slots) in [(Kind::Load, self.loads.clone()), (Kind::Store, self.stores.clone())]
        {
            let addresses = entry[slots].as_chunks().0.iter().map(|&slot| u64::from_le_bytes(slot));
            for address in addresses.filter(|&address| address != 0) {
                self.data_bits |= address;
                out.record(kind, address, 1)?;
            }
        }
        Ok(())
    }

    fn warning(&self) -> Option<String> {
        let warning = "its code addresses are wide but its data addresses all fit in 32 bits: some \
                       versions of ChampSim's tracer cut them, which makes distinct pages one";
        (self.code_bits >> 46 != 0 && self.data_bits != 0 && self.data_bits >> 32 == 0)
            .then(|| warning.to_owned())
    }
}
