//! Faults that have been reported against other simulators.

use super::*;

#[test]
fn addresses_4g_apart_are_different_pages() {
    for preset in ["textbook", "generic"] {
        let report = run(machine(preset, ""), lackey(" L 0000000f,1/ L 10000000f,1"));
        assert_eq!((report.faults.total, report.tlb.levels[0].data.misses), (2, 2));
    }
}

#[test]
fn the_top_address_bits_are_translated_or_refused_by_line() {
    let trace = " L 0000ffffe7ac6020,8/ L ffffffffff600000,8/ L b400007fe7ac6020,8";
    assert_eq!(run(textbook(""), lackey(&format!("{trace}/ L 7fe7ac6020,8"))).faults.total, 4);
    assert!(
        error(textbook(""), lackey(&format!("{trace}/ L ffffffffffffffff,8"))).starts_with("t:4: ")
    );
    assert_eq!(run(textbook(""), lackey(" L ffffffffffffffff,1/ L 0,1")).faults.total, 2);

    let generic = || machine("generic", "");
    assert!(error(generic(), lackey(trace)).starts_with("t:1: 0xffffe7ac6020 is outside"));
    let tagged = "I  ffffffffff600000,4/ L 7fe7ac6020,8/ L b400007fe7ac6020,8";
    assert!(error(generic(), lackey(tagged)).starts_with("t:3: 0xb400007fe7ac6020 is outside"));
    assert!(error(machine("generic", "trace.fetches=false"), lackey(tagged)).starts_with("t:3: "));
    assert!(error(generic(), lackey(" L 7ffffffffffc,8")).starts_with("t:1: 0x800000000000 is"));
}

#[test]
fn an_access_across_a_boundary_is_one_record_and_two_lookups() {
    let report = run(textbook(""), lackey(" S ffc,8"));
    assert_eq!((report.trace.records, array(&report, "main")), (1, (2, 2)));
    assert_eq!(array(&run(textbook(""), lackey(" S ff8,8")), "main"), (1, 1));
    let pushed_out = run(textbook("memory.frames=2"), lackey(" S ffc,8/ L 5000,1/ L 6000,1"));
    assert_eq!(pushed_out.evictions.dirty, 2);
}

#[test]
fn geometries_need_not_be_powers_of_two() {
    assert!(textbook("tlb.main.entries=1536 tlb.main.ways=12").build().is_ok());
    for pages in ["0,1,2,0,1,2", "0,3,0"] {
        let report = run(textbook("tlb.main.entries=3 tlb.main.ways=1"), Trace::refs(pages));
        assert_eq!(array(&report, "main").1, 3);
    }
    let refusal = textbook("tlb.main.entries=10 tlb.main.ways=4").build().unwrap_err();
    assert!(refusal.to_string().contains("10 entries do not divide into sets of 4 ways"));
}

#[test]
fn huge_pages_have_no_4k_constants_left_in() {
    let huge = || machine("generic", "mmu.page_size=2M mmu.walk_cache=false");
    let report = run(huge(), lackey(" L 0,1/ L 1ff000,1/ L 200000,1"));
    assert_eq!((report.faults.total, report.tlb.levels[0].data.misses), (2, 2));
    assert_eq!(report.walks.entry_reads, 1 + 3 + 3 + 3, "only the first walk finds the root empty");
}

#[test]
fn a_miss_that_faults_is_counted_once() {
    assert_eq!(array(&run(textbook(""), lackey(" L 1000,1")), "main"), (1, 1));
}

#[test]
fn a_walk_cache_is_lru_and_is_refreshed_by_hits() {
    // The warm-up makes the pages present, then pushes their tables out of the cache.
    let machine = textbook(
        "mmu.format=x86-64 mmu.walk_cache=true mmu.walk_cache_entries=2 tlb.main.entries=1",
    );
    let loads = " L 0,1/ L 200000,1/ L 1000,1/ L 400000,1/ L 2000,1";
    let trace = lackey(&format!("{loads}/ L 600000,1/ L 800000,1/{loads}"));
    let misses_after = |count| {
        let mut options = Options::default();
        (options.warmup, options.limit) = (7, Some(count));
        try_run(&machine, &trace, &options).unwrap().walks.caches[0].misses
    };
    assert_eq!([1, 2, 3, 4, 5].map(misses_after), [1, 2, 2, 3, 3], "miss, miss, hit, miss, hit");
}

#[test]
fn the_same_seed_gives_the_same_bytes_and_another_does_not() {
    let trace = Trace::file(concat!(env!("CARGO_MANIFEST_DIR"), "/../traces/samples/sort.pwt"));
    let with = |seed: u64, jobs| {
        let machine = machine("generic", "os.policy=random memory.frames=8").set("seed", seed);
        let mut options = Options::default();
        (options.limit, options.jobs) = (Some(200_000), Some(jobs));
        serde_json::to_value(replay(&machine.build().unwrap(), &trace, &options).unwrap()).unwrap()
    };
    assert_eq!(with(7, 1).to_string(), with(7, 2).to_string());
    assert_eq!(with(7, 1)["machine"]["seed"], 7);
    assert_ne!(with(7, 1)["faults"]["total"], with(8, 1)["faults"]["total"]);
}

#[test]
fn a_warm_up_is_replayed_but_not_counted() {
    let after = |warmup| {
        let mut options = Options::default();
        options.warmup = warmup;
        try_run(&textbook(""), &Trace::refs("1,2,1,2"), &options).unwrap()
    };
    let report = after(2);
    assert_eq!((array(&report, "main"), report.faults.total, report.window.warmup), ((2, 0), 0, 2));
    let report = after(10);
    assert_eq!((report.references, report.cycles.total, report.amat.ns), (0, 0, None));
    assert_eq!(
        (report.tlb.mpki, report.cpu_utilization, report.walks.mean_cycles),
        (None, None, None)
    );
    assert!(report.warnings[0].contains("the warm-up took all 4 records"));
}

#[test]
fn crlf_blank_lines_and_a_missing_final_newline_lose_no_record() {
    let trace = Trace::bytes("t", " L 1000,1\r\n S 2000,1\r\n\r\n L 3000,1");
    assert_eq!(run(textbook(""), trace).trace.records, 3);
}
