//! One trace, written out in each format that is timed.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::Result;
use pagewalk_traces::{Format, Kind, Output, ReadOptions, Source, Trace, Window, WriteOptions};
use tempfile::TempDir;

pub const RAW: &str = "raw.pwt";
pub const COMPRESSED: &str = "compressed.pwt";
pub const LACKEY: &str = "trace.lackey";
pub const BINARY: &str = "trace.bin";
pub const TEXT: &str = "trace.xdin";
pub const MACHINE: &str = "split-tlb.toml";

/// The files last as long as this does.
pub struct Inputs {
    folder: TempDir,
    pub records: u64,
}

impl Inputs {
    pub fn make(trace: &Path) -> Result<Inputs> {
        let mut inputs = Inputs { folder: TempDir::new()?, records: 0 };
        fs::write(inputs.path(MACHINE), include_str!("../split-tlb.toml"))?;
        let mut ours = Vec::new();
        for (file, format, raw) in
            [(RAW, "native", true), (COMPRESSED, "native", false), (LACKEY, "lackey", false)]
        {
            ours.push(Output::create(
                &inputs.path(file),
                Format::named(format)?,
                WriteOptions { raw, ..WriteOptions::default() },
            )?);
        }
        let mut binary = BufWriter::new(File::create(inputs.path(BINARY))?);
        let mut text = BufWriter::new(File::create(inputs.path(TEXT))?);
        let mut trace =
            Trace::open(&Source::path(trace), ReadOptions::default(), Window::default())?;
        while let Some((batch, _)) = trace.next_batch()? {
            ours.iter_mut().try_for_each(|output| output.write(batch))?;
            for record in batch.records() {
                let (label, letter) = match record.kind {
                    Kind::Load => (0, 'r'),
                    Kind::Store | Kind::Modify => (1, 'w'),
                    Kind::Fetch => (2, 'i'),
                };
                // Dinero's addresses have 32 bits. If two pages collide, the misses will differ.
                let (address, size) = (record.address as u32, u16::try_from(record.size)?);
                binary.write_all(
                    &(u64::from(address) | u64::from(size) << 32 | label << 48).to_le_bytes(),
                )?;
                writeln!(text, "{letter} {address:x} {size:x}")?;
            }
        }
        ours.into_iter().try_for_each(|output| output.finish().map(drop))?;
        for file in [binary, text] {
            file.into_inner()?.sync_all()?;
        }
        inputs.records = trace.finish()?.counts.records;
        Ok(inputs)
    }

    pub fn path(&self, file: &str) -> PathBuf {
        self.folder.path().join(file)
    }
}
