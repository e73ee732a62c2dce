//! An open trace: the one way in for every consumer of records.

use crate::ahead::Ahead;
use crate::format::{self, ListReader, Reader};
use crate::source::Opened;
use crate::window::Windowed;
use crate::{Batch, Counts, ReadOptions, Source, TraceError, Window};

/// How far the reading has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// Records passed, counted or not.
    pub records: u64,
    /// Bytes of the file passed.
    pub bytes: u64,
    /// The size of the file, if that is known.
    pub total_bytes: Option<u64>,
}

/// What a trace turned out to hold.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// The records that were counted.
    pub counts: Counts,
    /// How many were skipped before them.
    pub skipped: u64,
    /// How many were for warming up.
    pub warmup: u64,
    /// What the user should know, though it is no error.
    pub warnings: Vec<String>,
}

/// What asking for a batch gave.
pub(crate) enum Step {
    Batch(Progress),
    End(Summary),
}

impl Step {
    pub fn take(
        reader: &mut Windowed,
        batch: &mut Batch,
        total_bytes: Option<u64>,
    ) -> Result<Step, TraceError> {
        Ok(match reader.read(batch)? {
            true => Step::Batch(reader.progress(total_bytes)),
            false => Step::End(reader.summary()),
        })
    }
}

enum Supply {
    Here(Box<Windowed>),
    Ahead(Ahead),
    Ended(Summary),
}

/// A window of a trace, read a batch at a time.
pub struct Trace {
    name: String,
    format: &'static str,
    supply: Supply,
    batch: Batch,
    total_bytes: Option<u64>,
}

impl Trace {
    /// Opens `source`, telling its format from its content unless `options` name one.
    pub fn open(
        source: &Source,
        options: ReadOptions,
        window: Window,
    ) -> Result<Trace, TraceError> {
        Trace::open_unnamed(source, options, window).map_err(|error| error.within(source.name()))
    }

    fn open_unnamed(
        source: &Source,
        options: ReadOptions,
        window: Window,
    ) -> Result<Trace, TraceError> {
        let mut total_bytes = None;
        let (format, reader): (_, Box<dyn Reader>) = match source.open()? {
            Opened::Records(records) => ("list", Box::new(ListReader::new(records))),
            Opened::Input(input) => {
                let format = format::choose(&input.head, options.format)?;
                let metadata = input.file.as_ref().and_then(|file| file.metadata().ok());
                total_bytes = metadata.map(|metadata| metadata.len());
                (format.name, (format.reader)(input, options)?)
            }
        };
        let reader = Windowed::new(reader, window);
        let supply = match options.read_ahead {
            true => Supply::Ahead(Ahead::start(reader, total_bytes)?),
            false => Supply::Here(Box::new(reader)),
        };
        let name = source.name().to_owned();
        Ok(Trace { name, format, supply, batch: Batch::default(), total_bytes })
    }

    /// The name of its format.
    pub fn format(&self) -> &'static str {
        self.format
    }

    /// The next batch and the progress with it, or `None` at the end of the window.
    pub fn next_batch(&mut self) -> Result<Option<(&Batch, Progress)>, TraceError> {
        let step = match &mut self.supply {
            Supply::Here(reader) => Step::take(reader, &mut self.batch, self.total_bytes),
            Supply::Ahead(ahead) => ahead.step(&mut self.batch),
            Supply::Ended(_) => return Ok(None),
        };
        match step.map_err(|error| error.within(&self.name))? {
            Step::Batch(progress) => Ok(Some((&self.batch, progress))),
            Step::End(summary) => {
                self.supply = Supply::Ended(summary);
                Ok(None)
            }
        }
    }

    /// Reads whatever is left of the window, and says what it all held.
    pub fn finish(mut self) -> Result<Summary, TraceError> {
        loop {
            if let Supply::Ended(summary) = self.supply {
                return Ok(summary);
            }
            self.next_batch()?;
        }
    }
}
