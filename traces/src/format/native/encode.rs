//! Gathering runs and events into a block.

use foldhash::HashMap;

use super::block::{
    DELTA_PADDING, END_OF_SHAPE, GAP, History, ITEM_TAG_BITS, MAX_SHAPES, MAX_SITES, NEW_SHAPE,
    Sections,
};
use super::chunk::IndexEntry;
use super::predict::choose_modes;
use super::varint::{self, zigzag};
use crate::{Access, Event, Run};

/// Larger blocks compress better, and smaller ones take less memory to write and time to skip.
const FULL_RECORDS: u32 = 4 << 20;
const FULL_RUNS: usize = 1 << 20;
const FULL_ACCESSES: usize = 1 << 20;
const FULL_EVENT_BYTES: usize = 1 << 20;

/// Loose records have no code address to tell stack from heap, so their shapes go by region.
const LOOSE_REGION_SHIFT: u32 = 22;

#[derive(Clone, Copy)]
struct Shape {
    id: u16,
    first_site: u32,
}

#[derive(Default)]
pub struct BlockEncoder {
    sections: Sections<Vec<u8>>,
    shapes: HashMap<Box<[u64]>, Shape>,
    key: Vec<u64>,
    end_of_last_shape: u64,
    site_count: usize,
    ids: Vec<u16>,
    /// The site of each data record, and its address.
    sites: Vec<u32>,
    addresses: Vec<u64>,
    runs_before_last_event: usize,
    pub totals: IndexEntry,
}

impl BlockEncoder {
    pub fn is_empty(&self) -> bool {
        self.totals.records == 0 && self.totals.events == 0
    }

    /// Whether one more run or event might take it past a limit.
    pub fn is_full(&self) -> bool {
        self.totals.records >= FULL_RECORDS
            || self.ids.len() >= FULL_RUNS
            || self.addresses.len() >= FULL_ACCESSES
            || self.sections.events.len() >= FULL_EVENT_BYTES
            || self.shapes.len() == MAX_SHAPES
            || self.site_count + usize::from(Run::MAX_ACCESSES) > MAX_SITES
    }

    pub fn add_event(&mut self, event: &Event) {
        let (event, events) = (super::events::pack(event), &mut self.sections.events);
        varint::put(events, (self.ids.len() - self.runs_before_last_event) as u64);
        varint::put(events, u64::from(event.kind) << 1 | u64::from(event.optional));
        varint::put(events, event.payload.len() as u64);
        events.extend(&event.payload);
        self.runs_before_last_event = self.ids.len();
        self.totals.events += 1;
    }

    /// Adds a run that has fetches, or a loose one of a single record.
    pub fn add_run(&mut self, run: Run, accesses: &[Access]) {
        let place = if run.is_loose() { accesses[0].address >> LOOSE_REGION_SHIFT } else { run.pc };
        let site = |a: &Access| u64::from(a.size) << 16 | u64::from(a.fetch) << 8 | a.kind as u64;
        self.key.clear();
        self.key.extend([place, run.starts, run.ends, run.span.into()]);
        self.key.extend(accesses.iter().map(site));
        let shape = match self.shapes.get(self.key.as_slice()) {
            Some(&shape) => shape,
            None => self.add_shape(run, accesses),
        };
        self.ids.push(shape.id);
        self.sites.extend((shape.first_site..).take(accesses.len()));
        self.addresses.extend(accesses.iter().map(|access| access.address));
        self.totals.records += run.record_count() as u32;
        self.totals.fetches += u32::from(run.fetches);
    }

    /// Describes a new shape, and returns it as its first run names it.
    fn add_shape(&mut self, run: Run, accesses: &[Access]) -> Shape {
        let Sections { pcs, items, .. } = &mut self.sections;
        if !run.is_loose() {
            varint::put(pcs, zigzag(run.pc.wrapping_sub(self.end_of_last_shape)));
            self.end_of_last_shape = run.pc.wrapping_add(run.span.into());
        }
        let mut next_pc = run.pc;
        for instruction in run.instructions(accesses) {
            if let Some(fetch) = instruction.fetch {
                if fetch.address != next_pc {
                    varint::put(items, (fetch.address - next_pc) << ITEM_TAG_BITS | GAP);
                }
                next_pc = fetch.address.wrapping_add(fetch.size.into());
            }
            for record in instruction.records() {
                varint::put(items, u64::from(record.size) << ITEM_TAG_BITS | record.kind as u64);
            }
        }
        varint::put(items, END_OF_SHAPE);
        let shape = Shape { id: self.shapes.len() as u16 + 1, first_site: self.site_count as u32 };
        self.shapes.insert(self.key.as_slice().into(), shape);
        self.site_count += accesses.len();
        Shape { id: NEW_SHAPE as u16, ..shape }
    }

    /// The payload, in pieces: the table of sections, then each section.
    pub fn finish(mut self) -> Vec<Vec<u8>> {
        self.encode_addresses();
        let id_bytes = if self.shapes.len() <= u8::MAX.into() { 1 } else { 2 };
        for id in &self.ids {
            self.sections.ids.extend(&id.to_le_bytes()[..id_bytes]);
        }
        let mut table = vec![id_bytes as u8];
        let sections = self.sections.in_order().map(std::mem::take);
        sections.iter().for_each(|section| varint::put(&mut table, section.len() as u64));
        std::iter::once(table).chain(sections).collect()
    }

    fn encode_addresses(&mut self) {
        let modes = choose_modes(self.site_count, &self.sites, &self.addresses);
        let Sections { firsts, deltas, .. } = &mut self.sections;
        let mut anchors = Vec::with_capacity(self.site_count);
        let mut history = History::default();
        for (&site, &address) in self.sites.iter().zip(&self.addresses) {
            let (mode, step) = modes[site as usize];
            let anchor = address.wrapping_sub(history.base(mode.back));
            if let Some(old) = anchors.get_mut(site as usize) {
                let delta = anchor.wrapping_sub(std::mem::replace(old, anchor)).wrapping_sub(step);
                deltas.extend(&(delta >> mode.shift).to_le_bytes()[..mode.width.into()]);
            } else {
                varint::put(firsts, zigzag(address.wrapping_sub(history.first_base(mode.back))));
                anchors.push(anchor);
            }
            history.push(address);
        }
        deltas.extend([0; DELTA_PADDING]);
        for (mode, step) in modes {
            self.sections.modes.extend(mode.to_bytes());
            varint::put(&mut self.sections.steps, zigzag(step));
        }
    }
}
