//! Choosing each site's mode. Any choice decodes to the same records; a good one is small.

use super::block::{History, Mode};
use super::varint::zigzag;

/// A site's first visits are enough to see which earlier access it moves with.
const SAMPLE_VISITS: usize = 256;
/// Sites are tried so many at a time, to bound the memory that the trials take.
const SITES_AT_ONCE: usize = 1 << 15;

/// The mode and the step of each of `site_count` sites, given each access of the block: its site
/// and its address.
pub fn choose_modes(site_count: usize, sites: &[u32], addresses: &[u64]) -> Vec<(Mode, u64)> {
    let backs = choose_backs(site_count, sites, addresses);
    let mut moves = vec![Moves::default(); site_count];
    let mut history = History::default();
    for (&site, &address) in sites.iter().zip(addresses) {
        moves[site as usize].visit(address.wrapping_sub(history.base(backs[site as usize])));
        history.push(address);
    }
    backs.into_iter().zip(moves).map(|(back, moves)| moves.mode(back)).collect()
}

/// How one site's anchor has moved.
#[derive(Clone, Copy, Default)]
struct Moves {
    anchor: Option<u64>,
    least_and_most: Option<(i64, i64)>,
    bits_set: i64,
}

impl Moves {
    fn visit(&mut self, anchor: u64) {
        if let Some(old) = self.anchor.replace(anchor) {
            let by = anchor.wrapping_sub(old).cast_signed();
            let (least, most) = self.least_and_most.unwrap_or((by, by));
            self.least_and_most = Some((least.min(by), most.max(by)));
            self.bits_set |= by;
        }
    }

    fn mode(self, back: u8) -> (Mode, u64) {
        let (least, most) = self.least_and_most.unwrap_or_default();
        if least == most {
            return (Mode { back, width: 0, shift: 0 }, least.cast_unsigned());
        }
        // The same step for all sites of a width gives the same move the same bytes everywhere.
        let shift = self.bits_set.trailing_zeros();
        let [least, most] = [least, most].map(|by| bits((by >> shift).cast_unsigned()));
        let width = least.max(most).div_ceil(8);
        (
            Mode { back, width: width as u8, shift: shift as u8 },
            u64::MAX << (8 * width - 1) << shift,
        )
    }
}

fn choose_backs(site_count: usize, sites: &[u32], addresses: &[u64]) -> Vec<u8> {
    let mut backs = Vec::with_capacity(site_count);
    for first in (0..site_count).step_by(SITES_AT_ONCE) {
        let mut trials = vec![Trial::default(); SITES_AT_ONCE.min(site_count - first)];
        let mut history = History::default();
        for (&site, &address) in sites.iter().zip(addresses) {
            if let Some(trial) = trials.get_mut((site as usize).wrapping_sub(first)) {
                trial.visit(address, &history);
            }
            history.push(address);
        }
        backs.extend(trials.iter().map(Trial::best));
    }
    backs
}

fn bits(difference: u64) -> u32 {
    u64::BITS - zigzag(difference).leading_zeros()
}

/// Roughly how many bits one site would take under each value of `back`.
#[derive(Clone, Default)]
struct Trial {
    visits: usize,
    anchors: [u64; History::DEPTH],
    /// The low bits of the last delta. One that repeats costs little once compressed.
    deltas: [u16; History::DEPTH],
    costs: [u16; History::DEPTH],
}

impl Trial {
    fn visit(&mut self, address: u64, history: &History) {
        if self.visits == SAMPLE_VISITS {
            return;
        }
        for back in 0..History::DEPTH {
            let anchor = address.wrapping_sub(history.base(back as u8));
            let delta = anchor.wrapping_sub(self.anchors[back]);
            self.anchors[back] = anchor;
            let cost = if self.visits == 0 {
                // A choice other than the usual one must pay for its less predictable mode byte.
                bits(address.wrapping_sub(history.first_base(back as u8))) + 6 * u32::from(back > 0)
            } else if std::mem::replace(&mut self.deltas[back], delta as u16) == delta as u16 {
                u32::from(delta != 0)
            } else {
                8 + bits(delta)
            };
            self.costs[back] += cost as u16;
        }
        self.visits += 1;
    }

    fn best(&self) -> u8 {
        (0..History::DEPTH).min_by_key(|&back| self.costs[back]).unwrap_or(0) as u8
    }
}
