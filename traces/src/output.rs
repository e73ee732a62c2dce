//! Writing a trace so that its target is either whole or untouched.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::format::Writer;
use crate::{Batch, Event, Format, Phase, TraceError, WriteOptions};

/// A trace being written. Dropping it unfinished leaves no file behind.
pub struct Output {
    name: String,
    format: &'static str,
    writer: Box<dyn Writer>,
    sink: BufWriter<Box<dyn Write>>,
    draft: Option<Draft>,
}

/// A file beside the target, which takes its name when it is complete.
struct Draft {
    file: File,
    path: TempPath,
    target: PathBuf,
}

impl Output {
    /// Starts a trace at `path`, or on standard output for `-`.
    pub fn create(
        path: &Path,
        format: &Format,
        options: WriteOptions,
    ) -> Result<Output, TraceError> {
        let is_stdout = path == Path::new("-");
        let name = if is_stdout { "<stdout>".to_owned() } else { path.display().to_string() };
        let writer = format.writer.ok_or_else(|| {
            let help = format!("write one of {}", Format::names(Format::is_writable));
            TraceError::new(format_args!("{} is read but not written", format.name), help)
                .within(&name)
        })?;
        let open = || -> io::Result<(Box<dyn Write>, Option<Draft>)> {
            if is_stdout {
                return Ok((Box::new(io::stdout()), None));
            }
            // Renaming over a device or a pipe would replace it rather than write to it.
            if path.metadata().is_ok_and(|target| !target.is_file()) {
                return Ok((Box::new(File::options().write(true).open(path)?), None));
            }
            let draft = Draft::beside(path)?;
            Ok((Box::new(draft.file.try_clone()?), Some(draft)))
        };
        let (sink, draft) = open().map_err(|error| TraceError::writing(error).within(&name))?;
        let sink = BufWriter::with_capacity(1 << 16, sink);
        Ok(Output { name, format: format.name, writer: writer(options), sink, draft })
    }

    /// Adds the records and events of `batch`. Of a skipped one it keeps only the events, since
    /// the records that follow depend on them.
    pub fn write(&mut self, batch: &Batch) -> Result<(), TraceError> {
        let mut events = Batch::default();
        let batch = if batch.phase == Phase::Skipped {
            let lasting =
                batch.events().iter().filter(|(_, event)| !matches!(event, Event::Prefetch(_)));
            lasting.for_each(|(_, event)| events.push_event(event.clone()));
            &events
        } else {
            batch
        };
        (self.writer.write(batch, &mut self.sink))
            .map_err(|error| TraceError::writing(error).within(&self.name))
    }

    /// Completes the file. Returns a warning if its format could not hold everything.
    pub fn finish(self) -> Result<Option<String>, TraceError> {
        let Output { name, format, mut writer, mut sink, draft } = self;
        (writer.finish(&mut sink))
            .and_then(|()| sink.flush())
            .and_then(|()| draft.map_or(Ok(()), Draft::publish))
            .map_err(|error| TraceError::writing(error).within(&name))?;
        let losses = writer.losses();
        Ok((!losses.is_empty()).then(|| format!("{format} cannot hold {}", losses.join("; or "))))
    }
}

impl Draft {
    fn beside(path: &Path) -> io::Result<Draft> {
        // Through a symbolic link, it is the file at its end that is replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        let create = |path: &Path| File::create_new(path);
        let draft = tempfile::Builder::new().prefix(".pagewalk-").make_in(folder, create)?;
        if let Ok(old) = target.metadata() {
            draft.as_file().set_permissions(old.permissions())?;
        }
        let (file, path) = draft.into_parts();
        Ok(Draft { file, path, target })
    }

    fn publish(self) -> io::Result<()> {
        self.file.sync_all()?;
        Ok(self.path.persist(self.target)?)
    }
}
