//! The rules of the model, each against a value that comes from outside the code.

mod cachegrind;
mod machine_files;
mod paging;
mod pitfalls;
mod random;
mod restart;
mod textbook;
mod timing;
mod tlb;
mod walker;

use pagewalk_replay::{Error, Machine, MachineBuilder, Options, Report, Trace, replay};

/// A preset with `KEY=VALUE` settings, which are separated by white space.
fn machine(preset: &str, settings: &str) -> MachineBuilder {
    let settings = settings.split_whitespace().map(|setting| setting.split_once('=').unwrap());
    settings.fold(Machine::builder(preset), |machine, (key, value)| machine.set(key, value))
}

fn textbook(settings: &str) -> MachineBuilder {
    machine("textbook", settings)
}

/// Lackey records with `/` between them.
fn lackey(records: &str) -> Trace {
    Trace::bytes("t", records.replace('/', "\n"))
}

/// Replays on both paths, which must agree on the report or on the error.
fn try_run(machine: &MachineBuilder, trace: &Trace, options: &Options) -> Result<Report, Error> {
    let (machine, mut options) = (machine.build()?, options.clone());
    options.jobs = Some(1);
    let tuned = replay(&machine, trace, &options);
    options.audit = true;
    let audited = replay(&machine, trace, &options);
    assert_eq!(format!("{:?}", json_or_error(&tuned)), format!("{:?}", json_or_error(&audited)));
    tuned
}

fn json_or_error(result: &Result<Report, Error>) -> Result<String, String> {
    result.as_ref().map(|report| serde_json::to_string(report).unwrap()).map_err(Error::to_string)
}

fn run(machine: MachineBuilder, trace: Trace) -> Report {
    try_run(&machine, &trace, &Options::default()).unwrap()
}

fn error(machine: MachineBuilder, trace: Trace) -> String {
    try_run(&machine, &trace, &Options::default()).unwrap_err().to_string()
}

fn faults(settings: &str, pages: &str) -> u64 {
    run(textbook(settings), Trace::refs(pages)).faults.total
}

/// The lookups and the misses of an array.
fn array(report: &Report, name: &str) -> (u64, u64) {
    let array = report.tlb.arrays.get(name).unwrap();
    (array.lookups, array.misses)
}

const POLICIES: [&str; 5] = ["fifo", "random", "lru", "opt", "clock"];
