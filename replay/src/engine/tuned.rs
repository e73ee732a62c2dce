//! The tuned path: hits in bulk, and the plain path for each instruction that is anything more.

use pagewalk_mmu::Side;
use pagewalk_traces::{Batch, TraceError};

use super::Engine;
use super::hits::{Cursor, Taken};
use super::ledger::Part;

impl Engine<'_> {
    pub(super) fn replay_tuned(&mut self, batch: &Batch) -> Result<(), TraceError> {
        let mut cursor = Cursor::new(batch.runs());
        loop {
            let (taken, miss) = self.shortcuts.take_hits(
                &mut cursor,
                &mut self.mmu,
                &mut self.kernel,
                &mut self.tick,
            );
            self.book(&taken);
            match miss {
                Some(miss) => self.execute_in(batch, miss.instruction, miss.hits)?,
                None => return Ok(()),
            }
        }
    }

    /// Books hits as the plain path would have. No entry came or went while they were taken.
    fn book(&mut self, taken: &Taken) {
        let (ledger, tlb, hits) = (&mut self.ledger, &self.mmu.tlb, taken.hits);
        ledger.instructions += hits[Side::Fetch] + taken.loose_instructions;
        ledger.used_reach_bytes += u128::from(hits.total()) * tlb.used_reach_bytes();
        for side in Side::BOTH {
            ledger.references[side] += hits[side];
            ledger.book(Part::Tlb, side, (hits[side] * tlb.hit_cycles(side)).into());
            ledger.book(Part::Memory, side, taken.memory_cycles[side]);
        }
    }
}
