//! Finding the threads' files among the others that DynamoRIO leaves in a folder.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use super::stream::{self, Stream};
use super::{Reader, merge};
use crate::TraceError;
use crate::input::{Input, Position};
use crate::refusals::RAW_DYNAMORIO_HELP;

const MAX_FILES: usize = 4096;

/// Also returns the size of the files.
pub fn open_folder(path: &Path, position: &Position) -> Result<(Box<dyn Reader>, u64), TraceError> {
    let inner = path.join("trace");
    let files =
        files_in(if inner.is_dir() { &inner } else { path }).map_err(TraceError::reading)?;
    let (mut streams, mut bytes) = (Vec::new(), 0);
    for (path, size) in &files {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        // A file that is named like a thread's must be one, or that thread would be lost unseen.
        let must_be_thread =
            name.starts_with("drmemtrace.") && name.split('.').any(|part| part == "trace");
        let input = File::open(path)
            .and_then(|file| Ok((file.try_clone()?, file)))
            .map_err(TraceError::reading);
        let input = input
            .and_then(|(stream, file)| Input::open(Box::new(stream), Some(file), position.clone()));
        match input {
            Ok(input) if must_be_thread || stream::has_header(&input.head) => {
                streams.push(Stream::new(input, Some(name.into_owned()))?)
            }
            Err(error) if name.contains(".trace") => return Err(error.in_part(&name)),
            _ => continue,
        }
        bytes += size;
        if streams.len() > MAX_FILES {
            return Err(TraceError::new(
                format_args!("it has over {MAX_FILES} threads"),
                "move some files elsewhere",
            ));
        }
    }
    if !streams.is_empty() {
        return Ok((merge(streams), bytes));
    }
    let is_raw = |(path, _): &(PathBuf, u64)| {
        path.file_name().unwrap_or_default().to_string_lossy().contains(".raw")
    };
    Err(match path.join("raw").is_dir() || files.iter().any(is_raw) {
        true => TraceError::new(
            "it holds raw DynamoRIO files, and no finished trace",
            RAW_DYNAMORIO_HELP,
        ),
        false => TraceError::new(
            "it is a folder with no drmemtrace files",
            "name a trace file inside it",
        ),
    })
}

/// Each regular file and its size, sorted by name so that the host's order does not matter.
fn files_in(folder: &Path) -> io::Result<Vec<(PathBuf, u64)>> {
    let mut files = Vec::new();
    for entry in folder.read_dir()? {
        let path = entry?.path();
        let size = path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        files.extend(size.map(|size| (path, size)));
    }
    files.sort();
    Ok(files)
}
