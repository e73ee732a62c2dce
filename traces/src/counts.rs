//! How many records of each kind a trace has.

use serde::Serialize;

use crate::{Batch, Kind};

/// What a stretch of a trace holds. The four kinds sum to `records`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Accesses of any kind.
    pub records: u64,
    /// Fetches, and data records that belong to no fetch.
    pub instructions: u64,
    /// Instruction fetches.
    pub fetches: u64,
    /// Loads.
    pub loads: u64,
    /// Stores.
    pub stores: u64,
    /// Loads and stores in one.
    pub modifies: u64,
    /// Software prefetches, which are not records and are not replayed.
    pub prefetches: u64,
    /// Lines that could not be read as records, from the start of the file.
    pub skipped_lines: u64,
}

impl Counts {
    pub(crate) fn add(&mut self, batch: &Batch) {
        let accesses = batch.accesses();
        let (mut writes, mut modifies) = (0, 0);
        for access in accesses {
            writes += u64::from(access.kind.writes());
            modifies += u64::from(access.kind == Kind::Modify);
        }
        self.records += batch.len() as u64;
        self.instructions += batch.instruction_count() as u64;
        self.fetches += (batch.len() - accesses.len()) as u64;
        self.loads += accesses.len() as u64 - writes;
        self.stores += writes - modifies;
        self.modifies += modifies;
    }
}
