//! Records that are already in memory.

use std::sync::Arc;

use super::Reader;
use crate::{Batch, Place, Record, TraceError};

pub(crate) struct ListReader {
    records: Arc<[Record]>,
    next: usize,
}

impl ListReader {
    pub fn new(records: Arc<[Record]>) -> ListReader {
        ListReader { records, next: 0 }
    }
}

impl Reader for ListReader {
    fn read(&mut self, batch: &mut Batch) -> Result<bool, TraceError> {
        batch.mark(Place::Item(self.next as u64 + 1), 0);
        let mut filler = batch.filler();
        self.next += self.records[self.next..].iter().take_while(|&&r| filler.offer(r)).count();
        Ok(self.next < self.records.len())
    }

    fn bytes_read(&self) -> u64 {
        0
    }
}
