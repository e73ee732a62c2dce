//! Least recently used: evict the page that has gone longest without a reference.
//!
//! It is a stack algorithm, so more frames never mean more faults (Mattson, Gecsei, Slutz and
//! Traiger, IBM Systems Journal 1970).

use super::frame_list::FrameList;
use super::{FrameId, Policy, PolicyKind, Residents, Sight, Tick, Uses};

pub const KIND: PolicyKind =
    PolicyKind { name: "lru", sight: Sight::Past, build: |_| Box::<Lru>::default() };

#[derive(Default)]
struct Lru {
    /// The least recently used first.
    by_use: FrameList,
}

impl Policy for Lru {
    fn on_load(&mut self, frame: FrameId, _now: Tick) {
        self.by_use.push_back(frame);
    }

    fn on_use(&mut self, frame: FrameId, _uses: Uses) {
        self.by_use.remove(frame);
        self.by_use.push_back(frame);
    }

    fn evict(&mut self, residents: &mut Residents) -> Option<FrameId> {
        let victim = self.by_use.iter().find(|&frame| residents.can_evict(frame))?;
        self.by_use.remove(victim);
        Some(victim)
    }
}
