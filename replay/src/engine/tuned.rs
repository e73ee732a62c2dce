//! The tuned path: first-level TLB hits, taken a stretch of code at a time.
//!
//! A hit changes nothing but counts and the time of last use, and those can be noted in any order.
//! So the fetches of a stretch are one check and one note, and each data record is one more. At
//! the first record that is anything but such a hit, the counts are settled and the plain path
//! finishes its instruction.

use pagewalk_mmu::{Mmu, PhysAddr, Side, Tick, VirtAddr};
use pagewalk_os::{Cycles, FrameId};
use pagewalk_tlb::{PerSide, Slot};
use pagewalk_traces::{Access, Batch, Instruction, Kind, Run};

use super::ledger::Part;
use super::{Engine, Halted};
use crate::machine::{Config, Modify};

const HINTS: usize = 1024;

/// Ticks within a stretch go by the offset of the fetch, then by the number of the data record.
const TICKS_PER_OFFSET: Tick = 1 << 13;
const TICKS_PER_STRETCH: Tick = 64 * TICKS_PER_OFFSET;

pub(super) struct Shortcuts {
    /// Where in the TLB each page was last found. A hint is checked before it is believed.
    hints: Box<PerSide<[Slot; HINTS]>>,
    hint_shifts: PerSide<u32>,
    /// The data records of this kind are more than one reference, and so never a simple hit.
    divided_kind: Option<Kind>,
    /// The offset bits of the line that further fetches are sure to find in their cache.
    fetch_line_mask: Option<u64>,
    unsettled: Unsettled,
}

/// Hits that the ledger has not heard of.
#[derive(Default)]
struct Unsettled {
    hits: PerSide<u64>,
    loose_instructions: u64,
    memory_cycles: PerSide<Cycles>,
}

impl Shortcuts {
    pub fn new(config: &Config, mmu: &Mmu) -> Shortcuts {
        // With no cache, any long line will do.
        let line_mask = mmu.memory.nearest(Side::Fetch).map_or(1 << 32, |c| c.line_bytes) - 1;
        Shortcuts {
            hints: Box::new(PerSide::from_fn(|_| [Slot::default(); HINTS])),
            hint_shifts: PerSide::from_fn(|s| {
                mmu.tlb.smallest_entry(s).unwrap_or_default().shift()
            }),
            divided_kind: (config.modify == Modify::Twice).then_some(Kind::Modify),
            fetch_line_mask: (!mmu.memory.fetches_share_a_cache()).then_some(line_mask),
            unsettled: Unsettled::default(),
        }
    }
}

/// `CACHES` is whether the machine has any, and `USES` whether its policy sees every use.
impl Engine<'_> {
    pub(super) fn replay_tuned<'b>(&mut self, batch: &'b Batch) -> Result<(), Halted<'b>> {
        match (!self.config.caches.is_empty(), self.kernel.uses.is_some()) {
            (false, false) => self.replay_runs::<false, false>(batch),
            (false, true) => self.replay_runs::<false, true>(batch),
            (true, false) => self.replay_runs::<true, false>(batch),
            (true, true) => self.replay_runs::<true, true>(batch),
        }
    }

    #[inline(never)]
    fn replay_runs<'b, const CACHES: bool, const USES: bool>(
        &mut self,
        batch: &'b Batch,
    ) -> Result<(), Halted<'b>> {
        for (run, mut data) in batch.runs() {
            let mut starts = run.starts;
            while starts != 0 {
                self.replay_stretch::<CACHES, USES>(run, &mut starts, &mut data)?;
            }
            while !data.is_empty() {
                self.replay_loose::<CACHES, USES>(&mut data)?;
            }
        }
        self.settle();
        Ok(())
    }

    /// Replays at least the first of the fetches in `starts`, and removes what it replayed.
    #[inline(always)]
    fn replay_stretch<'b, const CACHES: bool, const USES: bool>(
        &mut self,
        run: &Run,
        starts: &mut u64,
        data: &mut &'b [Access],
    ) -> Result<(), Halted<'b>> {
        let Some((slot, mut stretch)) = self.begin_stretch::<CACHES>(run, *starts) else {
            return self.finish_instruction(run, starts.trailing_zeros(), 0, starts, data);
        };
        let hits = self.take_data_hits::<CACHES, USES>(data, stretch.ilog2() as u8);
        let missed = data.get(hits).filter(|access| stretch >> access.fetch & 1 == 1);
        if let Some(access) = missed {
            stretch &= up_to(access.fetch.into());
        }
        let count = if stretch == run.starts { run.fetches.into() } else { stretch.count_ones() };
        let last = self.tick + Tick::from(stretch.ilog2()) * TICKS_PER_OFFSET + 1;
        self.note_hits::<USES>(slot, last, count.into());
        self.shortcuts.unsettled.hits[Side::Fetch] += u64::from(count);
        if CACHES {
            let cycles = self.mmu.memory.repeat_last(Side::Fetch, u64::from(count) - 1);
            self.shortcuts.unsettled.memory_cycles[Side::Fetch] += Cycles::from(cycles);
        }
        self.tick += TICKS_PER_STRETCH;
        let Some(access) = missed else {
            (*starts, *data) = (*starts & !stretch, &data[hits..]);
            return Ok(());
        };
        let earlier = data[..hits].partition_point(|other| other.fetch < access.fetch);
        *data = &data[earlier..];
        self.finish_instruction(run, access.fetch.into(), 1 + hits - earlier, starts, data)
    }

    /// If the first of `starts` hits, takes it through the caches. Returns its entry, and the
    /// fetches that would hit in the same entry and the same line.
    #[inline(always)]
    fn begin_stretch<const CACHES: bool>(&mut self, run: &Run, starts: u64) -> Option<(Slot, u64)> {
        let offset = starts.trailing_zeros();
        let first = run.fetch_at(offset);
        let (address, bytes) = (VirtAddr(first.address), u64::from(first.size));
        let slot = self.find_entry(Side::Fetch, address, bytes)?;
        let entry = self.mmu.tlb.entry(slot);
        let mut room = entry.bytes_from(address);
        if CACHES {
            let physical = entry.translate(address);
            let left_in_line =
                self.shortcuts.fetch_line_mask.map(|m| !(physical.0 + bytes - 1) & m);
            room = room.min(bytes + left_in_line.unwrap_or(0));
            self.access_memory(Side::Fetch, physical, bytes);
        }
        let end = u64::from(offset) + room;
        if end >= run.span.into() {
            return Some((slot, starts));
        }
        let last_byte = (run.ends & up_to(end.min(64) as u32 - 1)).ilog2();
        Some((slot, starts & up_to(last_byte)))
    }

    /// Replays at least the first of some data records that have no fetch, and removes those.
    #[inline(always)]
    fn replay_loose<'b, const CACHES: bool, const USES: bool>(
        &mut self,
        data: &mut &'b [Access],
    ) -> Result<(), Halted<'b>> {
        let hits = self.take_data_hits::<CACHES, USES>(data, 0);
        self.shortcuts.unsettled.loose_instructions += hits as u64;
        self.tick += TICKS_PER_STRETCH;
        *data = &data[hits..];
        let Some(missed) = data.split_off(..1) else {
            return Ok(());
        };
        self.settle();
        self.execute_or_halt(Instruction { fetch: None, data: missed }, 0)
    }

    /// Takes the leading hits among the `data` of the fetches up to the offset `last_fetch`, and
    /// returns how many there were.
    #[inline(always)]
    fn take_data_hits<const CACHES: bool, const USES: bool>(
        &mut self,
        data: &[Access],
        last_fetch: u8,
    ) -> usize {
        let mut hits = 0;
        for access in data.iter().take_while(|access| access.fetch <= last_fetch) {
            let (address, bytes) = (VirtAddr(access.address), u64::from(access.size));
            let Some(slot) = self.find_entry(Side::Data, address, bytes) else {
                break;
            };
            let entry = self.mmu.tlb.entry(slot);
            // Both sides are worked out, since no branch could predict the kind.
            if (access.kind.writes() & !entry.is_dirty())
                | (Some(access.kind) == self.shortcuts.divided_kind)
            {
                break;
            }
            if CACHES {
                let physical = entry.translate(address);
                self.access_memory(Side::Data, physical, bytes);
            }
            hits += 1;
            let tick = self.tick + Tick::from(access.fetch) * TICKS_PER_OFFSET + 1 + hits;
            self.note_hits::<USES>(slot, tick, 1);
        }
        self.shortcuts.unsettled.hits[Side::Data] += hits;
        hits as usize
    }

    /// The first-level entry that maps all of these bytes.
    #[inline(always)]
    fn find_entry(&mut self, side: Side, address: VirtAddr, bytes: u64) -> Option<Slot> {
        let index = (address.0 >> self.shortcuts.hint_shifts[side]) as usize % HINTS;
        let hint = self.shortcuts.hints[side][index];
        if self.mmu.tlb.entry(hint).covers(address, bytes) {
            return Some(hint);
        }
        self.search_for_entry(side, address, bytes, index)
    }

    #[cold]
    fn search_for_entry(
        &mut self,
        side: Side,
        address: VirtAddr,
        bytes: u64,
        hint: usize,
    ) -> Option<Slot> {
        let slot = self.mmu.tlb.peek(side, address)?;
        self.shortcuts.hints[side][hint] = slot;
        self.mmu.tlb.entry(slot).covers(address, bytes).then_some(slot)
    }

    #[inline(always)]
    fn note_hits<const USES: bool>(&mut self, slot: Slot, last: Tick, count: u64) {
        let entry = self.mmu.tlb.entry(slot);
        entry.touch(last, count);
        if USES && let Some(uses) = &mut self.kernel.uses {
            let frame = entry.note.unwrap_or_else(|| {
                std::hint::cold_path();
                *entry.note.insert(self.kernel.frames.at(entry.leaf().frame).0)
            });
            uses.note(FrameId(frame), last, count);
        }
    }

    #[inline(always)]
    fn access_memory(&mut self, side: Side, address: PhysAddr, bytes: u64) {
        let cycles = self.mmu.memory.access(side, address, bytes);
        self.shortcuts.unsettled.memory_cycles[side] += Cycles::from(cycles);
    }

    /// Has the plain path finish the instruction at `offset`, whose records lead `data` and whose
    /// first `done` were hits. Removes it, and all before it, from `starts` and `data`.
    #[inline(always)]
    fn finish_instruction<'b>(
        &mut self,
        run: &Run,
        offset: u32,
        done: usize,
        starts: &mut u64,
        data: &mut &'b [Access],
    ) -> Result<(), Halted<'b>> {
        let own;
        (own, *data) = data.split_at(data.partition_point(|a| u32::from(a.fetch) == offset));
        *starts &= !up_to(offset);
        self.settle();
        self.execute_or_halt(Instruction { fetch: Some(run.fetch_at(offset)), data: own }, done)
    }

    /// Books the hits since the plain path last ran. Nothing was filled or dropped meanwhile.
    #[inline(never)]
    fn settle(&mut self) {
        let mut unsettled = std::mem::take(&mut self.shortcuts.unsettled);
        let hits = unsettled.hits;
        self.ledger.instructions += hits[Side::Fetch] + unsettled.loose_instructions;
        self.ledger.used_reach_bytes += u128::from(hits.total()) * self.mmu.tlb.used_reach_bytes();
        for side in Side::BOTH {
            if self.config.caches.is_empty() {
                unsettled.memory_cycles[side] =
                    self.mmu.memory.repeat_last(side, hits[side]).into();
            }
            self.ledger.references[side] += hits[side];
            self.ledger.book(Part::Tlb, side, (hits[side] * self.mmu.tlb.hit_cycles(side)).into());
            self.ledger.book(Part::Memory, side, unsettled.memory_cycles[side]);
        }
    }
}

/// The bits from 0 to `bit`, both included.
#[inline(always)]
fn up_to(bit: u32) -> u64 {
    u64::MAX >> (63 - bit)
}
