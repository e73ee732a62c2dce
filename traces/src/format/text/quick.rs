//! A fast path for lines exactly as their tracer prints them. Any other is left to the grammar.

use super::hex::HexDigits;
use crate::{Batch, Kind, Record};

/// The rest of a line, and whatever follows it.
pub struct Scanner<'a>(&'a [u8]);

impl Scanner<'_> {
    #[inline(always)]
    pub fn byte(&mut self) -> Option<u8> {
        self.0.split_off_first().copied()
    }

    /// Moves past `text`, if that is what comes next.
    #[inline(always)]
    pub fn past<const N: usize>(&mut self, text: &[u8; N]) -> Option<&mut Self> {
        self.0 = self.0.split_first_chunk().filter(|(next, _)| *next == text)?.1;
        Some(self)
    }

    #[inline(always)]
    pub fn hex(&mut self) -> Option<u64> {
        let digits = HexDigits::of(self.0.first_chunk()?);
        self.0 = &self.0[digits.count..];
        digits.first(digits.count)
    }
}

/// Offers `batch` the records that start `text`, for as long as `fields` can read a whole line.
/// Returns how many lines and bytes it took.
#[inline(always)]
pub fn read_lines(
    text: &[u8],
    batch: &mut Batch,
    fields: impl Fn(&mut Scanner) -> Option<(Kind, u64, u64)>,
) -> (u64, usize) {
    let (mut filler, mut lines, mut rest) = (batch.filler(), 0, text);
    loop {
        let mut line = Scanner(rest);
        let record = fields(&mut line)
            .and_then(|(kind, address, size)| Record::new(kind, address, size).ok());
        match (record, line.0) {
            (Some(record), [b'\n', next @ ..] | [b'\r', b'\n', next @ ..])
                if filler.offer(record) =>
            {
                (lines, rest) = (lines + 1, next);
            }
            _ => return (lines, text.len() - rest.len()),
        }
    }
}
