//! `pagewalk convert`: from one trace format to another.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use clap::Args;
use pagewalk_traces::{FORMATS, Format, Output, WriteOptions};

use super::info::Description;
use crate::Console;
use crate::text::{self, units};
use crate::trace_args::{TraceArgs, read_all};

#[derive(Args)]
pub struct Convert {
    /// The trace to read; `-` is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The trace to write: NAME.pwt is native, NAME.lackey is text; `-` is standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The format to write, if OUT's name does not tell it
    #[arg(long, value_name = "NAME")]
    to: Option<String>,
    /// Leave a native trace uncompressed: larger, and a little faster to replay
    #[arg(long)]
    raw: bool,
    /// Describe what was written as JSON, as `info` would
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: TraceArgs,
}

impl Convert {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        let format = self.output_format()?;
        self.check_output(format)?;
        let trace = self.reading.open(&self.input)?;
        let mut output = Output::create(&self.output, format, WriteOptions { raw: self.raw })?;
        let summary = read_all(trace, "converting", console, |batch| output.write(batch))?;
        console.warn(output.finish()?.as_slice());
        let written = Description::new(&self.output, format.name, summary.counts);
        if self.json {
            return console.print_json(&written);
        }
        let mut line = format!("wrote {}", units::counted(summary.counts.records, "record"));
        if let Some(bytes) = written.file_bytes {
            line += &format!(" to {}, {}", self.output.display(), units::size(bytes));
        }
        console.note(
            line + &text::skipped_lines(&summary.counts)
                .map_or(String::new(), |s| format!("; {s}")),
        );
        Ok(())
    }

    fn output_format(&self) -> Result<&'static Format> {
        if let Some(name) = &self.to {
            return Ok(Format::named(name)?);
        }
        let extension = self.output.extension().unwrap_or_default();
        let claims =
            |format: &&Format| format.extensions.iter().any(|e| extension.eq_ignore_ascii_case(e));
        let Some(format) = FORMATS.iter().find(claims) else {
            bail!(
                "{}: its name does not tell which format to write\n\
                 help: end it with .pwt or .lackey, or pass --to native or --to lackey",
                self.output.display()
            );
        };
        Ok(format)
    }

    fn check_output(&self, format: &Format) -> Result<()> {
        let (name, is_stdout) = (self.output.display(), self.output == Path::new("-"));
        if self.raw && format.name != "native" {
            bail!("{name}: --raw is for native traces, not {}\nhelp: leave it out", format.name);
        }
        if self.json && is_stdout {
            bail!("the trace and the JSON cannot share standard output\nhelp: name a file for OUT");
        }
        if let (Ok(input), Ok(output)) = (self.input.canonicalize(), self.output.canonicalize())
            && input == output
        {
            bail!("{name}: the output would replace the input\nhelp: give it another name");
        }
        Ok(())
    }
}
