//! The fast path for records exactly as lackey prints them. Any other line is left to the grammar.

use crate::{Batch, Kind, Record};

/// A prefix, 16 digits, a comma, a size and a line end fit in this, with some to spare.
type Window = [u8; 32];

/// Offers `batch` the records that start `text`. Returns how many lines and bytes it took.
#[inline(never)]
pub fn read_common_lines(text: &[u8], batch: &mut Batch) -> (u64, usize) {
    let (records_before, mut rest) = (batch.len(), text);
    let mut filler = batch.filler();
    while let Some(line) = rest.first_chunk::<{ size_of::<Window>() }>() {
        // Each arm is compiled apart, so that the kind is tested once.
        let taken = match u32::from_le_bytes(line.as_chunks().0[0]) << 8 {
            FETCH => fields(line, Kind::Fetch).filter(|&(record, _)| filler.offer(record)),
            prefix => (data_kind(prefix).and_then(|kind| fields(line, kind)))
                .filter(|&(record, _)| filler.offer(record)),
        };
        let Some((_, bytes)) = taken else {
            break;
        };
        rest = &rest[bytes..];
    }
    drop(filler);
    ((batch.len() - records_before) as u64, text.len() - rest.len())
}

const FETCH: u32 = u32::from_le_bytes(*b"\0I  ");

#[inline(always)]
fn data_kind(prefix: u32) -> Option<Kind> {
    // `L`, `M` and `S` differ in their two lowest bits, and a table needs no branch on them.
    const KINDS: [(Kind, &[u8; 4]); 4] = [
        (Kind::Load, b"\0 L "),
        (Kind::Modify, b"\0 M "),
        (Kind::Load, b"\0 L "),
        (Kind::Store, b"\0 S "),
    ];
    let (kind, expected) = KINDS[(prefix >> 16) as usize % 4];
    (prefix == u32::from_le_bytes(*expected)).then_some(kind)
}

/// The record on `line`, and the length of that line.
#[inline(always)]
fn fields(line: &Window, kind: Kind) -> Option<(Record, usize)> {
    let fields = &line[3..];
    // Code and heap addresses have 8 digits, and those of the stack 10.
    let digits = match fields {
        _ if fields[8] == b',' => return with_digits(fields, kind, 8),
        _ if fields[10] == b',' => 10,
        _ => (1..=16).find(|&digits| fields[digits] == b',')?,
    };
    with_digits(fields, kind, digits)
}

#[inline(always)]
fn with_digits(fields: &[u8], kind: Kind, digits: usize) -> Option<(Record, usize)> {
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
#[inline(always)]
fn hex(text: &[u8; 16], digits: usize) -> Option<u64> {
    cfg_select! {
        target_arch = "x86_64" => {
            // SAFETY: every x86-64 processor has SSE2.
            #[expect(unsafe_code)]
            unsafe { hex_by_sse2(text, digits) }
        }
        _ => hex_plainly(text, digits),
    }
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn hex_plainly(text: &[u8; 16], digits: usize) -> Option<u64> {
    let digit = |byte: u8| char::from(byte).to_digit(16).map(u64::from);
    text[..digits].iter().try_fold(0, |number, &byte| Some(number << 4 | digit(byte)?))
}

/// Converts all 16 bytes at once, then shifts out those past the last digit.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "sse2")]
#[inline]
fn hex_by_sse2(text: &[u8; 16], digits: usize) -> Option<u64> {
    use std::arch::x86_64::*;

    let both = u128::from_le_bytes(*text);
    let bytes = _mm_set_epi64x((both >> 64) as i64, both as i64);
    let every = |byte: u8| _mm_set1_epi8(byte.cast_signed());
    // Each of these is a digit's value for its own kind of digit, and over 15 for any other byte.
    let decimal =
        _mm_sub_epi8(_mm_subs_epu8(_mm_add_epi8(bytes, every(0xff - b'9')), every(6)), every(0xf0));
    let letter =
        _mm_adds_epu8(_mm_sub_epi8(_mm_or_si128(bytes, every(0x20)), every(b'a')), every(10));
    let nibbles = _mm_min_epu8(decimal, letter);
    let not_hex = _mm_movemask_epi8(_mm_adds_epu8(nibbles, every(0x70)));
    let nibbles = _mm_and_si128(nibbles, every(0x0f));
    let pairs = _mm_srli_epi16(_mm_mullo_epi16(nibbles, _mm_set1_epi16(0x1001)), 8);
    let number = _mm_cvtsi128_si64(_mm_packus_epi16(pairs, pairs)).cast_unsigned().swap_bytes();
    (not_hex & ((1 << digits) - 1) == 0).then_some(number >> (64 - 4 * digits))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_hex_agrees_with_plain_hex_for_every_byte_in_every_place() {
        for digits in 1..=16 {
            for (place, byte) in (0..16).flat_map(|place| (0..=255).map(move |b| (place, b))) {
                let mut text = *b"0123456789abcDEF";
                text[place] = byte;
                assert_eq!(hex(&text, digits), hex_plainly(&text, digits), "{text:?}");
            }
        }
    }
}
