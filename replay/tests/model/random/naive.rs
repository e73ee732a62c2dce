//! The rules of `docs/model.md`, written out as slowly and directly as they read.

use std::collections::BTreeMap;

use pagewalk_tlb::Random;

use super::naive_hardware::{Array, lru_access, serves};
use super::spec::{COSTS, DISK_CYCLES, MEMORY_CYCLES, Record, Spec};

/// Counts, by their JSON pointers in a result.
pub type Counts = BTreeMap<String, u64>;

#[derive(Clone, Copy)]
struct Reference {
    page: u64,
    shift: u32,
    address: u64,
    bytes: u64,
    side: &'static str,
    write: bool,
}

#[derive(Clone, Copy)]
struct Frame {
    page: u64,
    start: u64,
    bytes: u64,
    accessed: bool,
    dirty: bool,
    locked: bool,
    loaded: u64,
    used: u64,
}

struct Naive<'a> {
    spec: &'a Spec,
    counts: Counts,
    arrays: Vec<Array>,
    cache_sets: Vec<Vec<Vec<u64>>>,
    walk_caches: Vec<Vec<u64>>,
    /// The lowest address bit of each level, from the leaves, and then the width of an address.
    level_shifts: Vec<u32>,
    /// Where each table is, by its level and the address bits above it.
    tables: BTreeMap<(usize, u64), u64>,
    next_table: u64,
    frames: Vec<Frame>,
    is_on_disk: BTreeMap<u64, bool>,
    hand: usize,
    random: Random,
    /// The pages of the references that have not been issued yet.
    future: Vec<u64>,
    clock: u64,
}

/// `None` if an instruction needs more frames than there are.
pub fn replay(spec: &Spec, records: &[Record]) -> Option<Counts> {
    let mut instructions: Vec<Vec<Record>> = Vec::new();
    for &record in records.iter().filter(|record| spec.fetches || record.kind != 'I') {
        match instructions.last_mut() {
            Some(last) if record.kind != 'I' && last[0].kind == 'I' => last.push(record),
            _ => instructions.push(vec![record]),
        }
    }
    let mut naive = Naive::new(spec);
    naive.future = instructions.iter().flat_map(|i| references(spec, i)).map(|r| r.page).collect();
    let (mut warm_records, mut counted) = (0, 0);
    for instruction in &instructions {
        naive.execute(&references(spec, instruction))?;
        if warm_records < spec.warmup {
            warm_records += instruction.len() as u64;
            naive.counts.values_mut().for_each(|count| *count = 0);
        } else {
            naive.count("/trace/records", instruction.len() as u64);
            counted += 1;
        }
    }
    naive.count("/cycles/parts/execute", u64::div_ceil(counted * 3, 2));
    if let Some(sum) = naive.counts.remove("used reach")
        && let Some(mean) = sum.checked_div(naive.counts["/references"])
    {
        naive.count("/tlb/used_reach_bytes", mean);
    }
    Some(naive.counts)
}

fn references(spec: &Spec, instruction: &[Record]) -> Vec<Reference> {
    let mut references: Vec<Reference> = Vec::new();
    for record in instruction {
        let side = if record.kind == 'I' { "fetch" } else { "data" };
        let passes: &[bool] = match record.kind {
            'M' if spec.modify_twice => &[false, true],
            'M' | 'S' => &[true],
            _ => &[false],
        };
        for &write in passes {
            for address in record.address..record.address + if spec.split { record.size } else { 1 }
            {
                let region = spec.region_shift.filter(|shift| (1..4).contains(&(address >> shift)));
                let shift = region.unwrap_or(spec.page_shift);
                let page = address >> shift << shift;
                match references.last_mut() {
                    Some(last) if address != record.address && address != page => last.bytes += 1,
                    _ => references.push(Reference { page, shift, address, bytes: 1, side, write }),
                }
            }
        }
    }
    references
}

fn cost(name: &str) -> u64 {
    COSTS.iter().find(|(own, _)| *own == name).unwrap().1
}

impl Naive<'_> {
    fn new(spec: &Spec) -> Naive<'_> {
        let (level_shifts, root) = match (spec.x86, spec.page_shift) {
            (false, shift) => (vec![shift, 63], 1 << 61),
            (true, 14) => (vec![14, 25, 36, 47, 48], 1 << 51),
            (true, _) => (vec![12, 21, 30, 39, 48], 1 << 51),
        };
        let arrays = spec.arrays.iter().enumerate().map(|(number, array)| {
            let mut array = array.clone();
            if let Some(shifts) = array.shifts.as_mut().filter(|s| spec.x86 && s.contains(&12)) {
                shifts.extend(
                    [spec.page_shift].into_iter().chain(spec.region_shift).filter(|&s| s == 14),
                );
            }
            Array::new(array, spec.seed, &format!("a{number}"))
        });
        Naive {
            spec,
            counts: Counts::new(),
            arrays: arrays.collect(),
            cache_sets: spec.caches.iter().map(|cache| vec![Vec::new(); cache.sets]).collect(),
            walk_caches: vec![Vec::new(); spec.walk_caches.len().min(level_shifts.len() - 2)],
            tables: BTreeMap::from([((level_shifts.len() - 2, 0), root)]),
            next_table: root + 4096,
            level_shifts,
            frames: Vec::new(),
            is_on_disk: BTreeMap::new(),
            hand: 0,
            random: Random::stream(spec.seed, "os.policy"),
            future: Vec::new(),
            clock: 0,
        }
    }

    fn count(&mut self, pointer: &str, amount: u64) {
        *self.counts.entry(pointer.to_owned()).or_default() += amount;
    }

    fn frame(&mut self, page: u64) -> Option<&mut Frame> {
        self.frames.iter_mut().find(|frame| frame.page == page)
    }

    fn execute(&mut self, references: &[Reference]) -> Option<()> {
        let (mut issued, mut completed) =
            (vec![false; references.len()], vec![false; references.len()]);
        let mut start = 0;
        'attempt: loop {
            for (index, &reference) in references.iter().enumerate().skip(start) {
                let is_first = !std::mem::replace(&mut issued[index], true);
                if !self.translate(reference, is_first) {
                    let needed = if self.spec.restart_access {
                        &references[index..=index]
                    } else {
                        references
                    };
                    self.fault(reference, needed)?;
                    start = if self.spec.restart_access { index } else { 0 };
                    continue 'attempt;
                }
                if !std::mem::replace(&mut completed[index], true) {
                    self.complete(reference);
                }
                if self.spec.restart_access {
                    self.retire();
                }
            }
            self.retire();
            return Some(());
        }
    }

    fn levels(&self) -> Vec<u32> {
        (1..9).filter(|&level| self.spec.arrays.iter().any(|array| array.level == level)).collect()
    }

    /// The arrays of a `level` that hold the largest piece of a page, each with that piece.
    fn homes(&self, level: u32, side: &str, shift: u32) -> Vec<(usize, u32)> {
        let able = self
            .arrays
            .iter()
            .enumerate()
            .filter(|(_, a)| a.spec.level == level && serves(a.spec.serves, side));
        let able: Vec<(usize, u32)> =
            able.filter_map(|(number, a)| Some((number, a.piece(shift)?))).collect();
        able.iter()
            .copied()
            .filter(|(_, piece)| able.iter().all(|(_, other)| other <= piece))
            .collect()
    }

    fn translate(&mut self, r: Reference, is_first: bool) -> bool {
        self.clock += 1;
        self.count(if is_first { "/references" } else { "/restarts/lookups" }, 1);
        let (first, now) = (u64::from(is_first), self.clock);
        if is_first {
            self.future.remove(0);
            self.frame(r.page).into_iter().for_each(|frame| frame.used = now);
        }
        let (mut to_fill, mut found) = (Vec::new(), None);
        for (rank, level) in self.levels().into_iter().enumerate() {
            let searched = self
                .spec
                .arrays
                .iter()
                .enumerate()
                .filter(|(_, a)| a.level == level && serves(a.serves, r.side));
            let Some(latency) = searched.clone().map(|(_, array)| array.latency).max() else {
                continue;
            };
            self.count("/cycles/parts/tlb", latency);
            self.count(&format!("/tlb/levels/{rank}/{}/lookups", r.side), first);
            for (number, _) in searched {
                let hit = self.arrays[number].hit(r.address);
                self.count(
                    &format!("/tlb/arrays/a{number}/lookups"),
                    first * u64::from(hit.is_some()),
                );
                found = hit.or(found);
            }
            if found.is_some() {
                break;
            }
            self.count(&format!("/tlb/levels/{rank}/{}/misses", r.side), first);
            for (number, piece) in self.homes(level, r.side, r.shift) {
                self.count(&format!("/tlb/arrays/a{number}/lookups"), first);
                self.count(&format!("/tlb/arrays/a{number}/misses"), first);
                to_fill.push((number, piece));
            }
        }
        self.count("/walks/dirty_updates", u64::from(r.write && found == Some(false)));
        if (found.is_none() || r.write && found == Some(false)) && !self.walk(r) {
            return false;
        }
        // A level that is filled from another gets that entry's D, which may be out of date.
        let dirty = found.unwrap_or(self.frame(r.page).unwrap().dirty);
        to_fill
            .into_iter()
            .for_each(|(number, piece)| self.arrays[number].fill(r.address, piece, r.page, dirty));
        if r.write && found == Some(false) {
            let entries = self.arrays.iter_mut().flat_map(Array::entries);
            entries.filter(|entry| entry.page == r.page).for_each(|entry| entry.dirty = true);
        }
        true
    }

    fn leaf_level(&self, shift: u32) -> usize {
        self.level_shifts.iter().rposition(|&level| level <= shift).unwrap()
    }

    fn walk(&mut self, r: Reference) -> bool {
        self.count("/walks/count", 1);
        let above = |shifts: &[u32], level: usize| r.page >> shifts[level + 1];
        let cached = (0..self.walk_caches.len())
            .find(|&l| self.walk_caches[l].contains(&above(&self.level_shifts, l)));
        for level in
            (self.leaf_level(r.shift)..=cached.unwrap_or(self.level_shifts.len() - 2)).rev()
        {
            let prefix = above(&self.level_shifts, level);
            let Some(&table) = self.tables.get(&(level, prefix)) else { return false };
            if let Some(cache) = self.walk_caches.get_mut(level) {
                lru_access(cache, prefix, self.spec.walk_caches[level]);
            }
            let index =
                (r.page - (prefix << self.level_shifts[level + 1])) >> self.level_shifts[level];
            let cycles = self.access_line("data", table + 8 * index);
            self.count("/cycles/parts/walk", cycles);
            self.count("/walks/entry_reads", 1);
        }
        self.frame(r.page)
            .map(|frame| (frame.accessed, frame.dirty) = (true, frame.dirty || r.write))
            .is_some()
    }

    fn route(&self, side: &str) -> Vec<usize> {
        let mut route: Vec<usize> = (0..self.spec.caches.len())
            .filter(|&n| serves(self.spec.caches[n].serves, side))
            .collect();
        route.sort_by_key(|&number| self.spec.caches[number].level);
        route
    }

    fn access_line(&mut self, side: &str, address: u64) -> u64 {
        let mut cycles = 0;
        for number in self.route(side) {
            let cache = &self.spec.caches[number];
            let line = address / cache.line;
            let hit = lru_access(
                &mut self.cache_sets[number][line as usize % cache.sets],
                line,
                cache.ways,
            );
            cycles += cache.latency;
            self.count(&format!("/caches/c{number}/lookups"), 1);
            self.count(&format!("/caches/c{number}/misses"), u64::from(!hit));
            if hit {
                return cycles;
            }
        }
        cycles + MEMORY_CYCLES
    }

    fn complete(&mut self, r: Reference) {
        let first = self.frame(r.page).unwrap().start + (r.address - r.page);
        let nearest = self.route(r.side).first().map(|&number| &self.spec.caches[number]);
        let is_first_level = |level| self.spec.caches.iter().all(|cache| cache.level >= level);
        let covered =
            nearest.filter(|cache| is_first_level(cache.level)).map_or(0, |cache| cache.latency);
        for address in (first..first + r.bytes)
            .filter(|&a| a == first || nearest.is_some_and(|c| a % c.line == 0))
        {
            let cycles = self.access_line(r.side, address);
            self.count("/cycles/parts/memory", cycles - covered);
        }
        // Which level is the largest takes more rules where there are several to choose from.
        if let [array] = &mut self.arrays[..]
            && serves(array.spec.serves, "data")
        {
            let mapped = array.entries().map(|entry| entry.maps.end - entry.maps.start).sum();
            self.count("used reach", mapped);
        }
    }

    fn invalidate(&mut self, page: u64) {
        self.arrays.iter_mut().for_each(|array| array.invalidate(page));
        for (level, cache) in self.walk_caches.iter_mut().enumerate() {
            cache.retain(|&prefix| prefix != page >> self.level_shifts[level + 1]);
        }
        self.count("/cycles/parts/os", cost("flush"));
    }

    fn retire(&mut self) {
        for number in 0..self.frames.len() {
            if std::mem::take(&mut self.frames[number].locked) && !self.spec.referenced_on_load {
                self.frames[number].accessed = false;
                self.invalidate(self.frames[number].page);
            }
        }
    }

    fn use_disk(&mut self, pointer: &str) {
        self.count(pointer, 1);
        self.count("/cycles/parts/disk_wait", DISK_CYCLES);
        self.count("/cycles/parts/os", cost("interrupt"));
    }

    fn fault(&mut self, r: Reference, needed: &[Reference]) -> Option<()> {
        let needed: std::collections::BTreeSet<u64> = needed.iter().map(|r| r.page).collect();
        if self.spec.frames.is_some_and(|frames| needed.len() as u64 > frames) {
            return None;
        }
        self.count("/faults/total", 1);
        let software = ["trap", "save_state", "decide", "find_frame", "update_tables", "restore"];
        self.count("/cycles/parts/os", software.map(cost).iter().sum());
        for level in (self.leaf_level(r.shift)..self.level_shifts.len() - 1).rev() {
            self.tables.entry((level, r.page >> self.level_shifts[level + 1])).or_insert_with(
                || {
                    let table_bytes =
                        8 << (self.level_shifts[level + 1] - self.level_shifts[level]);
                    self.next_table += table_bytes;
                    self.next_table - table_bytes
                },
            );
        }
        let (page, bytes, now) = (r.page, 1 << r.shift, self.clock);
        let mut frame = Frame {
            page,
            start: 0,
            bytes,
            accessed: true,
            dirty: false,
            locked: true,
            loaded: now,
            used: now,
        };
        if self.spec.frames == Some(self.frames.len() as u64) {
            let victim = self.choose_victim(|page| needed.contains(&page));
            frame.start = self.evict(self.frames[victim]);
            self.frames[victim] = frame;
        } else {
            while self
                .frames
                .iter()
                .any(|f| f.start < frame.start + bytes && frame.start < f.start + f.bytes)
            {
                frame.start += bytes;
            }
            self.frames.push(frame);
        }
        if *self.is_on_disk.entry(page).or_insert(!self.spec.zero_fill || r.side == "fetch") {
            self.use_disk("/faults/major");
        } else {
            self.count("/faults/zero_fill", 1);
            self.count("/cycles/parts/os", cost("zero") * bytes / 4096);
        }
        Some(())
    }

    fn evict(&mut self, victim: Frame) -> u64 {
        if victim.dirty {
            self.is_on_disk.insert(victim.page, true);
            self.use_disk("/evictions/dirty");
        }
        self.count("/evictions/clean", u64::from(!victim.dirty));
        self.invalidate(victim.page);
        for (cache, sets) in self.spec.caches.iter().zip(&mut self.cache_sets) {
            let lines = victim.start / cache.line..=(victim.start + victim.bytes - 1) / cache.line;
            sets.iter_mut().for_each(|set| set.retain(|line| !lines.contains(line)));
        }
        victim.start
    }

    fn choose_victim(&mut self, is_needed: impl Fn(u64) -> bool) -> usize {
        let frames = self.frames.clone();
        let unlocked = (0..frames.len()).filter(|&number| !frames[number].locked);
        let victim = match self.spec.policy {
            "fifo" => unlocked.min_by_key(|&number| frames[number].loaded),
            "lru" => unlocked.min_by_key(|&number| frames[number].used),
            "random" => std::iter::repeat_with(|| self.random.below(frames.len()))
                .find(|&n| !frames[n].locked),
            "opt" => {
                unlocked.filter(|&number| !is_needed(frames[number].page)).min_by_key(|&number| {
                    let Frame { page, dirty, used, .. } = frames[number];
                    let next_use =
                        self.future.iter().position(|&next| next == page).unwrap_or(usize::MAX);
                    let ties = self.spec.opt_ties;
                    (
                        std::cmp::Reverse(next_use),
                        dirty && ties == "clean-first",
                        used * u64::from(ties != "lowest-frame"),
                    )
                })
            }
            _ => Some(self.turn_clock()),
        };
        victim.unwrap()
    }

    fn turn_clock(&mut self) -> usize {
        loop {
            let number = self.hand;
            self.hand = (number + 1) % self.frames.len();
            if self.frames[number].locked {
                continue;
            }
            self.count("/cycles/parts/os", cost("scan"));
            if !std::mem::take(&mut self.frames[number].accessed) {
                self.hand = if self.spec.hand_stays { number } else { self.hand };
                return number;
            }
            if self.spec.flush_on_clear {
                self.invalidate(self.frames[number].page);
            }
        }
    }
}
