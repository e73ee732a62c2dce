//! Trace formats, and telling them apart. A new one is a file and a line in [`FORMATS`].

mod lackey;
mod list;
mod native;

use std::io::{self, Write};

pub(crate) use list::ListReader;

use crate::source::Input;
use crate::{Batch, TraceError};

/// Every format, in the order in which they are tried.
pub const FORMATS: &[Format] = &[native::FORMAT, lackey::FORMAT];

type OpenReader = fn(Input, ReadOptions) -> Result<Box<dyn Reader>, TraceError>;

/// A trace format.
#[derive(Debug)]
pub struct Format {
    /// Its name for `--format`.
    pub name: &'static str,
    /// The file name extensions that choose it for an output.
    pub extensions: &'static [&'static str],
    /// Whether a file that starts with these bytes is of this format.
    recognises: fn(&[u8]) -> bool,
    pub(crate) reader: OpenReader,
    pub(crate) writer: fn(WriteOptions) -> Box<dyn Writer>,
}

impl Format {
    /// The format called `name`, in any letter case.
    pub fn named(name: &str) -> Result<&'static Format, TraceError> {
        FORMATS.iter().find(|format| format.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
            let names: Vec<&str> = FORMATS.iter().map(|format| format.name).collect();
            let help = format!("use one of {}", names.join(", "));
            TraceError::new("there is no such trace format", help).within(name)
        })
    }
}

/// How to read a trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct ReadOptions {
    /// Its format, in place of detection.
    pub format: Option<&'static Format>,
    /// Whether to skip and count lines that cannot be read, instead of stopping.
    pub skip_bad_lines: bool,
    /// Whether to keep to the grammar and leave vector code out.
    pub plain: bool,
    /// Whether to decode on a second thread.
    pub read_ahead: bool,
}

/// How to write a trace.
#[derive(Clone, Copy, Debug, Default)]
pub struct WriteOptions {
    /// Whether to leave a native trace uncompressed.
    pub raw: bool,
}

pub(crate) trait Reader: Send {
    /// Adds to the empty `batch` until it is full. Returns false if the trace ends first.
    fn read(&mut self, batch: &mut Batch) -> Result<bool, TraceError>;

    /// How much of the input has been used.
    fn bytes_read(&self) -> u64;

    /// Passes over at most `records` records, and no event, if that can be done without reading
    /// them. Returns how many. With `data_only`, fetches do not count.
    fn jump(&mut self, _records: u64, _data_only: bool) -> u64 {
        0
    }

    /// What was odd about a trace that has been read to its end.
    fn warning(&self) -> Option<String> {
        None
    }
}

pub(crate) trait Writer {
    fn write(&mut self, batch: &Batch, sink: &mut dyn Write) -> io::Result<()>;

    fn finish(&mut self, _sink: &mut dyn Write) -> io::Result<()> {
        Ok(())
    }

    /// What the format could not hold.
    fn warning(&self) -> Option<String> {
        None
    }
}

/// The format of a file that starts with `head`, unless one is `named`.
pub(crate) fn choose(
    head: &[u8],
    named: Option<&'static Format>,
) -> Result<&'static Format, TraceError> {
    const COMPRESSORS: [(&str, &[u8]); 5] = [
        ("gzip", b"\x1f\x8b"),
        ("xz", b"\xfd7zXZ\0"),
        ("zstd", b"\x28\xb5\x2f\xfd"),
        ("bzip2", b"BZh"),
        ("lz4", b"\x04\x22\x4d\x18"),
    ];
    if head.is_empty() {
        return Err(TraceError::new("it is empty", "check that the tracer ran and wrote to it"));
    }
    if let Some((tool, _)) = COMPRESSORS.iter().find(|(_, magic)| head.starts_with(magic)) {
        let help = format!("unpack it on the way in: {tool} -dc FILE | pagewalk run -");
        return Err(TraceError::new(format_args!("it is compressed with {tool}"), help));
    }
    named.or_else(|| FORMATS.iter().find(|format| (format.recognises)(head))).ok_or_else(|| {
        let help = "give a valgrind lackey log or a native .pwt trace, or name one with --format";
        TraceError::new("it is not in a trace format that pagewalk knows", help)
    })
}
