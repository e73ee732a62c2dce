//! The options that say how to read a trace, and how much of it.

use std::path::Path;

use anyhow::Result;
use clap::Args;
use pagewalk_traces::{Batch, Format, ReadOptions, Source, Summary, Trace, TraceError, Window};

use crate::Console;
use crate::progress::Meter;

#[derive(Args)]
#[command(next_help_heading = "Trace")]
pub struct TraceArgs {
    /// Ignore the first N records (k, M and G are powers of 1000)
    #[arg(long, value_name = "N", default_value = "0", hide_default_value = true, value_parser = record_count)]
    pub skip: u64,
    /// Stop after counting N records
    #[arg(long, value_name = "N", value_parser = record_count)]
    pub limit: Option<u64>,
    /// The trace's format, if it should not be told from its content: native or lackey
    #[arg(long, value_name = "NAME")]
    pub format: Option<String>,
    /// Skip and count unreadable lines instead of stopping
    #[arg(long)]
    pub skip_bad_lines: bool,
    /// Use at most N threads
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
}

impl TraceArgs {
    pub fn open(&self, path: &Path) -> Result<Trace> {
        let threads = || std::thread::available_parallelism().map_or(1, usize::from);
        let options = ReadOptions {
            format: self.format.as_deref().map(Format::named).transpose()?,
            skip_bad_lines: self.skip_bad_lines,
            plain: false,
            read_ahead: self.jobs.map_or_else(threads, usize::from) > 1,
        };
        let window = Window { skip: self.skip, limit: self.limit, ..Window::default() };
        Ok(Trace::open(&Source::path(path), options, window)?)
    }
}

/// Gives `take` every batch of `trace`, with progress on the console, and then its warnings.
pub fn read_all(
    mut trace: Trace,
    doing: &str,
    console: &mut Console,
    mut take: impl FnMut(&Batch) -> Result<(), TraceError>,
) -> Result<Summary> {
    let mut meter = Meter::new(console);
    while let Some((batch, progress)) = trace.next_batch()? {
        take(batch)?;
        meter.show(doing, progress.records, progress.bytes, progress.total_bytes);
    }
    drop(meter);
    let summary = trace.finish()?;
    console.warn(&summary.warnings);
    Ok(summary)
}

pub fn record_count(text: &str) -> Result<u64, &'static str> {
    let text = text.replace(['_', ','], "").to_lowercase();
    let suffixes = [('k', 1000), ('m', 1_000_000), ('g', 1_000_000_000)];
    let scaled =
        suffixes.iter().find_map(|&(suffix, scale)| Some((text.strip_suffix(suffix)?, scale)));
    let (digits, scale) = scaled.unwrap_or((&text, 1));
    let count = digits.parse().ok().and_then(|count: u64| count.checked_mul(scale));
    count.ok_or("give a whole number of records, such as 5000 or 20M")
}
