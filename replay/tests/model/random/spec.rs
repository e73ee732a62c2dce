//! Random machines, and random traces that have the locality of real ones.

use pagewalk_replay::MachineBuilder;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::{collection, option};

/// Each cost is a different prime, so that one booked in the wrong place shows.
pub const COSTS: [(&str, u64); 11] = [
    ("trap", 101),
    ("save_state", 103),
    ("decide", 107),
    ("find_frame", 109),
    ("interrupt", 113),
    ("update_tables", 127),
    ("restore", 131),
    ("zero", 4096),
    ("copy", 137),
    ("scan", 139),
    ("flush", 149),
];
pub const MEMORY_CYCLES: u64 = 200;
pub const DISK_CYCLES: u64 = 8_000_000;

#[derive(Clone, Copy, Debug)]
pub struct Record {
    pub kind: char,
    pub address: u64,
    pub size: u64,
}

#[derive(Clone, Debug)]
pub struct Array {
    pub level: u32,
    pub serves: &'static str,
    pub sets: usize,
    pub ways: usize,
    pub policy: &'static str,
    pub shifts: Option<Vec<u32>>,
    pub latency: u64,
}

#[derive(Clone, Debug)]
pub struct Cache {
    pub level: u32,
    pub serves: &'static str,
    pub sets: usize,
    pub ways: usize,
    pub line: u64,
    pub latency: u64,
}

#[derive(Clone, Debug)]
pub struct Spec {
    pub x86: bool,
    pub page_shift: u32,
    /// The page size of a region that is the second to the fourth of such pages.
    pub region_shift: Option<u32>,
    pub arrays: Vec<Array>,
    pub walk_caches: Vec<usize>,
    pub caches: Vec<Cache>,
    pub frames: Option<u64>,
    pub policy: &'static str,
    pub opt_ties: &'static str,
    pub hand_stays: bool,
    pub zero_fill: bool,
    pub referenced_on_load: bool,
    pub flush_on_clear: bool,
    pub restart_access: bool,
    pub fetches: bool,
    pub split: bool,
    pub modify_twice: bool,
    pub seed: u64,
    pub warmup: u64,
}

impl Spec {
    pub fn machine(&self) -> MachineBuilder {
        let pick = |flag, yes, no| if flag { yes } else { no };
        let list = |numbers: Vec<u64>| format!("{numbers:?}");
        let mut machine = crate::textbook("tlb.main.enabled=false mmu.walk_cache=true cpu.cpi=1.5")
            .set("seed", self.seed)
            .set("mmu.format", pick(self.x86, "x86-64", "flat"))
            .set("mmu.page_size", 1u64 << self.page_shift)
            .set("mmu.walk_cache_entries", format!("{:?}", self.walk_caches))
            .set(
                "memory.frames",
                self.frames.map_or("unlimited".into(), |frames| frames.to_string()),
            )
            .set("os.policy", self.policy)
            .set("os.opt_ties", self.opt_ties)
            .set("os.clock_hand", pick(self.hand_stays, "on-victim", "past-victim"))
            .set("os.first_touch", pick(self.zero_fill, "zero-fill", "disk"))
            .set("os.referenced_on_load", self.referenced_on_load)
            .set("os.flush_on_clear", self.flush_on_clear)
            .set("cpu.restart", pick(self.restart_access, "access", "instruction"))
            .set("trace.fetches", self.fetches)
            .set("trace.split", self.split)
            .set("trace.modify", pick(self.modify_twice, "twice", "once"));
        if let Some(page) = self.region_shift.map(|shift| 1u64 << shift) {
            machine = machine.set(
                "mmu.regions",
                format!("[{{start={page},size={},page_size={page}}}]", 3 * page),
            );
        }
        for (name, cycles) in COSTS {
            machine = machine.set(&format!("os.costs.{name}"), cycles);
        }
        for (number, a) in self.arrays.iter().enumerate() {
            let sizes = a
                .shifts
                .as_ref()
                .map_or("any".into(), |s| list(s.iter().map(|s| 1 << s).collect()));
            let Array { level, serves, ways, policy, latency, .. } = a;
            let keys = format!(
                "level={level},serves={serves},ways={ways},policy={policy},latency={latency}"
            );
            machine = machine.set(
                &format!("tlb.a{number}"),
                format!("{{{keys},entries={},page_sizes={sizes}}}", a.sets * ways),
            );
        }
        for (number, Cache { level, serves, sets, ways, line, latency }) in
            self.caches.iter().enumerate()
        {
            let keys =
                format!("level={level},serves={serves},ways={ways},line={line},latency={latency}");
            machine = machine.set(
                &format!("cache.c{number}"),
                format!("{{{keys},size={}}}", (sets * ways) as u64 * line),
            );
        }
        machine
    }
}

const SIDES: &[&str] = &["fetch", "data", "both"];

fn array(shifts: Vec<u32>) -> impl Strategy<Value = Array> {
    let policy = select(&["random", "lru", "fifo", "plru", "lfu"][..]);
    let shifts = option::weighted(0.4, collection::vec(select(shifts), 1..3));
    (
        select(&[1, 1, 2, 4][..]),
        select(SIDES),
        1..4usize,
        select(&[1, 2, 3, 4, 9][..]),
        policy,
        shifts,
        0..4u64,
    )
        .prop_map(|(level, serves, sets, ways, policy, shifts, latency)| Array {
            level,
            serves,
            sets,
            ways,
            policy,
            shifts,
            latency,
        })
}

fn caches() -> impl Strategy<Value = Vec<Cache>> {
    let cache =
        (1..4u32, select(SIDES), 1..6usize, 1..4usize, select(&[8, 64, 64, 8192][..]), 0..9u64)
            .prop_map(|(level, serves, sets, ways, line, latency)| Cache {
                level,
                serves,
                sets,
                ways,
                line,
                latency,
            });
    collection::vec(cache, 0..5).prop_map(|all| {
        let clash = |a: &Cache, b: &Cache| {
            a.level == b.level && (a.serves == b.serves || [a.serves, b.serves].contains(&"both"))
        };
        all.into_iter().fold(Vec::new(), |mut kept, cache| {
            if !kept.iter().any(|other| clash(&cache, other)) {
                kept.push(cache);
            }
            kept
        })
    })
}

/// Whether it is x86-64, the usual page size and that of a region.
const SHAPES: &[(bool, u32, Option<u32>)] = &[
    (false, 4, None),
    (false, 6, Some(8)),
    (false, 8, Some(9)),
    (false, 12, None),
    (true, 12, None),
    (true, 12, Some(21)),
    (true, 12, Some(14)),
    (true, 14, None),
    (true, 21, None),
    (true, 21, Some(30)),
];

pub fn machine_and_trace() -> impl Strategy<Value = (Spec, Vec<Record>)> {
    select(SHAPES).prop_flat_map(|(x86, page_shift, region_shift)| {
        let shifts =
            vec![page_shift - 2, page_shift, page_shift, region_shift.unwrap_or(page_shift + 1)];
        let hardware = (
            collection::vec(array(shifts), 0..5),
            collection::vec(0..3usize, 0..4),
            option::of(caches()),
        );
        let os = (
            option::weighted(0.8, 3..12u64),
            select(&crate::POLICIES[..]),
            select(&["lru", "clean-first", "lowest-frame"][..]),
        );
        let unusual = collection::vec(prop::bool::weighted(0.25), 8);
        let spec = (hardware, os, unusual, 0..9u64, option::of(0..80u64)).prop_map(
            move |(
                (arrays, walk_caches, caches),
                (frames, policy, opt_ties),
                unusual,
                seed,
                warmup,
            )| Spec {
                x86,
                page_shift,
                region_shift,
                arrays,
                walk_caches,
                frames,
                policy,
                opt_ties,
                seed,
                caches: caches.unwrap_or_default(),
                hand_stays: unusual[0],
                zero_fill: !unusual[1],
                referenced_on_load: !unusual[2],
                flush_on_clear: !unusual[3],
                restart_access: unusual[4],
                fetches: !unusual[5],
                split: !unusual[6],
                modify_twice: unusual[7],
                warmup: warmup.unwrap_or(0),
            },
        );
        (spec, trace(page_shift, region_shift.unwrap_or(page_shift + 9)))
    })
}

/// Mostly sequential code, with data near the edges of a dozen pages, a few of them far off.
fn trace(page_shift: u32, far_shift: u32) -> impl Strategy<Value = Vec<Record>> {
    let page = prop_oneof![4 => (1..5u64).prop_map(move |n| n << page_shift), 1 => (1..5u64).prop_map(move |n| n << far_shift),
        1 => (0..4u64).prop_map(move |n| (1 << 45) + (n << page_shift))];
    let address =
        (page, -40..90i64).prop_map(|(page, offset)| page.saturating_add_signed(offset)).boxed();
    let data = (select(&['L', 'L', 'S', 'M'][..]), address.clone(), select(&[1, 4, 8, 8, 16][..]));
    let instruction = (
        option::weighted(0.12, address),
        select(&[0, 0, 0, 0, 3][..]),
        1..9u64,
        collection::vec(data, 0..3),
    );
    collection::vec(instruction, 1..120).prop_map(|instructions| {
        let (mut records, mut pc) = (Vec::new(), 0);
        for (jump, gap, size, data) in instructions {
            pc = jump.unwrap_or(pc + gap);
            records.push(Record { kind: 'I', address: pc, size });
            records.extend(data.into_iter().map(|(kind, address, size)| Record {
                kind,
                address,
                size,
            }));
            pc += size;
        }
        records
    })
}
