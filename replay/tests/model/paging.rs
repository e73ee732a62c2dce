//! Demand paging: where pages come from, where they go, and the conventions of the policies.

use super::*;

fn one_frame(trace: &str) -> Report {
    run(textbook("os.first_touch=zero-fill memory.frames=1"), lackey(trace))
}

/// Major faults, minor faults, and pages written.
fn traffic(report: &Report) -> (u64, u64, u64) {
    assert_eq!(report.disk.pages_read, report.faults.major);
    assert_eq!(report.disk.pages_written, report.evictions.dirty);
    (report.faults.major, report.faults.minor, report.disk.pages_written)
}

#[test]
fn code_is_read_from_its_file_and_dropped_when_evicted() {
    assert_eq!(traffic(&one_frame("I  1000,4/I  2000,4/I  1000,4")), (3, 0, 0));
}

#[test]
fn a_zero_page_that_was_never_written_is_zero_filled_again() {
    assert_eq!(traffic(&one_frame(" L 1000,4/ L 2000,4/ L 1000,4")), (0, 3, 0));
}

#[test]
fn a_written_page_goes_to_swap_once_and_comes_back_from_there() {
    let trace = " S 1000,4/ L 2000,4/ L 1000,4/ L 2000,4/ L 1000,4";
    assert_eq!(traffic(&one_frame(trace)), (2, 3, 1));
}

#[test]
fn a_page_can_be_dirty_from_its_first_load() {
    let report =
        run(textbook("os.dirty_at_first_load=true memory.frames=1"), Trace::refs("1,2,1,2"));
    assert_eq!((report.evictions.dirty, report.evictions.clean), (2, 1));
}

#[test]
fn nothing_is_flushed_at_the_end() {
    assert_eq!(traffic(&one_frame(" S 1000,4")), (0, 1, 0));
}

#[test]
fn an_ideal_policy_sees_tlb_hits() {
    assert_eq!(faults("os.policy=lru memory.frames=2", "1,2,1,3,1"), 3);
}

#[test]
fn a_page_can_be_loaded_with_its_referenced_bit_clear() {
    // With the bit set, all three look alike and 1 goes. With it clear, only 1 has been used.
    let with = |set| {
        faults(
            &format!("os.policy=clock memory.frames=3 os.referenced_on_load={set}"),
            "1,2,3,1,4,1",
        )
    };
    assert_eq!([true, false].map(with), [5, 4]);
}

#[test]
fn the_clock_hand_can_rest_on_its_victim() {
    // Four bits are tested before 4 replaces 1. A hand that stays must test 4's on its way to 2.
    let with = |hand| {
        let settings =
            format!("os.policy=clock memory.frames=3 os.clock_hand={hand} os.costs.scan=1");
        run(textbook(&settings), Trace::refs("1,2,3,4,5")).cycles.parts.os
    };
    assert_eq!(["past-victim", "on-victim"].map(with), [4 + 1, 4 + 2]);
}

#[test]
fn opt_breaks_ties_as_it_is_told_to() {
    // None of 1, 2 and 3 is used again. Page 1 has frame 0, 2 is least recent, and 3 is clean.
    let dirty_victims = |ties, pages| {
        let settings = format!("os.policy=opt memory.frames=3 os.opt_ties={ties}");
        run(textbook(&settings), Trace::refs(pages)).evictions.dirty
    };
    let ties = ["lru", "clean-first", "lowest-frame"];
    assert_eq!(ties.map(|ties| dirty_victims(ties, "1w,2w,3,1,4")), [1, 0, 1]);
    assert_eq!(ties.map(|ties| dirty_victims(ties, "1,2w,3,1,4")), [1, 0, 0]);
}

#[test]
fn opt_sees_only_the_window_that_is_replayed() {
    let mut options = Options::default();
    (options.skip, options.limit) = (2, Some(4));
    // In 1,2,3,1 it must evict 2; counting from the start of the file, it would evict 1.
    let report = try_run(
        &textbook("os.policy=opt memory.frames=2"),
        &Trace::refs("9,9,1,2,3,1,2"),
        &options,
    );
    assert_eq!(report.unwrap().faults.total, 3);
}

#[test]
fn a_huge_page_evicts_as_many_small_ones_as_it_needs_and_moves_the_rest() {
    // Eight frames hold pages 0 to 7. LRU takes the even ones, which leaves no 16K block free.
    let settings =
        "memory.frames=8 mmu.regions=[{start=1M,size=16K,page_size=16K}] os.costs.copy=10";
    let report = run(textbook(settings), Trace::refs("0,1w,2,3w,4,5,6,7,1,3,5,7,256,1,3,5,7"));
    assert_eq!((report.faults.total, report.evictions.clean, report.memory.pages_moved), (9, 4, 2));
    assert_eq!(report.faults.stages.get("find_frame"), Some(&20));
}
