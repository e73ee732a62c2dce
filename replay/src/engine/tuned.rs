//! The tuned path: first-level TLB hits, taken a stretch of code at a time.
//!
//! A hit changes nothing but counts and the time of last use, and those can be noted in any order.
//! So the fetches of a stretch are one check and one note, and each data record is one more. At
//! the first record that is anything but such a hit, the counts are settled and the plain path
//! finishes its instruction.

use std::num::NonZeroU32;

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
    hints: PerSide<[Slot; HINTS]>,
    hint_shifts: PerSide<u32>,
    /// The data records of this kind are more than one reference, and so never a simple hit.
    divided_kind: Option<Kind>,
    /// The offset bits of the line that further fetches are sure to find in their cache.
    fetch_line_mask: Option<u64>,
    /// Whether the machine needs the `FULL` loop.
    is_full: bool,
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
            hints: PerSide::from_fn(|_| [Slot::default(); HINTS]),
            hint_shifts: PerSide::from_fn(|s| {
                mmu.tlb.smallest_entry(s).unwrap_or_default().shift()
            }),
            divided_kind: (config.modify == Modify::Twice).then_some(Kind::Modify),
            fetch_line_mask: (!mmu.memory.fetches_share_a_cache()).then_some(line_mask),
            is_full: !config.caches.is_empty() || config.modify == Modify::Twice,
            unsettled: Unsettled::default(),
        }
    }
}

/// Some of a run's fetches, one after the other.
#[derive(Clone, Copy)]
struct Stretch {
    starts: u64,
    count: u64,
    last_offset: u8,
}

impl Stretch {
    fn of(starts: u64) -> Stretch {
        Stretch { starts, count: starts.count_ones().into(), last_offset: starts.ilog2() as u8 }
    }
}

/// The loop is compiled four times, so that a machine pays only for what it has. `FULL` is whether
/// it has caches or divides modifies, and `USES` whether its policy sees every use.
impl Engine<'_> {
    pub(super) fn replay_tuned<'b>(&mut self, batch: &'b Batch) -> Result<(), Halted<'b>> {
        match (self.shortcuts.is_full, self.kernel.uses.is_some()) {
            (false, false) => self.replay_runs::<false, false>(batch),
            (false, true) => self.replay_runs::<false, true>(batch),
            (true, false) => self.replay_runs::<true, false>(batch),
            (true, true) => self.replay_runs::<true, true>(batch),
        }
    }

    #[inline(never)]
    fn replay_runs<'b, const FULL: bool, const USES: bool>(
        &mut self,
        batch: &'b Batch,
    ) -> Result<(), Halted<'b>> {
        for (run, mut data) in batch.runs() {
            let mut starts = run.starts;
            if !FULL
                && starts != 0
                && let Some(slot) = self.find_entry(Side::Fetch, run.pc, run.span, false)
            {
                let whole =
                    Stretch { starts, count: run.fetches.into(), last_offset: run.last_offset };
                let hits = self.take_data_hits::<FULL, USES>(data, u8::MAX);
                if hits == data.len() {
                    self.take_fetch_hits::<FULL, USES>(slot, whole);
                    continue;
                }
                self.end_stretch::<FULL, USES>(run, (slot, whole), hits, &mut starts, &mut data)?;
            }
            while starts != 0 {
                let Some(found) = self.begin_stretch::<FULL>(run, starts) else {
                    self.finish_instruction(
                        run,
                        starts.trailing_zeros(),
                        0,
                        &mut starts,
                        &mut data,
                    )?;
                    continue;
                };
                let hits = self.take_data_hits::<FULL, USES>(data, found.1.last_offset);
                self.end_stretch::<FULL, USES>(run, found, hits, &mut starts, &mut data)?;
            }
            while !data.is_empty() {
                self.replay_loose::<FULL, USES>(&mut data)?;
            }
        }
        self.settle();
        Ok(())
    }

    /// If the first of `starts` hits, takes it through the caches. Returns its entry, and the
    /// fetches that would hit in the same entry and the same line.
    #[inline(always)]
    fn begin_stretch<const FULL: bool>(
        &mut self,
        run: &Run,
        starts: u64,
    ) -> Option<(Slot, Stretch)> {
        let offset = starts.trailing_zeros();
        let first = run.fetch_at(offset);
        let slot = self.find_entry(Side::Fetch, first.address, first.size, false)?;
        let (address, bytes) = (VirtAddr(first.address), u64::from(first.size));
        let entry = self.mmu.tlb.entry(slot);
        let mut room = entry.bytes_from(address);
        if FULL {
            let physical = entry.translate(address);
            let left_in_line =
                self.shortcuts.fetch_line_mask.map(|m| !(physical.0 + bytes - 1) & m);
            room = room.min(bytes + left_in_line.unwrap_or(0));
            self.access_memory(Side::Fetch, physical, bytes);
        }
        let end = u64::from(offset) + room;
        let stretch = if end < run.span.into() {
            let last_byte = (run.ends & up_to(end.min(64) as u32 - 1)).ilog2();
            Stretch::of(starts & up_to(last_byte))
        } else if offset == 0 {
            Stretch { starts, count: run.fetches.into(), last_offset: run.last_offset }
        } else {
            Stretch::of(starts)
        };
        Some((slot, stretch))
    }

    /// Ends a stretch whose first data records were so many `hits`: at its last fetch if that was
    /// all of them, and else in the plain path. Removes what is done from `starts` and `data`.
    #[inline(always)]
    fn end_stretch<'b, const FULL: bool, const USES: bool>(
        &mut self,
        run: &Run,
        (slot, stretch): (Slot, Stretch),
        hits: usize,
        starts: &mut u64,
        data: &mut &'b [Access],
    ) -> Result<(), Halted<'b>> {
        let Some(missed) = data.get(hits).filter(|next| next.fetch <= stretch.last_offset) else {
            self.take_fetch_hits::<FULL, USES>(slot, stretch);
            (*starts, *data) = (*starts & !stretch.starts, &data[hits..]);
            return Ok(());
        };
        let offset = u32::from(missed.fetch);
        self.take_fetch_hits::<FULL, USES>(slot, Stretch::of(stretch.starts & up_to(offset)));
        let earlier = data[..hits].partition_point(|other| other.fetch < missed.fetch);
        *data = &data[earlier..];
        self.finish_instruction(run, offset, 1 + hits - earlier, starts, data)
    }

    /// Replays at least the first of some data records that have no fetch, and removes those.
    #[inline(always)]
    fn replay_loose<'b, const FULL: bool, const USES: bool>(
        &mut self,
        data: &mut &'b [Access],
    ) -> Result<(), Halted<'b>> {
        let hits = self.take_data_hits::<FULL, USES>(data, u8::MAX);
        self.shortcuts.unsettled.loose_instructions += hits as u64;
        self.tick += TICKS_PER_STRETCH;
        *data = &data[hits..];
        let Some(missed) = data.split_off(..1) else {
            return Ok(());
        };
        self.settle();
        self.execute_or_halt(Instruction { fetch: None, data: missed }, 0)
    }

    #[inline(always)]
    fn take_fetch_hits<const FULL: bool, const USES: bool>(
        &mut self,
        slot: Slot,
        stretch: Stretch,
    ) {
        let last = self.tick + Tick::from(stretch.last_offset) * TICKS_PER_OFFSET + 1;
        self.tick += TICKS_PER_STRETCH;
        self.shortcuts.unsettled.hits[Side::Fetch] += stretch.count;
        self.mmu.tlb.entry(slot).touch_many(last, stretch.count);
        if USES {
            self.note_uses(slot, last, stretch.count);
        }
        if FULL {
            let cycles = self.mmu.memory.repeat_last(Side::Fetch, stretch.count - 1);
            self.shortcuts.unsettled.memory_cycles[Side::Fetch] += Cycles::from(cycles);
        }
    }

    /// Takes the leading hits among the `data` of the fetches up to `last_offset`, and returns how
    /// many there were.
    #[inline(always)]
    fn take_data_hits<const FULL: bool, const USES: bool>(
        &mut self,
        data: &[Access],
        last_offset: u8,
    ) -> usize {
        let (mut hits, first_tick) = (0, self.tick + 2);
        for &Access { address, size, kind, fetch } in data {
            if fetch > last_offset || FULL && Some(kind) == self.shortcuts.divided_kind {
                break;
            }
            let Some(slot) = self.find_entry(Side::Data, address, size, kind.writes()) else {
                break;
            };
            let tick = first_tick + Tick::from(fetch) * TICKS_PER_OFFSET + hits;
            hits += 1;
            let entry = self.mmu.tlb.entry(slot);
            entry.touch(tick);
            if FULL {
                let physical = entry.translate(VirtAddr(address));
                self.access_memory(Side::Data, physical, size.into());
            }
            if USES {
                self.note_uses(slot, tick, 1);
            }
        }
        self.shortcuts.unsettled.hits[Side::Data] += hits;
        hits as usize
    }

    /// The first-level entry in which an access would simply hit.
    #[inline(always)]
    fn find_entry(&mut self, side: Side, address: u64, size: u32, write: bool) -> Option<Slot> {
        let index = (address >> self.shortcuts.hint_shifts[side]) as usize % HINTS;
        let (address, hint) = (VirtAddr(address), &mut self.shortcuts.hints[side][index]);
        let slot = *hint;
        if self.mmu.tlb.entry(slot).serves(address, size.into(), write) {
            return Some(slot);
        }
        std::hint::cold_path();
        *hint = self.mmu.tlb.peek(side, address)?;
        self.mmu.tlb.entry(*hint).serves(address, size.into(), write).then_some(*hint)
    }

    /// The entry remembers its frame's id, plus one, so that it is looked up only once.
    #[inline(always)]
    fn note_uses(&mut self, slot: Slot, last: Tick, count: u64) {
        let entry = self.mmu.tlb.entry(slot);
        let note = entry.note.unwrap_or_else(|| {
            std::hint::cold_path();
            let FrameId(id) = self.kernel.frames.at(entry.leaf().frame);
            *entry.note.insert(NonZeroU32::MIN.saturating_add(id))
        });
        if let Some(uses) = &mut self.kernel.uses {
            uses.note(FrameId(note.get() - 1), last, count);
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
            if !self.shortcuts.is_full {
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
