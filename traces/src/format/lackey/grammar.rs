//! The grammar of one line of a lackey log.
//!
//! ```text
//! record   = ("I" | "L" | "S" | "M") hex "," decimal      I  0401ab70,3
//! valgrind = ("==" | "--") [time] pid ("==" | "--") text  ==6704== Command: sort
//! ```

use nom::branch::alt;
use nom::bytes::complete::{tag, tag_no_case, take_while1};
use nom::character::complete::{char, digit1, hex_digit1, space0, space1, u64 as decimal};
use nom::combinator::{all_consuming, map_opt, opt, value};
use nom::sequence::{delimited, preceded};
use nom::{IResult, Parser};

use super::kind_by_prefix;
use crate::error::quote;
use crate::{Kind, Record, TraceError};

const HELP: &str = "write a record as `I  0401ab70,3` or ` L 1fff000518,8` (I, L, S or M, a hex \
                    address, a decimal size), or pass --skip-bad-lines";

#[derive(Debug, PartialEq, Eq)]
pub enum Line {
    Record(Record),
    /// A message from valgrind.
    Valgrind,
    /// What the traced program printed.
    ProgramOutput,
    /// A blank, a comment, a superblock or a system call.
    Nothing,
}

/// Reads `text`. Only in a log, where valgrind has spoken, may other text lie among the records.
pub fn line(text: &[u8], is_log: bool) -> Result<Line, TraceError> {
    let text = text.trim_ascii_end();
    let fields = record(text).ok().map(|(_, fields)| fields);
    let is_call = text.starts_with(b"SYSCALL[") || text.starts_with(b" --> ");
    let may_be_other = is_call || is_log && kind_by_prefix(text).is_none();
    if let Some((kind, address, size)) = fields.or_else(|| may_be_other.then(|| glued(text))?) {
        let help = "correct its address or size, or pass --skip-bad-lines";
        return Record::new(kind, address, size)
            .map(Line::Record)
            .map_err(|error| TraceError::new(error, help));
    }
    if valgrind(text).is_ok() {
        Ok(Line::Valgrind)
    } else if is_call || superblock(text).is_ok() || is_blank_or_comment(text) {
        Ok(Line::Nothing)
    } else if may_be_other {
        Ok(Line::ProgramOutput)
    } else {
        Err(TraceError::new(diagnose(text), HELP))
    }
}

fn record(text: &[u8]) -> IResult<&[u8], (Kind, u64, u64)> {
    let size = preceded((space0, char(','), space0), decimal);
    // One course's traces have a third column, which says nothing about the access.
    let tail = (opt((space1, digit1)), opt((space0, char('#'), nom::combinator::rest)));
    all_consuming((kind, address, size, tail)).map(|(k, a, s, _)| (k, a, s)).parse(text)
}

fn kind(text: &[u8]) -> IResult<&[u8], Kind> {
    let letter = |letter: &'static str, kind| value(kind, tag_no_case(letter));
    let letters = alt((
        letter("I", Kind::Fetch),
        letter("L", Kind::Load),
        letter("S", Kind::Store),
        letter("M", Kind::Modify),
    ));
    delimited(space0, letters, space1).parse(text)
}

fn address(text: &[u8]) -> IResult<&[u8], u64> {
    let number = |digits| u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
    preceded(opt(tag_no_case("0x")), map_opt(hex_digit1, number)).parse(text)
}

fn valgrind(text: &[u8]) -> IResult<&[u8], &[u8]> {
    let time_and_pid = || take_while1(|byte| b"0123456789:. ".contains(&byte));
    let between = |mark: &'static str| delimited(tag(mark), time_and_pid(), tag(mark));
    alt((between("=="), between("--"), between("**"))).parse(text)
}

fn superblock(text: &[u8]) -> IResult<&[u8], u64> {
    all_consuming(preceded(tag("SB "), address)).parse(text)
}

fn is_blank_or_comment(text: &[u8]) -> bool {
    matches!(text.trim_ascii_start(), [] | [b'#', ..])
}

/// The record at the end of a line whose first writer left no newline.
fn glued(text: &[u8]) -> Option<(Kind, u64, u64)> {
    const PREFIX_BYTES: usize = 3;
    const LEAST_FIELD_BYTES: usize = "0401ab70,3".len();
    let fields = memchr::memrchr(b' ', text)? + 1;
    let start = fields.checked_sub(PREFIX_BYTES)?;
    kind_by_prefix(&text[start..]).filter(|_| text.len() - fields >= LEAST_FIELD_BYTES)?;
    record(&text[start..]).ok().map(|(_, fields)| fields)
}

/// Which part of `text` keeps it from being a record.
fn diagnose(text: &[u8]) -> String {
    let Ok((fields, _)) = kind(text) else {
        return format!("{} is not a lackey record", quote(text));
    };
    let mut fields = fields.splitn(2, |&byte| byte == b',').map(<[u8]>::trim_ascii);
    let (first, second) = (fields.next().unwrap_or_default(), fields.next());
    match (all_consuming(address).parse(first), second) {
        (Err(_), _) => format!("{} is not a hex address of up to 64 bits", quote(first)),
        (Ok(_), None) => format!("{} has no comma and size after its address", quote(text)),
        (Ok(_), Some(size)) => format!("{} is not a size in bytes", quote(size)),
    }
}
