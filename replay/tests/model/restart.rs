//! Instructions that fault and run again.

use super::*;

const THREE_PAGES: &str = "I  1000,4/ L 2000,8/ S 3000,8";
const SIX_PAGES: &str = "I  1ffe,4/ L 3ffc,8/ S 5ffc,8";

#[test]
fn a_cold_instruction_on_three_pages_makes_3_first_lookups_and_6_repeated_ones() {
    let report = run(textbook(""), lackey(THREE_PAGES));
    assert_eq!((report.faults.total, report.restarts.count), (3, 3));
    assert_eq!((array(&report, "main"), report.restarts.lookups), ((3, 3), 1 + 2 + 3));
}

#[test]
fn resuming_at_the_access_repeats_only_that_lookup() {
    let report = run(textbook("cpu.restart=access"), lackey(THREE_PAGES));
    assert_eq!((report.faults.total, report.restarts.lookups), (3, 3));
}

#[test]
fn repeated_lookups_cost_cycles() {
    assert_eq!(run(textbook("tlb.main.latency=5"), lackey(THREE_PAGES)).cycles.parts.tlb, 9 * 5);
}

#[test]
fn an_instruction_on_six_pages_completes_in_6_frames_and_is_refused_in_5() {
    let elsewhere = "I  11ffe,4/ L 13ffc,8/ S 15ffc,8";
    for policy in POLICIES {
        let frames = |count| textbook(&format!("os.policy={policy} memory.frames={count}"));
        assert_eq!(run(frames(6), lackey(SIX_PAGES)).faults.total, 6);
        let in_turn = lackey(&[SIX_PAGES, elsewhere, SIX_PAGES].join("/"));
        assert_eq!(run(frames(6), in_turn).faults.total, 18, "{policy}");
        let message = error(frames(5), lackey(&format!(" L 0,1/{SIX_PAGES}")));
        assert!(
            message.starts_with("t:2: this instruction needs 6 frames at once, but memory has 5")
        );
    }
}

#[test]
fn one_frame_is_enough_when_the_core_resumes_at_the_access() {
    let report = run(textbook("memory.frames=1 cpu.restart=access"), lackey(SIX_PAGES));
    assert_eq!(report.faults.total, 6);
}

#[test]
fn a_page_that_was_already_in_may_be_evicted_and_fault_again_except_under_opt() {
    // The last load evicts page 1, the oldest, which its own fetch then needs again.
    let trace = "I  1000,4/ L 2000,1/I  1004,4/ L 3000,1";
    let with =
        |policy| run(textbook(&format!("memory.frames=2 os.policy={policy}")), lackey(trace));
    assert_eq!([with("fifo").faults.total, with("opt").faults.total], [4, 3]);
    assert_eq!(with("fifo").references, 4);
}

#[test]
fn data_past_the_64th_record_is_an_instruction_of_its_own() {
    let loads: String = (1..=70).map(|page| format!("/ L {page:x}000,1")).collect();
    let trace = || lackey(&format!("I  0,4{loads}"));
    assert_eq!(run(textbook("memory.frames=65"), trace()).trace.instructions, 1 + 6);
    assert!(error(textbook("memory.frames=64"), trace()).contains("needs 65 frames"));
}

#[test]
fn without_fetches_each_data_record_is_an_instruction() {
    let report = run(textbook("trace.fetches=false memory.frames=1"), lackey(THREE_PAGES));
    assert_eq!((report.trace.records, report.trace.instructions, report.faults.total), (2, 2, 2));
}

#[test]
fn a_modify_is_one_reference_or_two_and_dirties_its_page() {
    for (setting, references, dirty_updates) in [("once", 2, 0), ("twice", 3, 1)] {
        let machine = textbook(&format!("trace.modify={setting} memory.frames=1"));
        let report = run(machine, lackey(" M 1000,4/ L 2000,4"));
        assert_eq!((report.references, report.walks.dirty_updates), (references, dirty_updates));
        assert_eq!((report.trace.modifies, report.evictions.dirty), (1, 1));
    }
}

#[test]
fn sizes_can_be_ignored() {
    assert_eq!(run(textbook("trace.split=false"), lackey(SIX_PAGES)).references, 3);
}

#[test]
fn an_instruction_of_thousands_of_references_is_refused_at_once() {
    let message = error(textbook("mmu.page_size=1"), lackey(" L 0,8/ L 0,65536"));
    assert!(message.starts_with("t:2: this instruction makes more than 4096 references"));
}
