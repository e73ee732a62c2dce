//! Agreement with cachegrind.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::*;

/// Runs `sort` under a valgrind tool, the same way every time, and returns the path of its log.
fn valgrind(folder: &Path, tool: &[&str]) -> PathBuf {
    let program = |name| {
        let paths = std::env::var_os("PATH").unwrap();
        let mut found = std::env::split_paths(&paths).map(|folder| folder.join(name));
        found.find(|path| path.is_file()).unwrap_or_else(|| panic!("{name} is not installed"))
    };
    let mut command = Command::new(program("valgrind"));
    command.env_clear().current_dir(folder).stdout(Stdio::null()).args(tool).arg("--log-file=log");
    assert!(command.arg(program("sort")).args(["-n", "numbers"]).status().unwrap().success());
    folder.join("log")
}

/// The totals of a cachegrind output file, by the name of the event.
fn cachegrind_total(output: &str, events: &[&str]) -> u64 {
    let fields =
        |label| output.lines().find_map(|l| l.strip_prefix(label)).unwrap().split_whitespace();
    let totals =
        fields("events:").zip(fields("summary:")).filter(|(event, _)| events.contains(event));
    totals.map(|(_, total)| total.parse::<u64>().unwrap()).sum()
}

#[test]
#[ignore = "needs valgrind"]
fn cachegrind_with_lines_of_a_page_is_an_lru_tlb_and_has_our_misses() {
    let folder = tempfile::tempdir().unwrap();
    let numbers: String = (0..400u64).map(|n| format!("{}\n", n * 7919 % 1009)).collect();
    fs::write(folder.path().join("numbers"), numbers).unwrap();
    let log =
        fs::read_to_string(valgrind(folder.path(), &["--tool=lackey", "--trace-mem=yes"])).unwrap();
    let trace = Trace::bytes("sort", &log);

    // The second geometry is small enough for every level to replace entries all the time.
    for (first, second, second_ways) in [(64, 1536, 12), (8, 24, 6)] {
        let geometry = [("I1", first, 4), ("D1", first, 4), ("LL", second, second_ways)];
        let [i1, d1, ll] = geometry
            .map(|(name, entries, ways)| format!("--{name}={},{ways},4096", entries * 4096));
        let tool =
            ["--tool=cachegrind", "--cache-sim=yes", "--cachegrind-out-file=counts", &i1, &d1, &ll];
        valgrind(folder.path(), &tool);
        let counts = fs::read_to_string(folder.path().join("counts")).unwrap();

        let settings = "cpu.restart=access tlb.l1i.policy=lru tlb.l1d.policy=lru tlb.l2.policy=lru";
        let machine = (machine("generic", settings)
            .set("tlb.l1i.entries", first)
            .set("tlb.l1d.entries", first))
        .set("tlb.l2.entries", second)
        .set("tlb.l2.ways", second_ways);
        let report = run(machine, trace.clone());
        assert_eq!(report.trace.fetches, cachegrind_total(&counts, &["Ir"]));
        let levels = &report.tlb.levels;
        let ours = [&levels[0].fetch, &levels[0].data, &levels[1].fetch, &levels[1].data]
            .map(|l| l.misses);
        let events: [&[&str]; 4] = [&["I1mr"], &["D1mr", "D1mw"], &["ILmr"], &["DLmr", "DLmw"]];
        let theirs = events.map(|events| cachegrind_total(&counts, events));
        println!("{first} entries: ours {ours:?}, cachegrind's {theirs:?}");

        // Cachegrind counts at most one miss a level for an access that crosses a page, and sends
        // both halves to the second level. That must account for every difference.
        let arrays = [(first, 4), (first, 4), (second, second_ways)];
        assert_eq!(lru_misses(&log, arrays, Crossing::AsOneAccess), theirs);
        assert_eq!(lru_misses(&log, arrays, Crossing::AsTwoReferences), ours);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Crossing {
    AsOneAccess,
    AsTwoReferences,
}

/// First-level fetch and data misses, then second-level ones, of three plain LRU arrays.
fn lru_misses(log: &str, arrays: [(usize, usize); 3], crossing: Crossing) -> [u64; 4] {
    let mut sets = arrays.map(|(entries, ways)| vec![vec![u64::MAX; ways]; entries / ways]);
    let mut misses_any = |array: usize, pages: &[u64]| {
        let misses = pages.iter().filter(|&&page| {
            let count = sets[array].len();
            let set = &mut sets[array][page as usize % count];
            let way = set.iter().position(|&held| held == page);
            set.remove(way.unwrap_or(0));
            set.push(page);
            way.is_none()
        });
        misses.count() > 0
    };
    let mut misses = [0; 4];
    for line in log.lines().filter(|line| !line.starts_with("==")) {
        let (address, size) = line[3..].split_once(',').unwrap();
        let first = u64::from_str_radix(address, 16).unwrap();
        let pages: Vec<u64> =
            (first >> 12..=(first + size.parse::<u64>().unwrap() - 1) >> 12).collect();
        let side = usize::from(!line.starts_with('I'));
        for pages in pages.chunks(if crossing == Crossing::AsOneAccess { 2 } else { 1 }) {
            if misses_any(side, pages) {
                misses[side] += 1;
                misses[2 + side] += u64::from(misses_any(2, pages));
            }
        }
    }
    misses
}
