//! The log of `valgrind --tool=lackey --trace-mem=yes`.

mod grammar;
mod vector;

use std::io::{self, Write};

use self::grammar::Line;
use super::{Format, Reader, Writer};
use crate::lines::Lines;
use crate::source::Input;
use crate::{Batch, Kind, ReadOptions, TraceError};

pub const FORMAT: Format = Format {
    name: "lackey",
    extensions: &["lackey", "txt", "log", "trace"],
    // It is the only text format, so any other text is best refused at its first line.
    recognises: |head| !head.contains(&0) || head.starts_with(b"=="),
    reader: |input, options| Ok(Box::new(LackeyReader::new(input, options))),
    writer: |_| Box::new(LackeyWriter::default()),
};

/// What starts a record of each kind, exactly as lackey prints it.
const PREFIXES: [&str; 4] = ["I  ", " L ", " S ", " M "];

struct LackeyReader {
    lines: Lines,
    options: ReadOptions,
    /// Whether valgrind has spoken, so that the traced program may be speaking too.
    is_log: bool,
    has_records: bool,
    /// Whether a record has come since valgrind last spoke. Its closing lines clear this.
    is_unfinished: bool,
}

impl LackeyReader {
    fn new(input: Input, options: ReadOptions) -> LackeyReader {
        let lines = Lines::new(input.stream);
        LackeyReader { lines, options, is_log: false, has_records: false, is_unfinished: false }
    }

    fn note_records(&mut self, lines: u64, bytes: usize) {
        self.lines.consume(lines, bytes);
        self.has_records |= lines > 0;
        self.is_unfinished |= lines > 0;
    }

    fn at_end(&self) -> Result<bool, TraceError> {
        if self.has_records {
            return Ok(false);
        }
        let help =
            "record one with `valgrind --tool=lackey --trace-mem=yes --log-file=FILE PROGRAM`";
        Err(TraceError::new("it has no memory accesses", help))
    }
}

impl Reader for LackeyReader {
    fn read(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.mark(self.lines.place(), 0);
        loop {
            if !self.options.plain {
                let (lines, bytes) = vector::read_common_lines(self.lines.buffered(), batch);
                self.note_records(lines, bytes);
            }
            let Some(text) = self.lines.peek()? else {
                return self.at_end();
            };
            let bytes = text.len();
            let skipped = match grammar::line(text, self.is_log) {
                Ok(Line::Record(record)) => {
                    if !batch.filler().offer(record) {
                        return Ok(true);
                    }
                    self.note_records(1, bytes);
                    continue;
                }
                Ok(Line::Valgrind) => {
                    (self.is_log, self.is_unfinished) = (true, false);
                    0
                }
                Ok(Line::Nothing) => 0,
                Ok(Line::ProgramOutput) => 1,
                Err(_) if self.options.skip_bad_lines => 1,
                Err(error) => return Err(error.at(self.lines.place())),
            };
            self.lines.consume(1, bytes);
            batch.mark(self.lines.place(), skipped);
        }
    }

    fn bytes_read(&self) -> u64 {
        self.lines.bytes_consumed()
    }

    fn warning(&self) -> Option<String> {
        let warning =
            "the log stops without valgrind's closing lines, so it may have been cut short";
        (self.is_log && self.is_unfinished).then(|| warning.to_owned())
    }
}

#[derive(Default)]
struct LackeyWriter {
    events_dropped: usize,
    text: Vec<u8>,
}

impl Writer for LackeyWriter {
    fn write(&mut self, batch: &Batch, sink: &mut dyn Write) -> io::Result<()> {
        self.events_dropped += batch.events().len();
        self.text.clear();
        for record in batch.records() {
            let prefix = PREFIXES[record.kind as usize];
            writeln!(self.text, "{prefix}{:08x},{}", record.address, record.size)?;
        }
        sink.write_all(&self.text)
    }

    fn warning(&self) -> Option<String> {
        let count = self.events_dropped;
        (count > 0).then(|| format!("lackey text cannot hold events, so {count} were left out"))
    }
}

/// The kind whose exact prefix starts `text`.
fn kind_by_prefix(text: &[u8]) -> Option<Kind> {
    Kind::ALL.into_iter().find(|&kind| text.starts_with(PREFIXES[kind as usize].as_bytes()))
}
