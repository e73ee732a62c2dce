//! A machine in two lines.

use serde::Deserialize;

use super::Page;
use super::units::{counted, frequency, size};

/// The keys of a resolved machine that the report quotes.
#[derive(Deserialize)]
pub struct Machine {
    seed: serde_json::Value,
    cpu: Cpu,
    mmu: Mmu,
    memory: Memory,
    os: Os,
    disk: Disk,
}

#[derive(Deserialize)]
struct Cpu {
    frequency: u64,
}

#[derive(Deserialize)]
struct Mmu {
    format: String,
    page_size: u64,
    regions: Vec<Region>,
}

#[derive(Deserialize)]
struct Region {
    page_size: u64,
}

#[derive(Deserialize)]
struct Memory {
    size: serde_json::Value,
    frames: serde_json::Value,
}

#[derive(Deserialize)]
struct Os {
    policy: String,
}

#[derive(Deserialize)]
struct Disk {
    kind: String,
}

impl Machine {
    pub fn of(machine: &pagewalk_replay::Machine) -> serde_json::Result<Machine> {
        serde_json::from_value(serde_json::to_value(machine)?)
    }

    pub fn hertz(&self) -> u64 {
        self.cpu.frequency
    }

    pub fn describe(&self, page: &mut Page, name: &str, is_hypothetical: bool) {
        let Machine { seed, cpu, mmu, memory, os, disk } = self;
        let mut sizes: Vec<u64> =
            mmu.regions.iter().map(|r| r.page_size).chain([mmu.page_size]).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let sizes = sizes.into_iter().map(size).collect::<Vec<_>>().join(" and ");
        let (format, speed) = (&mmu.format, frequency(cpu.frequency));
        let seed = seed.as_str().map_or_else(|| seed.to_string(), str::to_owned);
        let remark = if is_hypothetical { " (hypothetical)" } else { "" };
        page.heading(
            "Machine",
            format_args!("{name}: {format} with {sizes} pages{remark}, {speed}, seed {seed}"),
        );
        let amount = match (memory.size.as_u64(), memory.frames.as_u64()) {
            (Some(bytes), Some(frames)) => {
                format!("{} ({})", size(bytes), counted(frames, "frame"))
            }
            _ => "unlimited".to_owned(),
        };
        page.row("memory", format_args!("{amount}, {} replacement, {} disk", os.policy, disk.kind));
    }
}
