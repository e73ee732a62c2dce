//! The fast path for records exactly as lackey prints them. Any other line is left to the grammar.

use crate::{Batch, Kind, Record};

/// Offers `batch` the records that start `text`. Returns how many lines and bytes it took.
pub fn read_common_lines(text: &[u8], batch: &mut Batch) -> (u64, usize) {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("ssse3") {
        // SAFETY: the host has SSSE3.
        #[expect(unsafe_code)]
        return unsafe { ssse3::read_common_lines(text, batch) };
    }
    read_with(text, batch, hex_plainly)
}

/// A prefix, 16 digits, a comma, a size and a line end fit in this, with some to spare.
type Window = [u8; 32];

#[inline(always)]
fn read_with(
    text: &[u8],
    batch: &mut Batch,
    hex: impl Fn(&[u8; 16], usize) -> Option<u64>,
) -> (u64, usize) {
    let (mut lines, mut rest) = (0, text);
    while let Some((record, bytes)) = rest.first_chunk().and_then(|line| common_line(line, &hex)) {
        if !batch.offer(record) {
            break;
        }
        lines += 1;
        rest = &rest[bytes..];
    }
    (lines, text.len() - rest.len())
}

/// The record on `line`, and the length of that line.
#[inline(always)]
fn common_line(
    line: &Window,
    hex: impl Fn(&[u8; 16], usize) -> Option<u64>,
) -> Option<(Record, usize)> {
    let kind = match line {
        [b'I', b' ', b' ', ..] => Kind::Fetch,
        [b' ', b'L', b' ', ..] => Kind::Load,
        [b' ', b'S', b' ', ..] => Kind::Store,
        [b' ', b'M', b' ', ..] => Kind::Modify,
        _ => return None,
    };
    let fields = &line[3..];
    // Code and heap addresses have 8 digits, and those of the stack 10.
    let digits = match fields {
        _ if fields[8] == b',' => 8,
        _ if fields[10] == b',' => 10,
        _ => (1..=16).find(|&digits| fields[digits] == b',')?,
    };
    let address = hex(fields.first_chunk()?, digits)?;
    let (size, tail_bytes) = match fields[digits + 1..] {
        [ones @ b'1'..=b'9', b'\n', ..] => (ones - b'0', 2),
        [ones @ b'1'..=b'9', b'\r', b'\n', ..] => (ones - b'0', 3),
        [tens @ b'1'..=b'9', ones @ b'0'..=b'9', b'\n', ..] => {
            ((tens - b'0') * 10 + (ones - b'0'), 3)
        }
        _ => return None,
    };
    Some((Record::new(kind, address, size.into()).ok()?, 3 + digits + 1 + tail_bytes))
}

/// The number that the first `digits` bytes of `text` spell, if they are all hex digits.
fn hex_plainly(text: &[u8; 16], digits: usize) -> Option<u64> {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(u64::from);
    text[..digits].iter().try_fold(0, |number, &byte| Some(number << 4 | digit(byte)?))
}

#[cfg(target_arch = "x86_64")]
mod ssse3 {
    use std::arch::x86_64::*;

    use crate::Batch;

    #[target_feature(enable = "ssse3")]
    pub fn read_common_lines(text: &[u8], batch: &mut Batch) -> (u64, usize) {
        super::read_with(text, batch, |text, digits| hex(text, digits))
    }

    /// Converts all 16 bytes at once, then shifts out those past the last digit.
    #[inline]
    #[target_feature(enable = "ssse3")]
    fn hex(text: &[u8; 16], digits: usize) -> Option<u64> {
        let both = u128::from_le_bytes(*text);
        let bytes = _mm_set_epi64x((both >> 64) as i64, both as i64);
        let within = |bytes, first: u8, count: i8| {
            let from_first = _mm_sub_epi8(bytes, _mm_set1_epi8(first.cast_signed()));
            _mm_cmpeq_epi8(_mm_min_epu8(from_first, _mm_set1_epi8(count - 1)), from_first)
        };
        let is_letter = within(_mm_or_si128(bytes, _mm_set1_epi8(0x20)), b'a', 6);
        let is_hex = _mm_movemask_epi8(_mm_or_si128(within(bytes, b'0', 10), is_letter));
        let nibbles = _mm_add_epi8(
            _mm_and_si128(bytes, _mm_set1_epi8(0x0f)),
            _mm_and_si128(is_letter, _mm_set1_epi8(9)),
        );
        let pairs = _mm_maddubs_epi16(nibbles, _mm_set1_epi16(0x0110));
        let number = _mm_cvtsi128_si64(_mm_packus_epi16(pairs, pairs)).cast_unsigned().swap_bytes();
        (is_hex.trailing_ones() as usize >= digits).then_some(number >> (64 - 4 * digits))
    }
}
