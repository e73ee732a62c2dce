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
        let mut warnings = Vec::new();
        if processes > 1 {
            warnings.push(format!(
                "this release replays all {processes} processes in one address space"
            ));
        }
        if let (true, count @ 1..) = (properties.has_all_mappings, self.of_address_spaces) {
            let warning = "this release replays only records, and not events such as map or fork";
            warnings.push(format!("{warning} ({count} here)"));
        }
        if let count @ 1.. = self.unknown {
            warnings.push(format!("optional events of unknown kinds were ignored ({count} here)"));
        }
        warnings
    }
}
