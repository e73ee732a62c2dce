//! Scenario text: the native format's twin, for exercises and tests. See `docs/traces.md`.

mod grammar;
mod writer;

use self::grammar::{Statement, statement};
use super::pending::Pending;
use super::text::{self, Grammar, Line, content_of};
use super::{CERTAIN, Format, Reader, Sample};
use crate::input::Input;
use crate::{Properties, ReadOptions, TraceError};

pub const FORMAT: Format = Format {
    extensions: &["scenario", "scn"],
    writer: Some(|options| Box::new(writer::ScenarioWriter::new(options.properties))),
    ..Format::text("scenario", votes, open)
};

const HEADER: &str = "# pagewalk scenario";

fn votes(sample: &Sample) -> usize {
    let is_header = |line: &[u8]| {
        content_of(line)
            .trim_ascii_start()
            .get(..HEADER.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(HEADER.as_bytes()))
    };
    if sample.head.split(|&byte| byte == b'\n').take(30).any(is_header) {
        return CERTAIN;
    }
    // Without the header, an address must show that it is hex, or other formats would be misread.
    let is_clear = |line: &[u8]| line.iter().any(|byte| byte.eq_ignore_ascii_case(&b'x'));
    sample.lines_that(|line| {
        statement(line).is_ok_and(|s| !matches!(s, Statement::Record(..)) || is_clear(line))
    })
}

fn open(input: Input, options: &ReadOptions) -> Result<Box<dyn Reader>, TraceError> {
    let mut properties = Properties { architecture: None, has_all_mappings: true };
    for statement in Sample::of(&input.head).lines.iter().filter_map(|line| statement(line).ok()) {
        match statement {
            Statement::Architecture(architecture) => properties.architecture = Some(architecture),
            Statement::Recorded => properties.has_all_mappings = false,
            _ => break,
        }
    }
    text::reader(input, options, Scenario { properties, is_after_end: false })
}

struct Scenario {
    properties: Properties,
    is_after_end: bool,
}

impl Grammar for Scenario {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        match statement(line)? {
            Statement::Record(kind, address, size) if std::mem::take(&mut self.is_after_end) => {
                out.alone(kind, address, size)?
            }
            Statement::Record(kind, address, size) => out.record(kind, address, size)?,
            Statement::Event(event) => out.event(event),
            Statement::End => self.is_after_end = true,
            Statement::Architecture(given) if self.properties.architecture == Some(given) => {}
            Statement::Recorded if !self.properties.has_all_mappings => {}
            Statement::Architecture(_) | Statement::Recorded => {
                return Err(TraceError::new(
                    "this describes the whole trace",
                    "give it once, above every record and event",
                ));
            }
        }
        Ok(Line::Read)
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        // A scenario has comments for its title, and a misspelt first word must not pass for one.
        grammar::usage(line).is_some()
            || line.iter().any(u8::is_ascii_digit) && !line.contains(&b':')
    }

    fn properties(&self) -> Properties {
        self.properties
    }
}
