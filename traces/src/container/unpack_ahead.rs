//! Decompressing on a thread of its own.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;

use crate::source::Stream;

const PIECE_BYTES: usize = 256 << 10;
const PIECES_IN_FLIGHT: usize = 8;

/// The bytes of `stream`, which another thread reads. It stops once the result is dropped.
pub(crate) fn unpack_ahead(mut stream: Stream) -> io::Result<Stream> {
    let (send, pieces) = sync_channel(PIECES_IN_FLIGHT);
    thread::Builder::new().name("unpack".to_owned()).spawn(move || {
        loop {
            let mut piece = Vec::with_capacity(PIECE_BYTES);
            let result = stream.by_ref().take(PIECE_BYTES as u64).read_to_end(&mut piece);
            // What came before an error goes first.
            if send.send(Piece::Bytes(piece)).is_err() {
                break;
            }
            if !matches!(result, Ok(PIECE_BYTES)) {
                // Nobody needs to hear of the end if the reader has gone.
                let _ = send.send(Piece::End(result.map(drop)));
                break;
            }
        }
    })?;
    Ok(Box::new(Unpacked { pieces: Some(pieces), current: Cursor::default() }))
}

enum Piece {
    Bytes(Vec<u8>),
    End(io::Result<()>),
}

struct Unpacked {
    pieces: Option<Receiver<Piece>>,
    current: Cursor<Vec<u8>>,
}

impl Read for Unpacked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() == self.current.get_ref().len() as u64
            && let Some(pieces) = &self.pieces
        {
            match pieces.recv().map_err(|_| io::Error::other("the unpacking thread has stopped"))? {
                Piece::Bytes(bytes) => self.current = Cursor::new(bytes),
                Piece::End(result) => {
                    self.pieces = None;
                    result?;
                }
            }
        }
        self.current.read(buffer)
    }
}
