//! TLB arrays and caches done the obvious way, sharing nothing with the real ones but the
//! generator of random numbers.

use std::collections::BTreeMap;
use std::ops::Range;

use pagewalk_tlb::Random;

use super::spec;

pub fn serves(sides: &str, side: &str) -> bool {
    sides == "both" || sides == side
}

#[derive(Clone)]
pub struct Entry {
    pub maps: Range<u64>,
    pub page: u64,
    pub dirty: bool,
    hits: u64,
}

#[derive(Clone, Default)]
struct Set {
    ways: BTreeMap<usize, Entry>,
    by_use: Vec<usize>,
    by_fill: Vec<usize>,
    /// The bits of the pseudo-LRU tree, by the ways under each node: whether the victim is above.
    tree: BTreeMap<(usize, usize), bool>,
}

impl Set {
    fn touch(&mut self, way: usize, ways: usize) {
        self.by_use.retain(|&other| other != way);
        self.by_use.push(way);
        let (mut low, mut high) = (0, ways);
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            self.tree.insert((low, high), way < middle);
            (low, high) = if way < middle { (low, middle) } else { (middle, high) };
        }
    }

    fn tree_victim(&self, low: usize, high: usize) -> usize {
        let middle = low + (high - low) / 2;
        match self.tree.get(&(low, high)) {
            None => low,
            Some(true) => self.tree_victim(middle, high),
            Some(false) => self.tree_victim(low, middle),
        }
    }
}

pub struct Array {
    pub spec: spec::Array,
    sets: Vec<Set>,
    random: Random,
}

impl Array {
    pub fn new(spec: spec::Array, seed: u64, name: &str) -> Array {
        Array { sets: vec![Set::default(); spec.sets], random: Random::stream(seed, name), spec }
    }

    /// The largest piece that it can hold of a page of this size.
    pub fn piece(&self, shift: u32) -> Option<u32> {
        self.spec
            .shifts
            .as_ref()
            .map_or(Some(shift), |all| all.iter().copied().filter(|&s| s <= shift).max())
    }

    /// The D bit of the entry for `address`, if there is one.
    pub fn hit(&mut self, address: u64) -> Option<bool> {
        self.sets.iter_mut().find_map(|set| {
            let (&way, entry) =
                set.ways.iter_mut().find(|(_, entry)| entry.maps.contains(&address))?;
            entry.hits += 1;
            set.touch(way, self.spec.ways);
            Some(set.ways[&way].dirty)
        })
    }

    pub fn fill(&mut self, address: u64, shift: u32, page: u64, dirty: bool) {
        let (number, ways) = (address >> shift, self.spec.ways);
        let set = &mut self.sets[number as usize % self.spec.sets];
        let empty = (0..ways).find(|way| !set.ways.contains_key(way));
        let way = empty.unwrap_or_else(|| match self.spec.policy {
            "random" => self.random.below(ways),
            "lru" => set.by_use[0],
            "fifo" => set.by_fill[0],
            "plru" => set.tree_victim(0, ways),
            _ => *set.by_fill.iter().min_by_key(|way| set.ways[way].hits).unwrap(),
        });
        set.ways.insert(
            way,
            Entry { maps: number << shift..(number + 1) << shift, page, dirty, hits: 0 },
        );
        set.by_fill.retain(|&other| other != way);
        set.by_fill.push(way);
        set.touch(way, ways);
    }

    pub fn entries(&mut self) -> impl Iterator<Item = &mut Entry> {
        self.sets.iter_mut().flat_map(|set| set.ways.values_mut())
    }

    pub fn invalidate(&mut self, page: u64) {
        self.sets.iter_mut().for_each(|set| set.ways.retain(|_, entry| entry.page != page));
    }
}

/// Whether `key` was in the `list`, which keeps the latest `capacity` keys, the latest last.
pub fn lru_access(list: &mut Vec<u64>, key: u64, capacity: usize) -> bool {
    let was_there = list.contains(&key);
    list.retain(|&other| other != key);
    list.push(key);
    list.drain(..list.len().saturating_sub(capacity));
    was_there
}
