//! The model acts on no event. This says so wherever one would have changed the result.

use pagewalk_traces::{Batch, Event, Properties, TraceError};

#[derive(Default)]
pub(crate) struct IgnoredEvents {
    of_address_spaces: u64,
    unknown: u64,
}

impl IgnoredEvents {
    pub fn add(&mut self, batch: &Batch) -> Result<(), TraceError> {
        for (_, event) in batch.events() {
            match event {
                Event::Process(_) | Event::Thread(_) | Event::Cpu(_) | Event::Prefetch(_) => {}
                Event::Unknown(unknown) if unknown.optional => self.unknown += 1,
                Event::Unknown(unknown) => {
                    let cause = format!(
                        "it has an event of kind {}, which this release does not know",
                        unknown.kind
                    );
                    return Err(TraceError::new(cause, "upgrade pagewalk"));
                }
                _ => self.of_address_spaces += 1,
            }
        }
        Ok(())
    }

    /// A recorded trace replays soundly without its mappings, but a scenario is written for them.
    pub fn warnings(&self, properties: Properties, processes: u64) -> Vec<String> {
        let IgnoredEvents { of_address_spaces, unknown } = *self;
        let warnings = [
            (processes > 1).then(|| format!("this release replays all {processes} processes in one address space")),
            (properties.has_all_mappings && of_address_spaces > 0)
                .then(|| format!("this release replays only records, and not events such as map or fork ({of_address_spaces} here)")),
            (unknown > 0).then(|| format!("optional events of unknown kinds were ignored ({unknown} here)")),
        ];
        warnings.into_iter().flatten().collect()
    }
}
