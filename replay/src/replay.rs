//! The replay loop: batches from a trace, into the engine, out as a report.

use pagewalk_os::{Future, Sight};
use pagewalk_traces::{Format, Phase, ReadOptions, Source, Trace as OpenTrace, TraceError, Window};

use crate::engine::{Engine, references_of};
use crate::events::IgnoredEvents;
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
    let (config, source) = (machine.config(), trace.source(machine)?);
    let format = options.format.as_deref().map(Format::named).transpose();
    let threads = || std::thread::available_parallelism().map_or(1, usize::from);
    let mut passes = Passes {
        name: source.name(),
        reading: ReadOptions {
            format: format.map_err(Error::of_trace)?,
            radix: options.radix,
            page_bytes: machine.page_bytes(),
            max_pages: options.max_pages.unwrap_or(ReadOptions::MAX_PAGES),
            skip_bad_lines: options.skip_bad_lines,
            plain: options.audit,
            threads: options.jobs.unwrap_or_else(threads),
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
    let (trace, future) = passes.prepare(&source, config).map_err(Error::of_trace)?;
    let machine = machine.for_architecture(trace.description().properties.architecture)?;
    let engine = Engine::new(machine.config(), future, passes.reading.max_pages, options.audit);
    passes.replay(trace, engine, &machine).map_err(Error::of_trace)
}

struct Passes<'a> {
    name: &'a str,
    reading: ReadOptions,
    window: Window,
    on_progress: &'a mut dyn FnMut(Progress),
}

impl Passes<'_> {
    /// Opens the trace for its replay, after a first pass if the policy sees the future.
    fn prepare(
        &mut self,
        source: &Source,
        config: &Config,
    ) -> Result<(OpenTrace, Future), TraceError> {
        let (mut source, mut future) = (source.clone(), Future::default());
        if config.os.sight() == Sight::Future {
            let first;
            (first, source) = source.twice()?;
            future = self.look_ahead(&first, config)?;
        }
        Ok((OpenTrace::open(&source, self.reading, self.window)?, future))
    }

    fn look_ahead(&mut self, source: &Source, config: &Config) -> Result<Future, TraceError> {
        // On this thread, so that the copy of a pipe is complete as soon as the trace is dropped.
        let mut trace =
            OpenTrace::open(source, ReadOptions { threads: 1, ..self.reading }, self.window)?;
        let mut future = Future::default();
        while let Some((batch, progress)) = trace.next_batch()? {
            for record in batch.records().take_while(|_| batch.phase != Phase::Skipped) {
                references_of(record, config, |reference| future.push(reference.page));
                if future.page_count() > self.reading.max_pages {
                    return Err(
                        TraceError::too_many_pages(self.reading.max_pages).within(self.name)
                    );
                }
            }
            self.show(true, progress);
        }
        Ok(future)
    }

    fn replay(
        &mut self,
        mut trace: OpenTrace,
        mut engine: Engine,
        machine: &Machine,
    ) -> Result<Report, TraceError> {
        let name = self.name;
        let (mut is_warming_up, mut ignored) = (false, IgnoredEvents::default());
        while let Some((batch, progress)) = trace.next_batch()? {
            if is_warming_up && batch.phase == Phase::Measured {
                engine.reset_counts();
            }
            is_warming_up = batch.phase == Phase::Warmup;
            ignored.add(batch).map_err(|error| error.within(name))?;
            if batch.phase != Phase::Skipped {
                engine.replay(batch).map_err(|error| error.within(name))?;
            }
            self.show(false, progress);
        }
        if is_warming_up {
            engine.reset_counts();
        }
        engine.finish().map_err(|error| error.within(name))?;
        let description = trace.description().clone();
        let mut summary = trace.finish()?;
        summary.warnings.extend(ignored.warnings(description.properties, summary.processes));
        Ok(engine.report(machine, description.label(), summary))
    }

    fn show(&mut self, looking_ahead: bool, progress: pagewalk_traces::Progress) {
        let pagewalk_traces::Progress { records, bytes, total_bytes } = progress;
        (self.on_progress)(Progress { looking_ahead, records, bytes, total_bytes });
    }
}
