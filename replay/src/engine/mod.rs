//! The machine in motion: the hardware, the kernel, and the ledger of their time.
//!
//! `plain.rs` is the model. `tuned.rs` lets `hits.rs` take first-level hits in bulk and hands
//! everything else to it, and `audit.rs` watches it.

mod audit;
mod halt;
mod hits;
mod ledger;
mod outcome;
mod plain;
mod references;
mod tuned;

use pagewalk_mmu::{Memory, Mmu, Page, PageTables, Reference, Tick, Walker};
use pagewalk_os::{Future, Kernel, OsCounts};
use pagewalk_tlb::{Search, Tlb};
use pagewalk_traces::{Batch, Instruction, TraceError};
pub(crate) use references::references_of;

use self::audit::Auditor;
use self::halt::Halt;
use self::hits::Shortcuts;
use self::ledger::Ledger;
use crate::machine::Config;

pub(crate) struct Engine<'a> {
    config: &'a Config,
    mmu: Mmu,
    kernel: Kernel,
    ledger: Ledger,
    max_pages: u64,
    /// Later than every tick given to the TLB or the kernel so far.
    tick: Tick,
    /// The references of the current instruction.
    references: Vec<Reference>,
    /// The pages that it needs at once, which are listed only when it faults.
    needed: Vec<Page>,
    shortcuts: Shortcuts,
    auditor: Option<Auditor>,
}

impl Engine<'_> {
    /// A cold machine.
    pub fn new(config: &Config, future: Future, max_pages: u64, audit: bool) -> Engine<'_> {
        let search = if audit { Search::PLAIN } else { Search::fastest() };
        let format = (config.format.build)(config.layout.smallest());
        let tables = PageTables::new(format, config.layout.clone());
        let mmu = Mmu {
            tlb: Tlb::new(&config.tlbs, &config.layout.sizes(), config.seed, search),
            walker: Walker::new(&tables, &config.walk_cache_entries),
            memory: Memory::new(&config.caches, config.memory_latency_cycles),
            tables,
        };
        let mut kernel = Kernel::new(config.os.clone(), &mmu, config.seed, future);
        Engine {
            config,
            ledger: Ledger::new(config.cpi),
            max_pages,
            tick: 0,
            references: Vec::new(),
            needed: Vec::new(),
            shortcuts: Shortcuts::new(config, &mmu),
            auditor: audit.then(|| Auditor::new(&mut kernel)),
            mmu,
            kernel,
        }
    }

    /// Runs every instruction of `batch`.
    pub fn replay(&mut self, batch: &Batch) -> Result<(), TraceError> {
        if self.auditor.is_none() {
            return self.replay_tuned(batch);
        }
        batch.instructions().try_for_each(|instruction| self.execute_in(batch, instruction, 0))
    }

    /// Zeroes every count at the end of a warm-up, and keeps all other state.
    pub fn reset_counts(&mut self) {
        self.mmu.reset_counts();
        self.kernel.counts = OsCounts::default();
        self.ledger.reset();
    }

    /// Makes the last checks of an audit.
    pub fn finish(&mut self) -> Result<(), TraceError> {
        let Some(auditor) = &mut self.auditor else {
            return Ok(());
        };
        (auditor.check_everything(&self.mmu, &self.kernel, &self.ledger))
            .map_err(|halt| halt.explain(self.config, None))
    }

    fn execute_in(
        &mut self,
        batch: &Batch,
        instruction: Instruction,
        done: usize,
    ) -> Result<(), TraceError> {
        self.execute(instruction, done)
            .map_err(|halt| halt.explain(self.config, Some((batch, instruction))))
    }
}
