//! The commonest course format, `0041f7a0 R`, and its mirror, `R 0041f7a0`.

use super::pending::Pending;
use super::text::fields::{Numeral, fields_of, letter, numeral, radix_of, separator, whole};
use super::text::{self, Grammar, Line, malformed, quick};
use super::{Format, Reader, Sample};
use crate::input::Input;
use crate::{Batch, Kind, ReadOptions, TraceError};

pub const ADDRESS_FIRST: Format = Format {
    takes_radix: true,
    ..Format::text(
        "hexrw",
        |sample| sample.lines_that(|line| Order::AddressFirst.fields(line).is_some()),
        |input, options| open(input, options, Order::AddressFirst),
    )
};

pub const LETTER_FIRST: Format = Format {
    takes_radix: true,
    ..Format::text(
        "rwhex",
        |sample| sample.lines_that(|line| Order::LetterFirst.fields(line).is_some()),
        |input, options| open(input, options, Order::LetterFirst),
    )
};

pub fn read_or_write(letter: u8) -> Option<Kind> {
    match letter {
        b'R' => Some(Kind::Load),
        b'W' => Some(Kind::Store),
        _ => None,
    }
}

#[derive(Clone, Copy)]
enum Order {
    AddressFirst,
    LetterFirst,
}

impl Order {
    fn fields(self, line: &[u8]) -> Option<(Kind, Numeral<'_>)> {
        let kind = letter(read_or_write);
        match self {
            Order::AddressFirst => whole(line, (numeral, separator, kind)).map(|(a, _, k)| (k, a)),
            Order::LetterFirst => whole(line, (kind, separator, numeral)).map(|(k, _, a)| (k, a)),
        }
    }

    fn example(self) -> &'static str {
        match self {
            Order::AddressFirst => "`0041f7a0 R` (an address, R or W)",
            Order::LetterFirst => "`R 0041f7a0` (R or W, an address)",
        }
    }
}

/// These formats are hex, but files with decimal addresses exist. So with no letter in sight, only
/// addresses that are round in hex are taken on trust.
fn open(input: Input, options: &ReadOptions, order: Order) -> Result<Box<dyn Reader>, TraceError> {
    let sample = Sample::of(&input.head);
    let addresses = sample.lines.iter().filter_map(|line| Some(order.fields(line)?.1));
    let (radix, is_guess) = match radix_of(options.radix, addresses.clone()) {
        Err(_) if addresses.clone().any(Numeral::looks_hex) => (None, false),
        Err(_) if addresses.clone().all(Numeral::is_round) => (None, true),
        radix => (radix?, false),
    };
    text::reader(input, options, ReadOrWrite { order, radix: radix.unwrap_or(16), is_guess })
}

struct ReadOrWrite {
    order: Order,
    radix: u32,
    is_guess: bool,
}

impl Grammar for ReadOrWrite {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let malformed = || malformed(line, "read or write", self.order.example());
        let (kind, address) = self.order.fields(line).ok_or_else(malformed)?;
        out.record(kind, address.value_if_clear(Some(self.radix))?, 1).map(|()| Line::Read)
    }

    fn read_quickly(&mut self, text: &[u8], batch: &mut Batch) -> (u64, usize) {
        match self.order {
            _ if self.radix != 16 => (0, 0),
            Order::AddressFirst => quick::read_lines(text, batch, |line| {
                let address = line.hex()?;
                Some((read_or_write(line.past(b" ")?.byte()?)?, address, 1))
            }),
            Order::LetterFirst => quick::read_lines(text, batch, |line| {
                Some((read_or_write(line.byte()?)?, line.past(b" ")?.hex()?, 1))
            }),
        }
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        let is_letter = |field: &[u8]| whole(field, letter(read_or_write)).is_some();
        let is_address =
            |field: &[u8]| whole(field, numeral).is_some() && field.iter().any(u8::is_ascii_digit);
        fields_of(line).take(2).any(is_letter)
            || fields_of(line).count() <= 2
                && fields_of(line).any(|field| field.len() > 2 && is_address(field))
    }

    fn warnings(&self, _is_at_end: bool) -> Vec<String> {
        let warning = "its addresses have no letters, and were read as hex; --radix 10 reads them \
                       as decimal";
        self.is_guess.then(|| warning.to_owned()).into_iter().collect()
    }
}
