//! Toronto CSC369: `L 4222000`, or `S 1fff000 12`, where the third field is a byte of data.
//!
//! These are lackey logs with repeated pages filtered out, so each record is an instruction.

use nom::combinator::opt;
use nom::sequence::preceded;

use super::pending::Pending;
use super::text::fields::{
    decimal, has_hex_prefix, hex, letter, separator, starts_with_letter, whole,
};
use super::text::{self, Grammar, Line, malformed};
use super::{Format, Sample, lackey};
use crate::{Kind, TraceError};

pub const FORMAT: Format =
    Format::text("csc369", votes, |input, options| text::reader(input, options, Csc369));

/// The form with a third field keeps every offset in a page below this.
pub const OFFSETS: u64 = 16;

fn fields(line: &[u8]) -> Option<(Kind, u64, Option<u64>)> {
    whole(
        line,
        (letter(lackey::kind_of), preceded(separator, hex), opt(preceded(separator, decimal))),
    )
}

fn votes(sample: &Sample) -> usize {
    let fits = |(_, address, byte): (Kind, u64, Option<u64>)| {
        byte.is_none_or(|byte| byte < 256 && address % 4096 < OFFSETS)
    };
    // Lackey's indent and comma mark a damaged log, and `0x` marks Pitt's format or a scenario.
    let is_other = |line: &[u8]| {
        line.starts_with(b"I  ")
            || line.starts_with(b" ") && line.contains(&b',')
            || has_hex_prefix(line)
    };
    sample.lines_that(|line| !is_other(line) && fields(line).is_some_and(fits))
}

struct Csc369;

impl Grammar for Csc369 {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        if !line.starts_with(b"=") {
            let example = "`L 4222000` (I, L, S or M, a hex address)";
            let (kind, address, _) =
                fields(line).ok_or_else(|| malformed(line, "CSC369", example))?;
            out.alone(kind, address, 1)?;
        }
        Ok(Line::Read)
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        starts_with_letter(line, b"ILSM")
    }
}
