//! A table whose header names its columns: an address, and perhaps an op, a size and a pid. Cells
//! are separated by commas, semicolons or tabs, and other columns are passed over.

use csv_core::{ReadRecordResult, ReaderBuilder};

use super::pending::Pending;
use super::text::fields::{decimal, numeral, radix_of, whole};
use super::text::{self, Grammar, Line};
use super::{CERTAIN, Format, Reader, Sample, lackey};
use crate::error::quote;
use crate::input::Input;
use crate::{Event, Kind, ReadOptions, TraceError};

pub const FORMAT: Format =
    Format { aliases: &["tsv"], takes_radix: true, ..Format::text("csv", votes, open) };

const ADDRESS: &[&str] = &["address", "addr", "vaddr", "va", "virtualaddress"];
const OP: &[&str] =
    &["op", "operation", "type", "kind", "access", "accesstype", "optype", "mode", "rw"];
const SIZE: &[&str] = &["size", "bytes", "length", "len"];
const PID: &[&str] = &["pid", "process", "processid"];
/// These are not read, but they show that a line is a header.
const OTHERS: &[&str] = &["page", "vpn", "pc", "ip", "tid"];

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

    /// A cell of the line that was split last. One past its end is empty.
    fn get(&self, column: usize) -> &[u8] {
        let start = || column.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.ends[..self.count].get(column).map_or(&[], |&end| self.text[start()..end].trim_ascii())
    }

    fn parse<'a, T>(
        &'a self,
        column: usize,
        what: &str,
        parse: impl Fn(&'a [u8]) -> Option<T>,
    ) -> Result<T, TraceError> {
        parse(self.get(column)).ok_or_else(|| {
            let cause =
                format!("{} in column {} is not {what}", quote(self.get(column)), column + 1);
            TraceError::new(cause, "correct it, or pass --skip-bad-lines")
        })
    }
}

/// A line that names columns.
struct Header {
    text: Vec<u8>,
    delimiter: u8,
    count: usize,
    /// The names of the columns that are not read, in quotes.
    unread: Vec<String>,
    /// The columns of the address, the op, the size and the pid.
    columns: [Option<usize>; 4],
}

impl Header {
    /// It names an address, or else two other columns.
    fn of(line: &[u8]) -> Option<Header> {
        let uses = |delimiter: &u8| memchr::memchr_iter(*delimiter, line).count();
        let delimiter = (*b"\t;,").into_iter().max_by_key(uses)?;
        let mut cells = Cells::new(delimiter);
        cells.split(line);
        // `Size (bytes)` is `size`.
        let name = |column| {
            let letters = cells.get(column).iter().take_while(|&&byte| byte != b'(');
            letters.filter(|byte| byte.is_ascii_alphanumeric()).map(u8::to_ascii_lowercase)
        };
        let find = |wanted: &&str| (0..cells.count).find(|&column| name(column).eq(wanted.bytes()));
        let columns = [ADDRESS, OP, SIZE, PID].map(|names| names.iter().find_map(find));
        let known = columns.iter().flatten().count() + OTHERS.iter().filter_map(find).count();
        let unread =
            (0..cells.count).filter(|&c| !columns.contains(&Some(c)) && !cells.get(c).is_empty());
        (columns[0].is_some() || known > 1).then(|| Header {
            text: line.to_vec(),
            delimiter,
            count: cells.count,
            unread: unread.map(|column| quote(cells.get(column))).collect(),
            columns,
        })
    }

    /// The header of a file, and the lines under it.
    fn within<'a>(sample: &'a Sample) -> Option<(Header, &'a [&'a [u8]])> {
        let mut top = sample.lines.iter().take(HEADER_WITHIN_LINES).enumerate();
        top.find_map(|(index, line)| Some((Header::of(line)?, &sample.lines[index + 1..])))
    }
}

/// A header above lines that are not its rows is the title of another format.
fn votes(sample: &Sample) -> usize {
    Header::within(sample).map_or(0, |(header, rows)| {
        let is_row = |row: &[u8]| match header.count {
            1 => whole(row, numeral).is_some(),
            _ => row.contains(&header.delimiter) && !lackey::resembles(row),
        };
        if 2 * rows.iter().filter(|row| is_row(row)).count() >= rows.len() { CERTAIN } else { 0 }
    })
}

fn open(input: Input, options: &ReadOptions) -> Result<Box<dyn Reader>, TraceError> {
    let sample = Sample::of(&input.head);
    let (header, rows) = Header::within(&sample).ok_or_else(no_header)?;
    let (address, mut cells) =
        (header.columns[0].ok_or_else(no_header)?, Cells::new(header.delimiter));
    let addresses = rows.iter().map(|row| {
        cells.split(row);
        cells.get(address).to_vec()
    });
    let addresses: Vec<Vec<u8>> = addresses.collect();
    let radix = radix_of(options.radix, addresses.iter().filter_map(|cell| whole(cell, numeral)))?;
    let table = Table { header, address, cells, is_under_header: false, radix, process: None };
    text::reader(input, options, table)
}

fn no_header() -> TraceError {
    TraceError::new(
        "no header names an address column",
        "start it with a line such as address,op,size",
    )
}

fn op(cell: &[u8]) -> Option<Kind> {
    let is_named =
        |names: &[&str]| names.iter().any(|name| cell.eq_ignore_ascii_case(name.as_bytes()));
    OPS.iter().find(|(_, names)| is_named(names)).map(|&(kind, _)| kind)
}

/// Some programs write every number with a point.
fn count(cell: &[u8]) -> Option<u64> {
    whole(cell.strip_suffix(b".0").unwrap_or(cell), decimal)
}

struct Table {
    header: Header,
    address: usize,
    cells: Cells,
    is_under_header: bool,
    radix: Option<u32>,
    process: Option<u64>,
}

impl Grammar for Table {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        // Files that were joined end to end have their header again.
        if line == self.header.text {
            self.is_under_header = true;
            return Ok(Line::Read);
        }
        if !self.is_under_header {
            return Err(no_header());
        }
        self.cells.split(line);
        let (cells, [_, kind, size, pid]) = (&self.cells, self.header.columns);
        let address = cells.parse(self.address, "an address", |cell| whole(cell, numeral))?;
        let kind =
            kind.map_or(Ok(Kind::Load), |column| cells.parse(column, "an op: R, W, M or I", op))?;
        let size = size.filter(|&column| !cells.get(column).is_empty());
        let size = size.map_or(Ok(1), |column| cells.parse(column, "a size in bytes", count))?;
        // A bad line is dropped whole, so the process changes only with a good one.
        let mut process = self.process;
        if let Some(column) = pid {
            out.switch(&mut process, cells.parse(column, "a pid", count)?, Event::Process);
        }
        out.record(kind, address.value_if_clear(self.radix)?, size)?;
        self.process = process;
        Ok(Line::Read)
    }

    fn starts_as_record(&self, _line: &[u8]) -> bool {
        self.is_under_header
    }

    fn warnings(&self, _is_at_end: bool) -> Vec<String> {
        let unread = self.header.unread.join(", ");
        let warning = format!("only address, op, size and pid columns are read, and not {unread}");
        (!unread.is_empty()).then_some(warning).into_iter().collect()
    }
}
