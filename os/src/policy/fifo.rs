//! First in, first out: evict the page that was loaded longest ago.
//!
//! More frames can mean more faults (Belady, Nelson and Shedler, CACM 1969).

use std::collections::VecDeque;

use super::{FrameId, Policy, PolicyKind, Residents, Sight, Tick};

pub const KIND: PolicyKind =
    PolicyKind { name: "fifo", sight: Sight::Bits, build: |_| Box::<Fifo>::default() };

#[derive(Default)]
struct Fifo {
    arrivals: VecDeque<FrameId>,
}

impl Policy for Fifo {
    fn on_load(&mut self, frame: FrameId, _now: Tick) {
        self.arrivals.push_back(frame);
    }

    fn evict(&mut self, residents: &mut Residents) -> Option<FrameId> {
        let oldest = self.arrivals.iter().position(|&frame| residents.can_evict(frame))?;
        self.arrivals.remove(oldest)
    }
}
