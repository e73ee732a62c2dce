//! The pieces from which the grammars of lines are built.

use nom::branch::alt;
use nom::bytes::complete::{tag, take_while, take_while1};
use nom::combinator::{eof, map_opt, opt, rest};
use nom::sequence::{delimited, preceded};
use nom::{AsChar, IResult, Parser};

use crate::TraceError;
use crate::error::quote;

pub type Parsed<'a, T> = IResult<&'a [u8], T, ()>;

/// Spreadsheets and editors turn one of these into another, so any will do.
#[inline]
pub fn is_separator(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b',' | b';')
}

#[inline]
pub fn separator(text: &[u8]) -> Parsed<'_, &[u8]> {
    take_while1(is_separator)(text)
}

/// What `fields` makes of the whole `line`, which may be indented and end in a comment.
#[inline]
pub fn whole<'a, T>(
    line: &'a [u8],
    fields: impl Parser<&'a [u8], Output = T, Error = ()>,
) -> Option<T> {
    let comment = alt((eof, preceded(alt((tag("#"), tag("//"))), rest)));
    let end = (take_while(is_separator), comment);
    delimited(take_while(is_separator), fields, end)
        .parse_complete(line)
        .ok()
        .map(|(_, value)| value)
}

/// The first field of `line`.
pub fn first_field(line: &[u8]) -> &[u8] {
    fields_of(line).next().unwrap_or_default()
}

pub fn fields_of(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(|&byte| is_separator(byte)).filter(|field| !field.is_empty())
}

/// Whether the first field of `line` is one of these `letters`, in either case.
pub fn starts_with_letter(line: &[u8], letters: &[u8]) -> bool {
    matches!(first_field(line), [letter] if letters.contains(&letter.to_ascii_uppercase()))
}

/// Whether the `line` of a record has an `x`, which outside a comment can only be that of `0x`.
pub fn has_hex_prefix(line: &[u8]) -> bool {
    line.iter().any(|byte| byte.eq_ignore_ascii_case(&b'x'))
}

/// A byte, in either letter case, that has a `meaning` when it is a capital.
#[inline]
pub fn letter<T>(meaning: impl Fn(u8) -> Option<T>) -> impl Fn(&[u8]) -> Parsed<'_, T> {
    move |text| {
        let (first, rest) = text.split_first().ok_or(nom::Err::Error(()))?;
        Ok((rest, meaning(first.to_ascii_uppercase()).ok_or(nom::Err::Error(()))?))
    }
}

/// A number as it was written.
#[derive(Clone, Copy)]
pub struct Numeral<'a> {
    pub has_prefix: bool,
    pub digits: &'a [u8],
}

#[inline]
pub fn numeral(text: &[u8]) -> Parsed<'_, Numeral<'_>> {
    let prefix = opt(alt((tag("0x"), tag("0X"))));
    let numeral =
        |(prefix, digits): (Option<_>, _)| Numeral { has_prefix: prefix.is_some(), digits };
    (prefix, take_while1(AsChar::is_hex_digit)).map(numeral).parse_complete(text)
}

impl Numeral<'_> {
    /// Its value in `radix`, or in hex if it says so itself.
    #[inline]
    pub fn value(self, radix: u32) -> Option<u64> {
        let radix = if self.has_prefix { 16 } else { radix };
        self.digits.iter().try_fold(0u64, |number, &byte| {
            number.checked_mul(radix.into())?.checked_add(char::from(byte).to_digit(radix)?.into())
        })
    }

    pub fn has_letter(self) -> bool {
        self.digits.iter().any(u8::is_ascii_alphabetic)
    }

    /// Whether, in a format that is meant to be hex, it shows that it is: nobody pads a decimal
    /// address with zeros.
    pub fn looks_hex(self) -> bool {
        self.has_prefix || self.has_letter() || matches!(self.digits, [b'0', _, ..])
    }

    /// Whether it is a round number in hex, as a decimal address would hardly be.
    pub fn is_round(self) -> bool {
        self.digits == b"0" || self.digits.ends_with(b"00")
    }

    /// Its value in a file whose `radix` may be unknown, which not every number needs.
    pub fn value_if_clear(self, radix: Option<u32>) -> Result<u64, TraceError> {
        let radix = radix
            .or((self.has_prefix || self.digits.len() == 1).then_some(16))
            .ok_or_else(|| radix_unknown(self.digits))?;
        self.value(radix).ok_or_else(|| {
            let (number, base) = (
                quote(self.digits),
                if radix == 10 && !self.has_prefix { "decimal" } else { "hex" },
            );
            let help = if radix == 10 && self.has_letter() {
                "pass --radix 16"
            } else {
                "correct it, or pass --skip-bad-lines"
            };
            TraceError::new(format_args!("{number} is not a {base} number of up to 64 bits"), help)
        })
    }
}

/// The radix of a file that starts with these `numerals`, unless one is `given`. It is `None` if
/// they all show their own.
pub fn radix_of<'a>(
    given: Option<u32>,
    numerals: impl Iterator<Item = Numeral<'a>> + Clone,
) -> Result<Option<u32>, TraceError> {
    let mut bare = numerals.filter(|numeral| !numeral.has_prefix);
    if given.is_some() || bare.clone().any(Numeral::has_letter) {
        return Ok(given.or(Some(16)));
    }
    bare.find(|numeral| numeral.digits.len() > 1)
        .map_or(Ok(None), |first| Err(radix_unknown(first.digits)))
}

fn radix_unknown(digits: &[u8]) -> TraceError {
    let cause = format!("its addresses, such as {}, could be decimal or hex", quote(digits));
    TraceError::new(cause, "pass --radix 10 if they are decimal, or --radix 16 if they are hex")
}

/// A hex number, with or without `0x`.
#[inline]
pub fn hex(text: &[u8]) -> Parsed<'_, u64> {
    map_opt(numeral, |numeral| numeral.value(16)).parse_complete(text)
}

/// A decimal number, or a hex one after `0x`.
#[inline]
pub fn decimal(text: &[u8]) -> Parsed<'_, u64> {
    map_opt(numeral, |numeral| numeral.value(10)).parse_complete(text)
}
