//! `pagewalk info`: what a trace holds.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use pagewalk_traces::Counts;
use serde::Serialize;

use crate::Console;
use crate::text::{self, Page, units};
use crate::trace_args::{TraceArgs, read_all};

#[derive(Args)]
pub struct Info {
    /// The trace; `-` is standard input
    trace: PathBuf,
    /// Print it as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: TraceArgs,
}

#[derive(Serialize)]
pub struct Description {
    schema: u32,
    format: &'static str,
    pub file_bytes: Option<u64>,
    trace: Counts,
}

impl Description {
    pub fn new(path: &Path, format: &'static str, trace: Counts) -> Description {
        let file = path.metadata().ok().filter(|file| file.is_file() && path != Path::new("-"));
        Description { schema: 1, format, file_bytes: file.map(|file| file.len()), trace }
    }
}

impl Info {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let trace = self.reading.open(&self.trace)?;
        let format = trace.format();
        let summary = read_all(trace, "reading", console, |_| Ok(()))?;
        let description = Description::new(&self.trace, format, summary.counts);
        if self.json {
            console.print_json(&description)
        } else {
            console.print(&self.text(&description))
        }
    }

    fn text(&self, description: &Description) -> String {
        let Description { format, file_bytes, trace, .. } = description;
        let mut page = Page::default();
        page.heading("Trace", text::trace_name(&self.trace));
        page.row("format", format);
        if let Some(bytes) = *file_bytes {
            let is_whole =
                self.reading.skip == 0 && self.reading.limit.is_none() && trace.records > 0;
            let each = is_whole.then(|| units::three_digits(bytes as f64 / trace.records as f64));
            page.row(
                "size",
                units::size(bytes)
                    + &each.map_or(String::new(), |n| format!(", {n} bytes a record")),
            );
        }
        if let Some(skipped) = text::skipped_lines(trace) {
            page.row("unread", skipped);
        }
        let instructions = units::counted(trace.instructions, "instruction");
        page.heading(
            "Records",
            format_args!("{}, in {instructions}", units::grouped(trace.records)),
        );
        let width = units::grouped(trace.records).len();
        let kinds = [
            ("fetches", trace.fetches),
            ("loads", trace.loads),
            ("stores", trace.stores),
            ("modifies", trace.modifies),
        ];
        for (kind, count) in kinds {
            let share = units::percent(count, trace.records);
            page.row(kind, format_args!("{:>width$}  {share:>6}", units::grouped(count)));
        }
        page.finish()
    }
}
