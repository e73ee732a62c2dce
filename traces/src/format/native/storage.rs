//! The bytes of a native file: mapped if it is a regular file, and read in order if not.

use std::io::{self, Read};
use std::ops::Range;

use memmap2::Mmap;

use crate::input::{Input, Position};

/// How much of a mapping may stay resident after it has been read.
#[cfg(unix)]
const RELEASE_BYTES: usize = 8 << 20;

pub struct Storage {
    kind: Kind,
    position: u64,
}

enum Kind {
    Mapped { map: Mmap, current: Range<usize>, progress: Position },
    Stream { stream: Box<dyn Read + Send>, current: Vec<u8> },
}

impl Storage {
    pub fn new(input: Input) -> Storage {
        // SAFETY: the mapping is only read. If another program rewrites the file meanwhile, the
        // decoder still checks every index that it takes from it; if one cuts it, we get SIGBUS.
        // pagewalk's own outputs replace a file and never change one in place.
        #[expect(unsafe_code)]
        let map = input.file.and_then(|file| unsafe { Mmap::map(&file) }.ok());
        let kind = match map {
            Some(map) => Kind::Mapped { map, current: 0..0, progress: input.position },
            None => Kind::Stream { stream: input.stream, current: Vec::new() },
        };
        Storage { kind, position: 0 }
    }

    /// The whole file, if it is mapped.
    pub fn whole(&self) -> Option<&[u8]> {
        match &self.kind {
            Kind::Mapped { map, .. } => Some(map),
            Kind::Stream { .. } => None,
        }
    }

    /// The offset of the next byte.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// Moves to `offset`. Only a mapped file can.
    pub fn seek(&mut self, offset: u64) {
        debug_assert!(self.whole().is_some());
        self.position = offset;
    }

    /// Makes the next `count` bytes, or as many as are left, the current ones.
    pub fn advance(&mut self, count: usize) -> io::Result<&[u8]> {
        match &mut self.kind {
            Kind::Mapped { map, current, progress } => {
                progress.set(self.position);
                let start = self.position.min(map.len() as u64) as usize;
                #[cfg(unix)]
                if start / RELEASE_BYTES > current.start / RELEASE_BYTES {
                    release(map, current.start / RELEASE_BYTES..start / RELEASE_BYTES);
                }
                *current = start..map.len().min(start + count);
            }
            Kind::Stream { stream, current } => {
                current.clear();
                stream.take(count as u64).read_to_end(current)?;
            }
        }
        self.position = self.position.saturating_add(self.current().len() as u64);
        Ok(self.current())
    }

    pub fn current(&self) -> &[u8] {
        match &self.kind {
            Kind::Mapped { map, current, .. } => &map[current.clone()],
            Kind::Stream { current, .. } => current,
        }
    }
}

/// Gives back the pages of some `stretches`, so that the resident set does not grow with the file.
#[cfg(unix)]
fn release(map: &Mmap, stretches: Range<usize>) {
    let (start, bytes) = (stretches.start * RELEASE_BYTES, stretches.len() * RELEASE_BYTES);
    // SAFETY: the mapping is of a file and read-only, so these pages would read the same again.
    // It is only advice, and nothing is lost if it is refused.
    #[expect(unsafe_code)]
    let _ = unsafe { map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, start, bytes) };
}
