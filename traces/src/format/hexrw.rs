//! The commonest course format, `0041f7a0 R`, and its mirror, `R 0041f7a0`.

use nom::Parser;
use nom::sequence::separated_pair;

use super::pending::Pending;
use super::text::fields::{Numeral, fields_of, letter, numeral, radix_of, separator, whole};
use super::text::{self, Grammar, Line, malformed};
use super::{Format, Reader, Sample};
use crate::input::Input;
use crate::{Kind, ReadOptions, TraceError};

pub const ADDRESS_FIRST: Format = Format {
    takes_radix: true,
    ..Format::text(
        "hexrw",
        |sample| sample.lines_that(|line| address_first(line).is_some()),
        |input, options| open(input, options, address_first, "`0041f7a0 R` (an address, R or W)"),
    )
};

pub const LETTER_FIRST: Format = Format {
    takes_radix: true,
    ..Format::text(
        "rwhex",
        |sample| sample.lines_that(|line| letter_first(line).is_some()),
        |input, options| open(input, options, letter_first, "`R 0041f7a0` (R or W, an address)"),
    )
};

type Fields = fn(&[u8]) -> Option<(Kind, Numeral<'_>)>;

pub fn read_or_write(letter: u8) -> Option<Kind> {
    match letter {
        b'R' => Some(Kind::Load),
        b'W' => Some(Kind::Store),
        _ => None,
    }
}

fn address_first(line: &[u8]) -> Option<(Kind, Numeral<'_>)> {
    whole(
        line,
        separated_pair(numeral, separator, letter(read_or_write))
            .map(|(address, kind)| (kind, address)),
    )
}

fn letter_first(line: &[u8]) -> Option<(Kind, Numeral<'_>)> {
    whole(line, separated_pair(letter(read_or_write), separator, numeral))
}

/// These formats are hex, but files with decimal addresses exist. So with no letter in sight, only
/// addresses that are round in hex are taken on trust.
fn open(
    input: Input,
    options: &ReadOptions,
    fields: Fields,
    example: &'static str,
) -> Result<Box<dyn Reader>, TraceError> {
    let sample = Sample::of(&input.head);
    let mut addresses = sample.lines.iter().filter_map(|line| Some(fields(line)?.1));
    let (radix, is_guess) = match radix_of(options.radix, addresses.clone()) {
        Err(_)
            if addresses.all(|a| a.has_prefix || a.digits == b"0" || a.digits.ends_with(b"00")) =>
        {
            (None, true)
        }
        radix => (radix?, false),
    };
    text::reader(
        input,
        options,
        ReadOrWrite { fields, example, radix: radix.unwrap_or(16), is_guess },
    )
}

struct ReadOrWrite {
    fields: Fields,
    example: &'static str,
    radix: u32,
    is_guess: bool,
}

impl Grammar for ReadOrWrite {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let (kind, address) =
            (self.fields)(line).ok_or_else(|| malformed(line, "read or write", self.example))?;
        out.record(kind, address.value_if_clear(Some(self.radix))?, 1).map(|()| Line::Read)
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        let is_letter = |field: &[u8]| whole(field, letter(read_or_write)).is_some();
        fields_of(line).take(2).any(is_letter)
            || fields_of(line).next().is_some_and(|first| whole(first, numeral).is_some())
    }

    fn warnings(&self, _is_at_end: bool) -> Vec<String> {
        let warning =
            "its addresses have no letters, and were read as hex; --radix 10 reads them as decimal";
        self.is_guess.then(|| warning.to_owned()).into_iter().collect()
    }
}
