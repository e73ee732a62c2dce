//! TLB arrays and levels, on cases short enough to follow step by step.

use super::*;

fn misses(settings: &str, pages: &str) -> u64 {
    array(&run(textbook(settings), Trace::refs(pages)), "main").1
}

#[test]
fn each_policy_has_its_own_victim() {
    // Pages 0 to 3 fill the ways in order. The oldest is 0; the least recent is 1; the tree points
    // away from 0 and then from 3, at 2; the least used is 3. Page 4 then evicts one of them.
    let history = "0,1,2,3,1,1,2,2,3,0,0,4";
    for (policy, victim) in [("fifo", 0), ("lru", 1), ("plru", 2), ("lfu", 3)] {
        let settings = format!("tlb.main.entries=4 tlb.main.policy={policy}");
        let gone = (0..4).filter(|page| misses(&settings, &format!("{history},{page}")) == 6);
        assert_eq!(gone.collect::<Vec<_>>(), [victim], "{policy}");
    }
}

#[test]
fn random_replacement_fills_empty_ways_first() {
    let pages: String = (0..160).map(|n| format!("{},", n % 16)).collect();
    assert_eq!(misses("tlb.main.policy=random", &pages), 16);
}

#[test]
fn random_replacement_hits_as_often_as_theory_says_on_a_loop_one_page_too_long() {
    // The victim is next needed 1 to 16 references on, so there is one miss in 8.5. LRU always misses.
    let pages: String = (0..85_000).map(|n| format!("{},", n % 17)).collect();
    assert!((9800..10_200).contains(&misses("tlb.main.policy=random", &pages)));
    assert_eq!(misses("tlb.main.policy=lru", &pages), 85_000);
}

#[test]
fn a_miss_fills_every_level_and_levels_do_not_invalidate_each_other() {
    // The second level holds one page, so it loses 1 while the first still has it.
    let settings = "tlb.main.entries=2 tlb.l2.level=2 tlb.l2.entries=1 tlb.l2.latency=7";
    let report = run(textbook(settings), Trace::refs("1,2,1,2"));
    assert_eq!([array(&report, "main"), array(&report, "l2")], [(4, 2), (2, 2)]);
    assert_eq!(report.cycles.parts.tlb, 4 * 7, "two first attempts, and two after the faults");
}

#[test]
fn split_arrays_see_only_their_side_and_a_shared_one_serves_both() {
    let report = run(machine("generic", ""), lackey("I  1000,4/ L 1008,8"));
    assert_eq!(["l1i", "l1d", "l2"].map(|name| array(&report, name)), [(1, 1), (1, 1), (2, 1)]);
    let second = &report.tlb.levels[1];
    assert_eq!((second.fetch.misses, second.data.lookups, second.data.misses), (1, 1, 0));
    assert_eq!(report.tlb.mpki, Some(1000.0));
}

#[test]
fn an_array_that_cannot_hold_a_leaf_holds_the_largest_piece_that_it_can() {
    let trace = || lackey(" L 0,1/ L 1000,1/ L 1ff000,1/ L 200000,1/ L 0,1");
    let with = |sizes| {
        let settings = format!("mmu.format=x86-64 mmu.page_size=1G tlb.main.page_sizes={sizes}");
        let report = run(textbook(&settings), trace());
        (report.faults.total, array(&report, "main").1, report.tlb.reach_bytes)
    };
    assert_eq!(
        ["4K", "4K,2M", "any"].map(with),
        [(1, 4, 16 << 12), (1, 2, 16 << 21), (1, 1, 16 << 30)]
    );
}

#[test]
fn a_size_that_x86_lacks_is_hypothetical_and_lives_with_the_base_page() {
    let settings = "mmu.format=x86-64 mmu.page_size=16K tlb.main.page_sizes=4K";
    let report = run(textbook(settings), lackey(" L 0,1/ L 3000,1"));
    assert_eq!((array(&report, "main"), report.hypothetical), ((2, 1), true));
    assert!(!run(textbook("mmu.page_size=16K"), Trace::refs("1")).hypothetical);
}

#[test]
fn an_evicted_page_leaves_every_level() {
    let report = run(machine("generic", "memory.frames=1"), Trace::refs("1,2,1"));
    assert_eq!([array(&report, "l1d"), array(&report, "l2")], [(3, 3), (3, 3)]);
}

#[test]
fn used_reach_is_what_the_entries_map_averaged_over_references() {
    let report = run(textbook(""), Trace::refs("1,2,3,3"));
    assert_eq!(report.tlb.used_reach_bytes, Some((1 + 2 + 3 + 3) * 4096 / 4));
    assert_eq!(run(machine("generic", ""), Trace::refs("1")).tlb.reach_bytes, 1536 * 4096);
}

#[test]
fn a_machine_with_no_tlb_walks_for_every_reference() {
    let report = run(textbook("tlb.main.enabled=false"), Trace::refs("1,1,1"));
    assert_eq!((report.walks.count, report.tlb.reach_bytes), (3 + 1, 0));
}
