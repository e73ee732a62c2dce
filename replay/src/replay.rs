//! The replay loop: batches from a trace, into the engine, out as a report.

use pagewalk_os::{Future, Sight};
use pagewalk_traces::{Batch, Format, Phase, ReadOptions, Source, TraceError, Window};

use crate::engine::{Engine, references_of};
use crate::machine::Config;
use crate::{Error, Machine, Options, Report, Trace};

/// How far a replay has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Whether this is the first of the two passes that `opt` needs.
    pub looking_ahead: bool,
    /// The records passed, counted or not.
    pub records: u64,
    /// The bytes of the file passed.
    pub bytes: u64,
    /// The size of the file, if that is known.
    pub total_bytes: Option<u64>,
}

/// Replays `trace` on `machine`.
pub fn replay(machine: &Machine, trace: &Trace, options: &Options) -> Result<Report, Error> {
    replay_with_progress(machine, trace, options, |_| {})
}

/// Does what [`replay`] does, and calls `on_progress` every few thousand records.
pub fn replay_with_progress(
    machine: &Machine,
    trace: &Trace,
    options: &Options,
    mut on_progress: impl FnMut(Progress),
) -> Result<Report, Error> {
    let config = machine.config();
    let format = options.format.as_deref().map(Format::named).transpose();
    let threads = || std::thread::available_parallelism().map_or(1, usize::from);
    let mut passes = Passes {
        machine,
        reading: ReadOptions {
            format: format.map_err(Error::of_trace)?,
            skip_bad_lines: options.skip_bad_lines,
            plain: options.audit,
            read_ahead: options.jobs.unwrap_or_else(threads) > 1,
        },
        window: Window {
            skip: options.skip,
            warmup: options.warmup,
            limit: options.limit,
            drop_fetches: !config.fetches,
            drop_sizes: !config.split,
        },
        on_progress: &mut on_progress,
    };
    passes.run(&trace.source(machine)?, options.audit).map_err(Error::of_trace)
}

struct Passes<'a> {
    machine: &'a Machine,
    reading: ReadOptions,
    window: Window,
    on_progress: &'a mut dyn FnMut(Progress),
}

impl Passes<'_> {
    fn run(&mut self, source: &Source, audit: bool) -> Result<Report, TraceError> {
        let config = self.machine.config();
        if config.os.sight() != Sight::Future {
            return self.replay(source, Engine::new(config, Future::default(), audit));
        }
        let (first, second) = source.twice()?;
        let future = self.look_ahead(&first, config)?;
        self.replay(&second, Engine::new(config, future, audit))
    }

    fn look_ahead(&mut self, source: &Source, config: &Config) -> Result<Future, TraceError> {
        // On this thread, so that the copy of a pipe is complete as soon as the trace is dropped.
        let reading = ReadOptions { read_ahead: false, ..self.reading };
        let mut trace = pagewalk_traces::Trace::open(source, reading, self.window)?;
        let mut future = Future::default();
        while let Some((batch, progress)) = trace.next_batch()? {
            if batch.phase != Phase::Skipped {
                for record in batch.records() {
                    references_of(record, config, |reference| future.push(reference.page));
                }
            }
            self.show(true, progress);
        }
        Ok(future)
    }

    fn replay(&mut self, source: &Source, mut engine: Engine) -> Result<Report, TraceError> {
        let mut trace = pagewalk_traces::Trace::open(source, self.reading, self.window)?;
        let (mut is_warming_up, mut events) = (false, 0);
        while let Some((batch, progress)) = trace.next_batch()? {
            if std::mem::replace(&mut is_warming_up, batch.phase == Phase::Warmup) && !is_warming_up
            {
                engine.reset_counts();
            }
            events += optional_events(batch).map_err(|error| error.within(source.name()))?;
            if batch.phase != Phase::Skipped {
                engine.replay(batch).map_err(|error| error.within(source.name()))?;
            }
            self.show(false, progress);
        }
        if is_warming_up {
            engine.reset_counts();
        }
        engine.finish().map_err(|error| error.within(source.name()))?;
        let format = trace.format();
        let mut summary = trace.finish()?;
        if events > 0 {
            summary.warnings.push(format!("{events} optional events in the trace were ignored"));
        }
        Ok(engine.report(self.machine, format, summary))
    }

    fn show(&mut self, looking_ahead: bool, progress: pagewalk_traces::Progress) {
        let pagewalk_traces::Progress { records, bytes, total_bytes } = progress;
        (self.on_progress)(Progress { looking_ahead, records, bytes, total_bytes });
    }
}

/// How many events `batch` has. The model acts on none, so they must all be optional.
fn optional_events(batch: &Batch) -> Result<usize, TraceError> {
    match batch.events().iter().find(|(_, event)| !event.optional) {
        None => Ok(batch.events().len()),
        Some((_, event)) => Err(TraceError::new(
            format_args!(
                "it has an event of kind {}, which this release cannot replay",
                event.kind
            ),
            "upgrade pagewalk",
        )),
    }
}
