//! Writing a text format that has a line for each record and nothing else.

use std::collections::BTreeSet;
use std::io::{self, Write};

use crate::format::Writer;
use crate::{Batch, Instruction, Kind, Record};

pub struct LineWriter {
    line: fn(Record, &mut Vec<u8>) -> io::Result<()>,
    /// What a record would lose.
    loss: fn(Record) -> Option<&'static str>,
    losses: BTreeSet<&'static str>,
    boundaries: Boundaries,
    text: Vec<u8>,
}

pub fn line_writer(
    line: fn(Record, &mut Vec<u8>) -> io::Result<()>,
    loss: fn(Record) -> Option<&'static str>,
) -> Box<dyn Writer> {
    Box::new(LineWriter {
        line,
        loss,
        losses: BTreeSet::new(),
        boundaries: Boundaries::default(),
        text: Vec::new(),
    })
}

impl Writer for LineWriter {
    fn write(&mut self, batch: &Batch, sink: &mut dyn Write) -> io::Result<()> {
        self.losses.extend(batch.events().first().map(|_| "events"));
        self.text.clear();
        for instruction in batch.instructions() {
            self.losses.extend(
                self.boundaries
                    .would_be_lost_before(instruction)
                    .then_some("the ends of instructions"),
            );
            for record in instruction.records() {
                self.losses.extend((self.loss)(record));
                (self.line)(record, &mut self.text)?;
            }
        }
        sink.write_all(&self.text)
    }

    fn losses(&self) -> Vec<&'static str> {
        self.losses.iter().copied().collect()
    }
}

/// Follows a list of records as a reader would, to see where it would join two instructions.
#[derive(Default)]
pub struct Boundaries {
    last_has_room: bool,
}

impl Boundaries {
    pub fn would_be_lost_before(&mut self, next: Instruction) -> bool {
        let has_room = next.fetch.is_some() && next.data.len() < Instruction::MAX_DATA;
        std::mem::replace(&mut self.last_has_room, has_room) && next.fetch.is_none()
    }
}

/// The loss of a format that has loads and stores but no modifies.
pub fn loses_modifies(record: Record) -> Option<&'static str> {
    (record.kind == Kind::Modify).then_some("modifies, which became stores")
}
