//! A table whose header names its columns: an address, and perhaps an op, a size and a pid. Cells
//! are separated by commas, semicolons or tabs, and other columns are passed over.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::pending::Pending;
use super::text::fields::{Numeral, decimal, numeral, radix_of, whole};
use super::text::{self, Grammar, Line};
use super::{CERTAIN, Format, Reader, Sample};
use crate::error::quote;
use crate::input::Input;
use crate::{Event, Kind, ReadOptions, TraceError};

pub const FORMAT: Format =
    Format { aliases: &["tsv"], takes_radix: true, ..Format::text("csv", votes, open) };

const ADDRESS: &[&str] = &["address", "addr", "vaddr", "va", "virtualaddress"];
const OP: &[&str] = &["op", "operation", "type", "kind", "access", "accesstype", "rw"];
const SIZE: &[&str] = &["size", "bytes", "length", "len"];
const PID: &[&str] = &["pid", "process"];

const OPS: [(Kind, &[&str]); 4] = [
    (Kind::Load, &["r", "read", "l", "load", "ld"]),
    (Kind::Store, &["w", "write", "s", "store", "st"]),
    (Kind::Modify, &["m", "modify", "rmw"]),
    (Kind::Fetch, &["i", "f", "x", "fetch", "ifetch", "instruction"]),
];

/// The header is at the top, under a title at most.
const HEADER_WITHIN_LINES: usize = 21;

/// Splits lines into cells, taking quotes into account.
struct Cells {
    parser: csv_core::Reader,
    text: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Cells {
    fn new(delimiter: u8) -> Cells {
        Cells {
            parser: ReaderBuilder::new().delimiter(delimiter).build(),
            text: Vec::new(),
            ends: Vec::new(),
            count: 0,
        }
    }

    fn split(&mut self, line: &[u8]) {
        self.text.resize(self.text.len().max(line.len() + 1), 0);
        self.ends.resize(self.ends.len().max(line.len() + 2), 0);
        self.parser.reset();
        let (result, _, bytes, cells) =
            self.parser.read_record(line, &mut self.text, &mut self.ends);
        let (_, _, _, last) =
            self.parser.read_record(b"", &mut self.text[bytes..], &mut self.ends[cells..]);
        self.count = if result == ReadRecordResult::InputEmpty { cells + last } else { 0 };
    }

    fn get(&self, column: usize) -> Option<&[u8]> {
        let end = *self.ends[..self.count].get(column)?;
        Some(
            self.text[column.checked_sub(1).map_or(0, |before| self.ends[before])..end]
                .trim_ascii(),
        )
    }
}

struct Columns {
    header: Vec<u8>,
    cells: Cells,
    address: usize,
    op: Option<usize>,
    size: Option<usize>,
    pid: Option<usize>,
}

impl Columns {
    fn named_by(line: &[u8]) -> Option<Columns> {
        let delimiter = b",;\t"
            .iter()
            .rev()
            .max_by_key(|&&delimiter| memchr::memchr_iter(delimiter, line).count())?;
        let mut cells = Cells::new(*delimiter);
        cells.split(line);
        let name = |column| {
            cells
                .get(column)
                .into_iter()
                .flatten()
                .filter(|b| b.is_ascii_alphanumeric())
                .map(u8::to_ascii_lowercase)
        };
        let find = |names: &[&str]| {
            names
                .iter()
                .find_map(|wanted| (0..cells.count).find(|&column| name(column).eq(wanted.bytes())))
        };
        Some(Columns {
            header: line.to_vec(),
            address: find(ADDRESS)?,
            op: find(OP),
            size: find(SIZE),
            pid: find(PID),
            cells,
        })
    }

    /// The cell in `column` of the line that was split last, as `parse` reads it.
    fn cell<'a, T>(
        &'a self,
        column: usize,
        what: &str,
        parse: impl Fn(&'a [u8]) -> Option<T>,
    ) -> Result<T, TraceError> {
        let cell = self.cells.get(column).unwrap_or_default();
        parse(cell).ok_or_else(|| {
            let cause = format!("{} in column {} is not {what}", quote(cell), column + 1);
            TraceError::new(cause, "correct it, or pass --skip-bad-lines")
        })
    }

    fn address(&self) -> Result<Numeral<'_>, TraceError> {
        self.cell(self.address, "an address", |cell| whole(cell, numeral))
    }
}

fn header_of<'a>(sample: &'a Sample) -> Option<(Columns, &'a [&'a [u8]])> {
    let mut top = sample.lines.iter().take(HEADER_WITHIN_LINES).enumerate();
    top.find_map(|(index, line)| Some((Columns::named_by(line)?, &sample.lines[index + 1..])))
}

/// A header above records of another format is that format's title.
fn votes(sample: &Sample) -> usize {
    let Some((mut columns, rows)) = header_of(sample) else {
        return 0;
    };
    let fitting = rows.iter().filter(|row| {
        columns.cells.split(row);
        columns.address().is_ok()
    });
    if 2 * fitting.count() >= rows.len() { CERTAIN } else { 1 }
}

fn open(input: Input, options: &ReadOptions) -> Result<Box<dyn Reader>, TraceError> {
    let sample = Sample::of(&input.head);
    let (mut columns, rows) = header_of(&sample).ok_or_else(no_header)?;
    let addresses = rows.iter().filter_map(|row| {
        columns.cells.split(row);
        Some(columns.cells.get(columns.address)?.to_vec())
    });
    let addresses: Vec<Vec<u8>> = addresses.collect();
    let radix = radix_of(options.radix, addresses.iter().filter_map(|cell| whole(cell, numeral)))?;
    text::reader(input, options, Table { columns, is_under_header: false, radix, process: None })
}

fn no_header() -> TraceError {
    TraceError::new(
        "no header names an address column",
        "start it with a line such as address,op,size",
    )
}

struct Table {
    columns: Columns,
    is_under_header: bool,
    radix: Option<u32>,
    process: Option<u64>,
}

impl Grammar for Table {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let columns = &mut self.columns;
        // Files that were joined end to end have their header again.
        if line == columns.header {
            self.is_under_header = true;
            return Ok(Line::Read);
        }
        if !self.is_under_header {
            return Err(no_header());
        }
        columns.cells.split(line);
        let op = |cell: &[u8]| {
            OPS.iter()
                .find(|(_, names)| {
                    names.iter().any(|name| cell.eq_ignore_ascii_case(name.as_bytes()))
                })
                .map(|op| op.0)
        };
        let kind = columns
            .op
            .map_or(Ok(Kind::Load), |column| columns.cell(column, "an op: R, W, M or I", op))?;
        let size = |cell: &[u8]| if cell.is_empty() { Some(1) } else { whole(cell, decimal) };
        let size =
            columns.size.map_or(Ok(1), |column| columns.cell(column, "a size in bytes", size))?;
        let pid = columns
            .pid
            .map(|column| columns.cell(column, "a pid", |cell| whole(cell, decimal)))
            .transpose()?;
        let address = columns.address()?.value_if_clear(self.radix)?;
        // A bad line is dropped whole, so the process changes only with a good one.
        let mut process = self.process;
        if let Some(pid) = pid {
            out.switch(&mut process, pid, Event::Process);
        }
        out.record(kind, address, size)?;
        self.process = process;
        Ok(Line::Read)
    }

    fn starts_as_record(&self, _line: &[u8]) -> bool {
        self.is_under_header
    }
}
