//! Dinero's three formats. Every number in the two text ones is hex, the size too.
//!
//! ```text
//! din       2 408ed4          a label and an address; anything after them is a comment
//! extended  i 408ed4 4        a letter, an address and a size
//! binary    an address of 4 bytes, a size of 2, a label and a byte of padding
//! ```

use std::io::Write;

use nom::Parser;
use nom::combinator::{opt, rest};
use nom::sequence::preceded;

use super::fixed::{self, Layout, field, impossible};
use super::pending::Pending;
use super::text::fields::{
    Numeral, decimal, first_field, hex, letter, numeral, separator, starts_with_letter, whole,
};
use super::text::writer::{line_writer, loses_modifies};
use super::text::{self, Grammar, Line, malformed, quick};
use super::{Format, Reader, Sample};
use crate::input::Input;
use crate::{Batch, Kind, ReadOptions, Record, TraceError};

pub const DIN: Format = Format {
    aliases: &["dinero"],
    extensions: &["din"],
    writer: Some(|_| {
        let loss = |record: Record| loses_modifies(record).or((record.size > 1).then_some("sizes"));
        line_writer(
            |record, text| writeln!(text, "{} {:x}", label_of(record), record.address),
            loss,
        )
    }),
    ..Format::text("din", din_votes, |input, options| text::reader(input, options, Din))
};

pub const EXTENDED: Format = Format {
    aliases: &["extended-din"],
    extensions: &["xdin"],
    writer: Some(|_| {
        line_writer(
            |r, text| {
                writeln!(
                    text,
                    "{} {:x} {:x}",
                    char::from(LETTERS[label_of(r)]).to_ascii_lowercase(),
                    r.address,
                    r.size
                )
            },
            loses_modifies,
        )
    }),
    ..Format::text("xdin", extended_votes, open_extended)
};

pub const BINARY: Format = Format {
    aliases: &["dinero-binary"],
    ..Format::binary("din-binary", binary_votes, |input, _| fixed::reader(input, 8, Binary))
};

/// The letter of each label: read, write, fetch, miscellaneous, copy back, invalidate.
const LETTERS: &[u8] = b"RWIMCV";

fn label_of(record: Record) -> usize {
    if record.kind == Kind::Fetch { 2 } else { record.kind.writes().into() }
}

/// The kind of each label. The last two are orders to a cache, and not accesses.
const KINDS: [Kind; 4] = [Kind::Load, Kind::Store, Kind::Fetch, Kind::Load];

fn add(label: usize, address: u64, size: u64, out: &mut Pending) -> Result<Line, TraceError> {
    if let Some(&kind) = KINDS.get(label) {
        out.record(kind, address, size)?;
    }
    Ok(Line::Read)
}

/// The label, the address and the comment.
fn din(line: &[u8]) -> Option<(usize, Numeral<'_>, Option<&[u8]>)> {
    let label = letter(|byte| b"012345".iter().position(|&label| label == byte));
    whole(line, (label, preceded(separator, numeral), opt(preceded(separator, rest))))
}

pub fn is_din(line: &[u8]) -> bool {
    din(line).is_some()
}

/// Any two columns of numbers could be din, so the addresses must look like hex ones.
fn din_votes(sample: &Sample) -> usize {
    let is_number = |comment: &[u8]| whole(first_field(comment), decimal).is_some();
    let addresses =
        sample.lines.iter().filter_map(|line| din(line)).filter_map(|(_, address, comment)| {
            (address.has_letter() || !comment.is_some_and(is_number)).then_some(address)
        });
    let is_hex = addresses.clone().any(Numeral::looks_hex)
        || !sample.head.contains(&b',') && are_round(addresses);
    if is_hex { sample.lines_that(is_din) } else { 0 }
}

fn are_round<'a>(mut addresses: impl Iterator<Item = Numeral<'a>> + Clone) -> bool {
    addresses.clone().all(Numeral::is_round) && addresses.any(|address| address.digits.len() > 1)
}

struct Din;

impl Grammar for Din {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let fields = din(line).and_then(|(label, address, _)| Some((label, address.value(16)?)));
        let (label, address) = fields.ok_or_else(|| {
            malformed(line, "din", "`2 408ed4` (a label from 0 to 5, a hex address)")
        })?;
        add(label, address, 1, out)
    }

    fn read_quickly(&mut self, text: &[u8], batch: &mut Batch) -> (u64, usize) {
        quick::read_lines(text, batch, |line| {
            let kind = *KINDS.get(usize::from(line.byte()?.wrapping_sub(b'0')))?;
            Some((kind, line.past(b" ")?.hex()?, 1))
        })
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        matches!(first_field(line), [b'0'..=b'9'])
    }
}

fn extended(line: &[u8]) -> Option<(usize, Numeral<'_>, u64)> {
    let label = letter(|byte| LETTERS.iter().position(|&letter| letter == byte));
    let fields = (
        label,
        preceded(separator, numeral),
        preceded(separator, hex),
        opt(preceded(separator, rest)),
    );
    whole(line, fields.map(|(label, address, size, _)| (label, address, size)))
}

/// A capital before `0x` is how a scenario has it, and its sizes are decimal.
fn extended_votes(sample: &Sample) -> usize {
    sample.lines_that(|line| {
        extended(line).is_some_and(|(_, address, _)| {
            !(address.has_prefix
                && first_field(line)[0].is_ascii_uppercase()
                && !line.contains(&b'X'))
        })
    })
}

/// With capitals and no sign of hex, it could as well be a scenario in decimal.
fn open_extended(input: Input, options: &ReadOptions) -> Result<Box<dyn Reader>, TraceError> {
    let sample = Sample::of(&input.head);
    let addresses = sample.lines.iter().filter_map(|line| Some(extended(line)?.1));
    let is_lower_case =
        |line: &[u8]| extended(line).is_some() && first_field(line)[0].is_ascii_lowercase();
    let is_hex = addresses.clone().any(Numeral::looks_hex) || are_round(addresses);
    if options.format.is_none()
        && options.radix.is_none()
        && !is_hex
        && sample.lines_that(is_lower_case) == 0
    {
        let help = "pass --format xdin if they are hex, or --format scenario if they are decimal";
        return Err(TraceError::new("its numbers could be decimal or hex", help));
    }
    text::reader(input, options, Extended)
}

struct Extended;

impl Grammar for Extended {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let fields = extended(line)
            .and_then(|(label, address, size)| Some((label, address.value(16)?, size)));
        let example = "`r 10000400 4` (r, w, i, m, c or v, a hex address, a hex size)";
        let (label, address, size) =
            fields.ok_or_else(|| malformed(line, "extended din", example))?;
        add(label, address, size, out)
    }

    fn read_quickly(&mut self, text: &[u8], batch: &mut Batch) -> (u64, usize) {
        quick::read_lines(text, batch, |line| {
            let letter = line.byte()?;
            let kind = KINDS[b"rwi".iter().position(|&own| own == letter)?];
            Some((kind, line.past(b" ")?.hex()?, line.past(b" ")?.hex()?))
        })
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        starts_with_letter(line, LETTERS)
    }
}

fn binary_votes(sample: &Sample) -> usize {
    sample.entries_that(8, |entry| {
        matches!(
            (u16::from_le_bytes(field(entry, 4)), entry[6], entry[7]),
            (1..=512, 0..=3, 0) | (_, 4 | 5, 0)
        )
    })
}

struct Binary;

impl Layout for Binary {
    fn entry(&mut self, entry: &[u8], out: &mut Pending) -> Result<(), TraceError> {
        let (address, size) =
            (u32::from_le_bytes(field(entry, 0)), u16::from_le_bytes(field(entry, 4)));
        match entry[6] {
            label @ 0..=5 => add(label.into(), address.into(), size.into(), out).map(drop),
            label => Err(impossible("binary Dinero", "label", label)),
        }
    }
}
