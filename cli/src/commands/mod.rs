//! The commands, one to a file.

mod convert;
mod generate;
mod info;
mod machines;
mod record;
mod run;

use anyhow::Result;
use clap::Subcommand;

use crate::Console;

#[derive(Subcommand)]
pub enum Command {
    /// Replay a trace and report TLB reach, AMAT and fault timing
    Run(run::Run),
    /// Run a program under valgrind, and write its trace
    Record(record::Record),
    /// Generate a textbook workload
    Gen(generate::Generate),
    /// Convert a trace, or cut a piece from one
    Convert(convert::Convert),
    /// Say what a trace holds
    Info(info::Info),
    /// List the preset machines, or print one as a machine file
    Machines(machines::Machines),
}

impl Command {
    pub fn run(&self, console: &mut Console) -> Result<()> {
        match self {
            Command::Run(command) => command.run(console),
            Command::Record(command) => command.run(console),
            Command::Gen(command) => command.run(console),
            Command::Convert(command) => command.run(console),
            Command::Info(command) => command.run(console),
            Command::Machines(command) => command.run(console),
        }
    }
}
