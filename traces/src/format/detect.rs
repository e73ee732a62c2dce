//! Telling a format from the start of a file. Names are no guide: real ones mislead.

use std::path::Path;

use super::text::{content_of, is_comment};
use super::{CERTAIN, FORMATS, Format, Reader, drmemtrace, lackey};
use crate::input::{HEAD_BYTES, Input, Position};
use crate::{ReadOptions, TraceError};

/// The start of a file.
pub(crate) struct Sample<'a> {
    pub head: &'a [u8],
    /// Its whole lines, trimmed, but for blanks and comments.
    pub lines: Vec<&'a [u8]>,
}

impl<'a> Sample<'a> {
    pub fn of(head: &'a [u8]) -> Sample<'a> {
        let whole = memchr::memrchr(b'\n', head).filter(|_| head.len() == HEAD_BYTES);
        let lines =
            head[..whole.unwrap_or(head.len())].split(|&byte| byte == b'\n').map(content_of);
        Sample { head, lines: lines.filter(|line| !is_comment(line)).collect() }
    }

    /// The votes of a text format.
    pub fn lines_that(&self, fit: impl Fn(&[u8]) -> bool) -> usize {
        self.lines.iter().filter(|line| fit(line)).count()
    }

    /// The lines that `fit`, provided that one of them `tells` the format from others like it.
    pub fn lines_that_given(
        &self,
        tells: impl Fn(&[u8]) -> bool,
        fit: impl Fn(&[u8]) -> bool,
    ) -> usize {
        if self.lines.iter().any(|line| tells(line)) { self.lines_that(fit) } else { 0 }
    }

    /// The votes of a format whose entries have this `size`, if nine in ten `fit`. Of two that fit
    /// alike, the one that leaves fewer bytes over wins.
    pub fn entries_that(&self, size: usize, mut fit: impl FnMut(&[u8]) -> bool) -> usize {
        let entries = self.head.chunks_exact(size);
        let thousandths =
            (1000 * entries.clone().filter(|entry| fit(entry)).count()).checked_div(entries.len());
        let left_over = if self.head.len() < HEAD_BYTES { entries.remainder().len() } else { 0 };
        thousandths.filter(|&share| share >= 900).map_or(0, |share| 100 * share - left_over)
    }
}

type Opened = (&'static Format, Box<dyn Reader>);

pub(crate) fn open(input: Input, options: &ReadOptions) -> Result<Opened, TraceError> {
    let format = options.format.map_or_else(|| detect(&input.head), Ok)?;
    check_options(format, options)?;
    Ok((format, (format.reader)(input, options)?))
}

/// Also returns the size of its files.
pub(crate) fn open_folder(
    path: &Path,
    options: &ReadOptions,
    position: &Position,
) -> Result<(Opened, u64), TraceError> {
    let format = &drmemtrace::FORMAT;
    if options.format.is_some_and(|named| named.name != format.name) {
        return Err(TraceError::new("it is a folder", "name a trace file inside it"));
    }
    check_options(format, options)?;
    let (reader, bytes) = drmemtrace::open_folder(path, position)?;
    Ok(((format, reader), bytes))
}

fn detect(head: &[u8]) -> Result<&'static Format, TraceError> {
    let sample = Sample::of(head);
    let best = |is_text: bool, least: usize| {
        let formats = FORMATS.iter().rev().filter(|format| format.is_text == is_text);
        let (votes, format) =
            formats.map(|format| ((format.votes)(&sample), format)).max_by_key(|best| best.0)?;
        (votes >= least).then_some(format)
    };
    // A few lines of noise can look like anything, so a file with zeros in it must do better.
    let has_zeros = head.contains(&0);
    let binary = best(false, if has_zeros { 1 } else { CERTAIN });
    let text = || best(true, if has_zeros { sample.lines.len() / 2 + 1 } else { 1 });
    // With no good line at all, a bad one is still best explained by the format that it resembles.
    let resembled =
        || (!has_zeros && sample.lines_that(lackey::resembles) > 0).then_some(&lackey::FORMAT);
    binary.or_else(text).or_else(resembled).ok_or_else(|| {
        let cause = match sample.lines.first() {
            _ if has_zeros => {
                "it is binary, but its records fit no format that pagewalk knows".to_owned()
            }
            None if head.len() == HEAD_BYTES => "its first 64 KiB have only comments".to_owned(),
            None => "it has only blank lines and comments".to_owned(),
            Some(line) => format!(
                "{} is not in a trace format that pagewalk knows",
                crate::error::quote(line)
            ),
        };
        let names = Format::names(|format| format.is_text != has_zeros);
        TraceError::new(
            cause,
            format!("if it is one of {names}, name it with --format to see what is wrong"),
        )
    })
}

fn check_options(format: &Format, options: &ReadOptions) -> Result<(), TraceError> {
    match options.radix {
        Some(radix) if radix != 10 && radix != 16 => {
            Err(TraceError::new("the radix is neither 10 nor 16", "give one of those"))
        }
        Some(radix) if !(format.takes_radix || format.is_text && radix == 16) => {
            let cause =
                format!("it is read as {}, whose addresses are not decimal text", format.name);
            Err(TraceError::new(cause, "leave out --radix, or name another format with --format"))
        }
        _ => Ok(()),
    }
}
