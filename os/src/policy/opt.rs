//! The optimum: evict the page whose next use is furthest away (Belady, IBM Systems Journal 1966).
//!
//! It departs from the paper in sparing the pages of the faulting instruction, which would
//! otherwise fault again as soon as it restarts.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::{FrameId, Policy, PolicyKind, Residents, Sight, Tick, Uses};
use crate::{Future, OptTies};

pub const KIND: PolicyKind = PolicyKind {
    name: "opt",
    sight: Sight::Future,
    build: |setup| {
        let (future, ties) = (setup.future, setup.config.opt_ties);
        Box::new(Opt {
            future,
            ties,
            ranked: BTreeSet::new(),
            unranked: Vec::new(),
            rows: Vec::new(),
        })
    },
};

/// The best victim sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    next_use: Reverse<u64>,
    tie_break: (bool, Tick),
    frame: FrameId,
}

#[derive(Clone, Copy, Default)]
struct Row {
    last_use: Tick,
    rank: Option<Rank>,
}

/// A page's rank holds until it is next used, so only those used since the last eviction need one.
struct Opt {
    future: Future,
    ties: OptTies,
    ranked: BTreeSet<Rank>,
    unranked: Vec<FrameId>,
    rows: Vec<Row>,
}

impl Opt {
    fn rank(&mut self, frame: FrameId, residents: &Residents) {
        let row = &mut self.rows[frame.index()];
        let next_use = self.future.next_use(residents.page(frame), residents.references_issued());
        let tie_break = match self.ties {
            OptTies::Lru => (false, row.last_use),
            OptTies::CleanFirst => (residents.is_dirty(frame), row.last_use),
            OptTies::LowestFrame => (false, 0),
        };
        let rank = Rank { next_use: Reverse(next_use.unwrap_or(u64::MAX)), tie_break, frame };
        row.rank = Some(rank);
        self.ranked.insert(rank);
    }
}

impl Policy for Opt {
    fn on_load(&mut self, frame: FrameId, now: Tick) {
        self.rows.resize(self.rows.len().max(frame.index() + 1), Row::default());
        self.rows[frame.index()] = Row { last_use: now, rank: None };
        self.unranked.push(frame);
    }

    fn on_use(&mut self, frame: FrameId, uses: Uses) {
        let row = &mut self.rows[frame.index()];
        row.last_use = uses.last;
        if let Some(rank) = row.rank.take() {
            self.ranked.remove(&rank);
            self.unranked.push(frame);
        }
    }

    fn evict(&mut self, residents: &mut Residents) -> Option<FrameId> {
        let mut unranked = std::mem::take(&mut self.unranked);
        for frame in unranked.extract_if(.., |frame| residents.can_evict(*frame)) {
            self.rank(frame, residents);
        }
        self.unranked = unranked;
        let victim = *self.ranked.iter().find(|rank| !residents.is_needed(rank.frame))?;
        self.ranked.remove(&victim);
        Some(victim.frame)
    }
}
