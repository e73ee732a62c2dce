//! Page tables, walks, and the A and D bits.

use super::*;

fn x86(settings: &str) -> MachineBuilder {
    textbook(&format!("mmu.format=x86-64 {settings}"))
}

#[test]
fn a_walk_reads_4_3_or_2_entries_for_a_4k_2m_or_1g_leaf() {
    for (size, reads) in [("4K", 4), ("2M", 3), ("1G", 2)] {
        let report = run(x86(&format!("mmu.page_size={size}")), Trace::refs("1"));
        // The walk that faults stops at the empty root.
        assert_eq!((report.walks.count, report.walks.entry_reads), (2, 1 + reads));
        assert_eq!(report.memory.page_table_bytes, reads * 4096);
        assert_eq!(report.cycles.parts.walk, u128::from(1 + reads) * 200);
    }
}

#[test]
fn generic_takes_the_page_tables_of_an_aarch64_trace_unless_it_is_given_others() {
    let text = "# pagewalk scenario\narchitecture aarch64\nR 0xffffe7ac6020\nW 0xffffffffe7ac6020";
    let with = |settings: &str| {
        try_run(&machine("generic", settings), &Trace::bytes("t", text), &Options::default())
    };
    for (size, levels) in [("4K", 4), ("16K", 4), ("64K", 3), ("2M", 3)] {
        let report = with(&format!("mmu.walk_cache=false mmu.page_size={size}")).unwrap();
        assert_eq!(
            (report.faults.total, report.walks.entry_reads, report.hypothetical),
            (2, 2 * (1 + levels), false)
        );
    }
    assert!(with("mmu.format=x86-64").unwrap_err().to_string().starts_with("t:3: "));
}

#[test]
fn three_page_sizes_mix_in_one_address_space() {
    let regions =
        "mmu.regions=[{start=0x200000,size=4M,page_size=2M},{start=1G,size=1G,page_size=1G}]";
    let trace = " L 1000,1/ L 1ffffc,8/ L 3ff000,1/ L 400000,1/ L 40000000,1/ L 7fffffff,1";
    let report = run(x86(regions), lackey(trace));
    assert_eq!((report.references, report.faults.total), (7, 5));
    assert_eq!(report.memory.peak_bytes, 2 * 4096 + (4 << 20) + (1 << 30));
}

#[test]
fn the_first_store_through_a_clean_entry_walks_again_and_is_no_miss() {
    let report = run(textbook(""), Trace::refs("1,1w,1w,2w,2w"));
    assert_eq!((report.walks.dirty_updates, report.walks.count), (1, 2 + 1 + 2));
    assert_eq!(array(&report, "main"), (5, 2));
}

#[test]
fn setting_d_leaves_the_order_of_replacement_alone() {
    // The store hits in the first level, so 1 stays oldest in the second, and 3 evicts it there.
    let settings =
        "tlb.main.entries=2 tlb.main.policy=fifo tlb.l2.level=2 tlb.l2.entries=2 tlb.l2.policy=lru";
    assert_eq!(array(&run(textbook(settings), Trace::refs("1,2,1w,3,1")), "l2"), (4, 4));
}

#[test]
fn a_hot_page_looks_idle_if_clearing_a_does_not_flush() {
    // Loading 4 clears every A bit. Page 2 is used again, but a TLB hit does not set its bit.
    let with = |flush| {
        faults(
            &format!("os.policy=clock memory.frames=3 os.flush_on_clear={flush}"),
            "1,2,3,4,2,5,2",
        )
    };
    assert_eq!([true, false].map(with), [5, 6]);
}

#[test]
fn the_walker_reads_through_the_data_caches() {
    // Eight entries share a 64-byte line, so only the first of these walks goes to memory.
    let settings = "cache.l1.size=32K cache.l1.ways=8 cache.l1.latency=4";
    let report = run(textbook(settings), Trace::refs("0,1,2,3,4,5,6,7"));
    assert_eq!(report.cycles.parts.walk, 16 * 4 + 200);
    let cache = report.caches.get("l1").unwrap();
    assert_eq!((cache.lookups, cache.misses), (16 + 8, 1 + 8));
}

#[test]
fn caches_are_indexed_by_physical_address() {
    // Pages 0 and 2 would collide in two sets of 4K, but they get frames 0 and 1.
    let cache = "cache.i.serves=fetch cache.i.size=8K cache.i.ways=1";
    let report = run(textbook(cache), lackey("I  0,1/I  2000,1/I  0,1/I  2000,1"));
    assert_eq!(report.caches.get("i").unwrap().misses, 2);
}

#[test]
fn scattered_pages_cost_the_host_only_their_entries() {
    let trace: String = (0..2000u64).map(|n| format!(" L {:x},1/", n << 35)).collect();
    // Each has a directory and a table of its own; 16 share a pointer table; there is one root.
    let report = run(machine("generic", "memory.size=1024T"), lackey(&trace));
    assert_eq!(report.memory.page_table_bytes, (2 * 2000 + 125 + 1) * 4096);
}
