//! Pitt CS1550: `l 0x1fffff58` or `s 0x1fffff58`. In some years a third field gives the cycles
//! since the last access, which the model has no use for, and in others a process.

use nom::combinator::opt;
use nom::sequence::preceded;

use super::pending::Pending;
use super::text::fields::{
    Numeral, decimal, letter, numeral, separator, starts_with_letter, whole,
};
use super::text::{self, Grammar, Line, malformed, quick};
use super::{Format, Reader, Sample};
use crate::input::Input;
use crate::{Batch, Event, Kind, ReadOptions, TraceError};

pub const DETECTED: Format = Format::text(
    "pitt",
    |sample| sample.lines_that(|line| fields(line).is_some_and(|f| f.1.has_prefix)),
    open,
);
pub const CYCLES: Format =
    Format::text("pitt-cycles", |_| 0, |input, options| reader(input, options, Third::Cycles));
pub const PID: Format =
    Format::text("pitt-pid", |_| 0, |input, options| reader(input, options, Third::Process));

#[derive(Clone, Copy)]
enum Third {
    Absent,
    Cycles,
    Process,
}

fn kind_of(letter: u8) -> Option<Kind> {
    match letter {
        b'L' => Some(Kind::Load),
        b'S' => Some(Kind::Store),
        _ => None,
    }
}

fn fields(line: &[u8]) -> Option<(Kind, Numeral<'_>, Option<u64>)> {
    whole(line, (letter(kind_of), preceded(separator, numeral), opt(preceded(separator, decimal))))
}

fn open(input: Input, options: &ReadOptions) -> Result<Box<dyn Reader>, TraceError> {
    let third = match Sample::of(&input.head).lines.iter().filter_map(|line| fields(line)?.2).max()
    {
        None => Third::Absent,
        Some(2..) => Third::Cycles,
        Some(_) => {
            let cause = "its third column holds only 0 and 1, which could be processes or cycles";
            let help = "pass --format pitt-pid for processes, or --format pitt-cycles for cycles";
            return Err(TraceError::new(cause, help));
        }
    };
    reader(input, options, third)
}

fn reader(
    input: Input,
    options: &ReadOptions,
    third: Third,
) -> Result<Box<dyn Reader>, TraceError> {
    text::reader(input, options, Pitt { third, process: None })
}

struct Pitt {
    third: Third,
    process: Option<u64>,
}

impl Grammar for Pitt {
    fn line(&mut self, line: &[u8], out: &mut Pending) -> Result<Line, TraceError> {
        let example = match self.third {
            Third::Absent => "`l 0x1fffff58` (l or s, a hex address)",
            Third::Cycles => "`l 0x1fffff58 3` (l or s, a hex address, cycles)",
            Third::Process => "`l 0x1fffff58 1` (l or s, a hex address, a process)",
        };
        let fields =
            fields(line).and_then(|(kind, address, third)| Some((kind, address.value(16)?, third)));
        let (kind, address) = match (fields, self.third) {
            (Some((kind, address, None)), Third::Absent)
            | (Some((kind, address, Some(_))), Third::Cycles) => (kind, address),
            (Some((kind, address, Some(id))), Third::Process) => {
                out.switch(&mut self.process, id, Event::Process);
                (kind, address)
            }
            _ => return Err(malformed(line, "Pitt", example)),
        };
        out.record(kind, address, 1).map(|()| Line::Read)
    }

    fn read_quickly(&mut self, text: &[u8], batch: &mut Batch) -> (u64, usize) {
        quick::read_lines(text, batch, |line| {
            let (kind, address) =
                (kind_of(line.byte()?.to_ascii_uppercase())?, line.past(b" 0x")?.hex()?);
            let is_whole = match self.third {
                Third::Absent => true,
                Third::Cycles => line.past(b" ")?.byte()?.is_ascii_digit(),
                Third::Process => {
                    Some(char::from(line.past(b" ")?.byte()?).to_digit(10)?.into()) == self.process
                }
            };
            is_whole.then_some((kind, address, 1))
        })
    }

    fn starts_as_record(&self, line: &[u8]) -> bool {
        starts_with_letter(line, b"LS")
    }
}
