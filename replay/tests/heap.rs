//! The heap does not grow with the length of a trace. One test, since the count is the process's.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use pagewalk_replay::{Machine, Options, Trace, replay};
use pagewalk_traces::{Format, Output, ReadOptions, Source, Window, WriteOptions};
use peak_alloc::PeakAlloc;

#[global_allocator]
static HEAP: PeakAlloc = PeakAlloc;

const MIB: usize = 1 << 20;

fn peak_of(work: impl FnOnce()) -> usize {
    let before = HEAP.current_usage();
    HEAP.reset_peak_usage();
    work();
    HEAP.peak_usage().saturating_sub(before)
}

fn replay_peak(path: &Path, policy: &str, records: u64) -> usize {
    let machine = Machine::builder("generic").set("memory.size", "256K").set("os.policy", policy);
    let mut options = Options::default();
    (options.jobs, options.limit) = (Some(1), Some(records));
    peak_of(|| {
        let report = replay(&machine.build().unwrap(), &Trace::file(path), &options).unwrap();
        assert!(report.trace.records >= records);
    })
}

/// Writes the sample `times` over.
fn repeat_sample(path: &Path, times: usize) {
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../traces/samples/sort.pwt");
    let format = Format::named("native").unwrap();
    let mut output =
        Output::create(path, format, WriteOptions { raw: true, ..WriteOptions::default() })
            .unwrap();
    for _ in 0..times {
        let (source, options) = (Source::path(&sample), ReadOptions::default());
        let mut trace = pagewalk_traces::Trace::open(&source, options, Window::default()).unwrap();
        while let Some((batch, _)) = trace.next_batch().unwrap() {
            output.write(batch).unwrap();
        }
    }
    output.finish().unwrap();
}

#[test]
fn a_longer_trace_takes_no_more_heap() {
    let folder = tempfile::tempdir().unwrap();
    let (native, text) = (folder.path().join("long.pwt"), folder.path().join("long.lackey"));

    assert!(peak_of(|| repeat_sample(&native, 4)) < 48 * MIB);
    let [short, long] =
        [10_000_000, 21_000_000].map(|records| replay_peak(&native, "lru", records));
    assert!(long < 16 * MIB && long < short + MIB / 4, "{short} bytes, then {long}");

    let mut file = BufWriter::new(File::create(&text).unwrap());
    (0..3_000_000).for_each(|_| file.write_all(b" L 1000,1\n").unwrap());
    file.flush().unwrap();
    // `opt` keeps only the changes of page, and this trace has none.
    for policy in ["lru", "opt"] {
        let [short, long] = [30_000, 3_000_000].map(|records| replay_peak(&text, policy, records));
        assert!(long <= short + 1024, "{policy}: {short} bytes, then {long}");
    }
}
