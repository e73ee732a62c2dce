//! Running one simulator as a whole process, and reading its misses.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::inputs::{self, Inputs};

pub struct Contender {
    program: PathBuf,
    arguments: Vec<OsString>,
    /// Dinero reads its trace here, and pagewalk ignores it.
    stdin: PathBuf,
    read_misses: fn(&str) -> Option<Vec<u64>>,
}

pub struct Outcome {
    pub time: Duration,
    /// Those of fetches, then those of data.
    pub misses: Vec<u64>,
}

impl Contender {
    pub fn pagewalk(program: &Path, inputs: &Inputs, file: &str) -> Contender {
        let mut arguments =
            ["run", "--json", "--jobs", "1", "--machine"].map(OsString::from).to_vec();
        arguments.extend([inputs.path(inputs::MACHINE).into(), inputs.path(file).into()]);
        let read_misses = |output: &str| {
            let result: serde_json::Value = serde_json::from_str(output).ok()?;
            ["l1i", "l1d"]
                .iter()
                .map(|name| result["tlb"]["arrays"][name]["misses"].as_u64())
                .collect()
        };
        Contender { program: program.to_owned(), arguments, stdin: inputs.path(file), read_misses }
    }

    pub fn dinero(program: &Path, inputs: &Inputs, file: &str, format: &str) -> Contender {
        let tlb = |side| {
            format!("-l1-{side}size 256k -l1-{side}bsize 4096 -l1-{side}assoc 4 -l1-{side}repl l")
        };
        let arguments = format!("{} {} -informat {format}", tlb('i'), tlb('d'));
        let read_misses = |output: &str| {
            let lines = output.lines().filter_map(|line| line.trim().strip_prefix("Demand Misses"));
            lines.map(|figures| figures.split_whitespace().next()?.parse().ok()).collect()
        };
        let arguments = arguments.split(' ').map(OsString::from).collect();
        Contender { program: program.to_owned(), arguments, stdin: inputs.path(file), read_misses }
    }

    pub fn run(&self) -> Result<Outcome> {
        let name = self.program.display();
        let mut command = Command::new(&self.program);
        command.args(&self.arguments).stdin(File::open(&self.stdin)?);
        let start = Instant::now();
        let output = command.output().with_context(|| format!("cannot run {name}"))?;
        let time = start.elapsed();
        ensure!(
            output.status.success(),
            "{name} failed: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        let misses = (self.read_misses)(&String::from_utf8_lossy(&output.stdout));
        Ok(Outcome { time, misses: misses.with_context(|| format!("{name} gave no misses"))? })
    }
}
