//! Where a trace comes from: a file, a pipe or memory.

use std::fs::File;
use std::io::{self, Cursor, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::{Record, TraceError};

/// Enough of a file to tell its format.
const HEAD_BYTES: u64 = 4096;

/// A trace that has not been opened yet.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    place: Whereabouts,
}

#[derive(Clone, Debug)]
enum Whereabouts {
    File(PathBuf),
    Stdin,
    Bytes(Arc<[u8]>),
    Records(Arc<[Record]>),
    /// A stream, to be copied into a temporary file as it is read.
    Copying(Box<Whereabouts>, Arc<File>),
    /// That copy.
    Copied(Arc<File>),
}

/// An opened source.
pub(crate) enum Opened {
    Input(Input),
    Records(Arc<[Record]>),
}

/// Bytes for a reader.
pub(crate) struct Input {
    /// The first of them, which `stream` gives again.
    pub head: Vec<u8>,
    pub stream: Box<dyn Read + Send>,
    /// The regular file whose bytes these are, if there is one.
    pub file: Option<File>,
}

impl Input {
    fn new(mut stream: Box<dyn Read + Send>, file: Option<File>) -> io::Result<Input> {
        let mut head = Vec::new();
        stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
        let marks: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];
        let has_byte_order_mark = marks.iter().any(|mark| head.starts_with(mark));
        let stream = Box::new(Cursor::new(head.clone()).chain(stream));
        if has_byte_order_mark {
            return Input::new(Box::new(encoding_rs_io::DecodeReaderBytes::new(stream)), None);
        }
        Ok(Input { head, stream, file })
    }
}

impl Source {
    /// The file at `path`, or standard input for `-`.
    pub fn path(path: &Path) -> Source {
        if path == Path::new("-") {
            return Source { name: "<stdin>".to_owned(), place: Whereabouts::Stdin };
        }
        Source { name: path.display().to_string(), place: Whereabouts::File(path.to_owned()) }
    }

    /// A file's contents, held in memory.
    pub fn bytes(name: &str, bytes: &[u8]) -> Source {
        Source { name: name.to_owned(), place: Whereabouts::Bytes(bytes.into()) }
    }

    /// A list of records.
    pub fn records(name: &str, records: &[Record]) -> Source {
        Source { name: name.to_owned(), place: Whereabouts::Records(records.into()) }
    }

    /// What messages call it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Two sources with the same bytes, for two passes. A pipe is compressed into a temporary file
    /// during the first, which must therefore be closed before the second is opened.
    pub fn twice(&self) -> Result<(Source, Source), TraceError> {
        let is_stream = match &self.place {
            Whereabouts::File(path) => path.metadata().is_ok_and(|file| !file.is_file()),
            place => matches!(place, Whereabouts::Stdin),
        };
        if !is_stream {
            return Ok((self.clone(), self.clone()));
        }
        let copy = tempfile::tempfile().map(Arc::new).map_err(|error| {
            let cause = format!("cannot make the temporary copy that two passes need: {error}");
            TraceError::new(cause, "set TMPDIR to a folder with room").within(&self.name)
        })?;
        let source = |place| Source { name: self.name.clone(), place };
        let first = Whereabouts::Copying(Box::new(self.place.clone()), Arc::clone(&copy));
        Ok((source(first), source(Whereabouts::Copied(copy))))
    }

    pub(crate) fn open(&self) -> Result<Opened, TraceError> {
        if let Whereabouts::Records(records) = &self.place {
            return Ok(Opened::Records(Arc::clone(records)));
        }
        let input = self.place.stream().and_then(|(stream, file)| Input::new(stream, file));
        input.map(Opened::Input).map_err(TraceError::reading)
    }
}

impl Whereabouts {
    fn stream(&self) -> io::Result<(Box<dyn Read + Send>, Option<File>)> {
        let stream: Box<dyn Read + Send> = match self {
            Whereabouts::File(path) => {
                let file = File::open(path)?;
                let regular = file.metadata()?.is_file().then(|| file.try_clone()).transpose()?;
                return Ok((Box::new(file), regular));
            }
            Whereabouts::Stdin => Box::new(io::stdin()),
            Whereabouts::Bytes(bytes) => Box::new(Cursor::new(Arc::clone(bytes))),
            Whereabouts::Records(_) => Box::new(io::empty()),
            Whereabouts::Copying(stream, copy) => {
                let copy = zstd::Encoder::new(Arc::clone(copy), 1)?.auto_finish();
                Box::new(Tee { stream: stream.stream()?.0, copy })
            }
            Whereabouts::Copied(copy) => {
                Arc::clone(copy).rewind()?;
                Box::new(zstd::Decoder::new(Arc::clone(copy))?)
            }
        };
        Ok((stream, None))
    }
}

struct Tee<W> {
    stream: Box<dyn Read + Send>,
    copy: W,
}

impl<W: Write> Read for Tee<W> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        self.copy.write_all(&buffer[..count]).map_err(|error| {
            io::Error::other(format!("its temporary copy in TMPDIR failed: {error}"))
        })?;
        Ok(count)
    }
}
