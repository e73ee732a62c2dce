//! Results that are printed in textbooks.

use super::*;

#[test]
fn the_string_of_silberschatz_gives_15_12_and_9_faults() {
    let pages = "7,0,1,2,0,3,0,4,2,3,0,3,2,1,2,0,1,7,0,1";
    let with = |policy| faults(&format!("memory.frames=3 os.policy={policy}"), pages);
    assert_eq!(["fifo", "lru", "opt"].map(with), [15, 12, 9]);
}

#[test]
fn the_string_of_stallings_gives_9_7_6_and_8_faults() {
    let pages = "2,3,2,1,5,2,4,5,3,2,5,2";
    let with = |policy| faults(&format!("memory.frames=3 os.policy={policy}"), pages);
    assert_eq!(["fifo", "lru", "opt", "clock"].map(with), [9, 7, 6, 8]);
}

#[test]
fn fifo_can_fault_more_often_when_given_more_frames() {
    let pages = "1,2,3,4,1,2,5,1,2,3,4,5";
    assert_eq!(faults("os.policy=fifo memory.frames=3", pages), 9);
    assert_eq!(faults("os.policy=fifo memory.frames=4", pages), 10);
}

#[test]
fn one_fault_in_a_thousand_references_gives_an_amat_of_8_2_microseconds() {
    let report = run(textbook(""), Trace::refs(&"1,".repeat(1000)));
    // 200 ns each, one 8 ms fault, and a 200 ns walk before and after it.
    assert_eq!(report.amat.ns, Some(200.0 + (8e6 + 400.0) / 1000.0));
    assert_eq!(report.amat.without_faults_ns, Some(200.4));
}

#[test]
fn a_tlb_hit_ratio_of_80_percent_adds_a_fifth_of_an_access() {
    // The effective access time: 0.8 x 100 + 0.2 x 200 = 120 ns.
    let mut options = Options::default();
    options.warmup = 10;
    let trace = Trace::refs(&"1,1,1,1,1,2,2,2,2,2,".repeat(11));
    let report = try_run(&textbook("tlb.main.entries=1 memory.latency=100ns"), &trace, &options);
    assert_eq!(report.unwrap().amat.ns, Some(120.0));
}
