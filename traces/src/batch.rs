//! A few thousand whole instructions: the unit that readers fill and consumers take.

use crate::origin::Origin;
use crate::{Access, Event, Instruction, Kind, Phase, Place, Record, Run};

/// A batch is full at about 128 KiB, so that it is still in the host's cache when it is replayed.
const FULL_RUNS: usize = 2048;
const FULL_ACCESSES: usize = 4096;
const FULL_EVENTS: usize = 64;

/// Consecutive runs of a trace, with the events among them.
#[derive(Debug, Default)]
pub struct Batch {
    runs: Vec<Run>,
    /// Those of all the runs, end to end.
    accesses: Vec<Access>,
    /// Each with the index of the run that it comes before.
    events: Vec<(usize, Event)>,
    fetches: usize,
    loose: usize,
    /// Whether records may still join the last run.
    open: bool,
    /// How many data records the last fetch has.
    data_of_last_fetch: usize,
    origin: Origin,
    /// The part of the window that it lies in.
    pub phase: Phase,
}

impl Batch {
    /// How many records it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.fetches + self.accesses.len()
    }

    /// Whether it has no records. It may still have events.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Its runs, each with its data records.
    #[inline]
    pub fn runs(&self) -> impl Iterator<Item = (&Run, &[Access])> {
        let mut rest = self.accesses.as_slice();
        self.runs.iter().map(move |run| {
            let own;
            (own, rest) = rest.split_at(run.accesses.into());
            (run, own)
        })
    }

    /// Its instructions.
    pub fn instructions(&self) -> impl Iterator<Item = Instruction<'_>> {
        self.runs().flat_map(|(run, accesses)| run.instructions(accesses))
    }

    /// Its records.
    pub fn records(&self) -> impl Iterator<Item = Record> {
        self.instructions().flat_map(Instruction::records)
    }

    /// Its events, each with the index of the run that it comes before.
    pub fn events(&self) -> &[(usize, Event)] {
        &self.events
    }

    /// Where the record `nth` of `instruction` was in the file, at its first occurrence here.
    pub fn place_of(&self, instruction: Instruction<'_>, nth: usize) -> Option<Place> {
        let before = self.instructions().take_while(|i| !i.records().eq(instruction.records()));
        self.origin.place(before.flat_map(Instruction::records).count() + nth)
    }

    pub(crate) fn accesses(&self) -> &[Access] {
        &self.accesses
    }

    pub(crate) fn instruction_count(&self) -> usize {
        self.fetches + self.loose
    }

    pub(crate) fn skipped_lines(&self) -> u64 {
        self.origin.skipped_lines()
    }
}

/// Filling a batch.
impl Batch {
    pub(crate) fn clear(&mut self) {
        self.runs.clear();
        self.accesses.clear();
        self.events.clear();
        self.origin.clear();
        (self.fetches, self.loose, self.open) = (0, 0, false);
    }

    /// Whether it should be given no new run.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.runs.len() >= FULL_RUNS
            || self.accesses.len() >= FULL_ACCESSES
            || self.events.len() >= FULL_EVENTS
    }

    /// Notes that the next record is at `place`, after so many lines that could not be read.
    pub(crate) fn mark(&mut self, place: Place, skipped_lines: u64) {
        self.origin.mark(self.len(), place, skipped_lines);
    }

    /// Adds `record`, unless it would start a run in a full batch. So no instruction is divided.
    #[inline(always)]
    #[must_use]
    pub fn offer(&mut self, record: Record) -> bool {
        let last = self.runs.last_mut().filter(|_| self.open);
        if record.kind == Kind::Fetch {
            if !last.is_some_and(|run| run.extend(record)) {
                if self.is_full() {
                    return false;
                }
                self.runs.push(Run::starting_with(record));
                self.open = true;
            }
            self.fetches += 1;
            self.data_of_last_fetch = 0;
            return true;
        }
        match last {
            Some(run) if !run.is_loose() && self.data_of_last_fetch < Instruction::MAX_DATA => {
                run.accesses += 1;
                self.data_of_last_fetch += 1;
                self.accesses.push(Access::new(record, run.last_offset()));
            }
            _ => {
                if self.is_full() {
                    return false;
                }
                self.push_loose(Access::new(record, 0));
            }
        }
        true
    }

    /// Adds a data record that is an instruction of its own.
    #[inline]
    pub(crate) fn push_loose(&mut self, access: Access) {
        match self.runs.last_mut() {
            Some(run) if self.open && run.is_loose() && run.accesses < Run::MAX_ACCESSES => {
                run.accesses += 1;
            }
            _ => self.runs.push(Run { accesses: 1, ..Run::default() }),
        }
        self.accesses.push(access);
        self.loose += 1;
        self.open = true;
    }

    /// Adds a whole run, with as many `accesses` as it says that it has.
    #[inline]
    pub(crate) fn push_run(&mut self, run: Run, accesses: impl Iterator<Item = Access>) {
        self.runs.push(run);
        self.accesses.extend(accesses);
        self.fetches += usize::from(run.fetches);
        self.loose += if run.is_loose() { run.accesses.into() } else { 0 };
        self.open = false;
    }

    /// Adds an event, which ends the instruction before it.
    pub fn push_event(&mut self, event: Event) {
        self.events.push((self.runs.len(), event));
        self.open = false;
    }
}

/// Cutting a batch down.
impl Batch {
    /// Keeps the instructions that hold its first `records` records, at least one and at most all,
    /// and returns everything after them.
    pub(crate) fn split_off(&mut self, records: usize) -> Batch {
        let (mut index, mut records_before, mut accesses_before) = (0, 0, 0);
        while records_before + self.runs[index].record_count() < records {
            records_before += self.runs[index].record_count();
            accesses_before += usize::from(self.runs[index].accesses);
            index += 1;
        }
        let run = self.runs[index];
        let accesses = &mut self.accesses[accesses_before..][..run.accesses.into()];
        let (kept, moved) = run.divide(accesses, records - records_before);
        self.runs[index] = kept;

        let mut tail = Batch::default();
        let mut accesses = self.accesses.drain(accesses_before + usize::from(kept.accesses)..);
        let moved = Some(moved).filter(|run| run.record_count() > 0);
        for run in moved.into_iter().chain(self.runs.drain(index + 1..)) {
            tail.push_run(run, accesses.by_ref().take(run.accesses.into()));
        }
        drop(accesses);
        let runs_gone = index + usize::from(moved.is_none());
        let events = self.events.drain(self.events.partition_point(|(run, _)| *run <= index)..);
        tail.events = events.map(|(run, event)| (run - runs_gone, event)).collect();
        self.fetches -= tail.fetches;
        self.loose -= tail.loose;
        tail.origin = self.origin.split_off(self.len());
        tail
    }

    /// Cuts every record down to its first byte.
    pub(crate) fn drop_sizes(&mut self) {
        for run in self.runs.iter_mut().filter(|run| !run.is_loose()) {
            let last = run.last_offset();
            (run.ends, run.span) = (run.starts ^ 1 << last, u32::from(last) + 1);
        }
        self.accesses.iter_mut().for_each(|access| access.size = 1);
    }

    /// Removes the fetches, which leaves every data record loose.
    pub(crate) fn drop_fetches(&mut self) {
        let mut origin = std::mem::take(&mut self.origin);
        let mut records_before = 0;
        origin.keep(self.runs().flat_map(|(&run, accesses)| {
            let first = records_before;
            records_before += run.record_count();
            let fetches_up_to = move |offset: u8| (run.starts << (63 - offset)).count_ones();
            let accesses = accesses.iter().enumerate();
            accesses.map(move |(nth, access)| first + nth + fetches_up_to(access.fetch) as usize)
        }));
        self.origin = origin;
        for run in &mut self.runs {
            *run = Run { accesses: run.accesses, ..Run::default() };
        }
        self.accesses.iter_mut().for_each(|access| access.fetch = 0);
        (self.fetches, self.loose) = (0, self.accesses.len());
    }
}
