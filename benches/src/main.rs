//! Times pagewalk beside Dinero IV on one trace, checks that they agree, and prints the ratios.

mod contender;
mod inputs;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Parser;

use crate::contender::Contender;
use crate::inputs::Inputs;

/// Times pagewalk beside Dinero IV, as split 64-entry 4-way LRU TLBs on one thread.
#[derive(Parser)]
struct Arguments {
    /// Traces in any format that pagewalk reads, best of 20 million records or more
    #[arg(required = true)]
    traces: Vec<PathBuf>,
    /// The Dinero IV binary
    #[arg(long, default_value = "dineroIV")]
    dinero: PathBuf,
    /// The pagewalk binary
    #[arg(long, default_value = "target/release/pagewalk")]
    pagewalk: PathBuf,
    /// How often to run each; the median is reported
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    println!("| Trace | Records | Input | pagewalk, M/s | Dinero IV, M/s | Ratio |");
    println!("|---|--:|---|--:|--:|--:|");
    for trace in &arguments.traces {
        let inputs = Inputs::make(trace)?;
        let ours = |file| Contender::pagewalk(&arguments.pagewalk, &inputs, file);
        let theirs = |file, format| Contender::dinero(&arguments.dinero, &inputs, file, format);
        let matches = [
            ("raw native; binary", ours(inputs::RAW), theirs(inputs::BINARY, "b")),
            ("compressed native; binary", ours(inputs::COMPRESSED), theirs(inputs::BINARY, "b")),
            ("lackey; extended din", ours(inputs::LACKEY), theirs(inputs::TEXT, "D")),
        ];
        let name = trace.file_stem().unwrap_or_default().display();
        for (input, ours, theirs) in matches {
            let speed = |time: Duration| inputs.records as f64 / time.as_secs_f64() / 1e6;
            let [ours, theirs] = race([ours, theirs], arguments.rounds)?.map(speed);
            let (millions, ratio) = (inputs.records as f64 / 1e6, ours / theirs);
            println!(
                "| {name} | {millions:.1}M | {input} | {ours:.0} | {theirs:.1} | {ratio:.1}x |"
            );
        }
    }
    Ok(())
}

/// The median time of each. They take turns, so that a busy host slows both alike.
fn race(contenders: [Contender; 2], rounds: u8) -> Result<[Duration; 2]> {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..rounds {
        let (ours, theirs) = (contenders[0].run()?, contenders[1].run()?);
        ensure!(
            ours.misses == theirs.misses,
            "fetch and data misses differ: {:?} in pagewalk, {:?} in Dinero IV",
            ours.misses,
            theirs.misses
        );
        times[0].push(ours.time);
        times[1].push(theirs.time);
    }
    Ok(times.map(|mut times| {
        times.sort();
        times[times.len() / 2]
    }))
}
