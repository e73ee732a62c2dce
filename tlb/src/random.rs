//! Seeded random numbers that are the same on every host and in every release.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// One stream of xoshiro256++.
#[derive(Clone, Debug)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    /// The stream that `seed` gives to the component called `name`.
    ///
    /// Streams go by name, so adding one component does not change the draws of another.
    pub fn stream(seed: u64, name: &str) -> Random {
        const FNV_OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
        const FNV_PRIME: u64 = 0x100_0000_01b3;
        let hash = name
            .bytes()
            .fold(FNV_OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(FNV_PRIME));
        Random(Xoshiro256PlusPlus::seed_from_u64(seed ^ hash))
    }

    /// A number in `0..bound`, by multiply and shift. The bias is at most `bound` / 2^64.
    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.0.next_u64()) * bound as u128) >> 64) as usize
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_draws_are_those_of_the_published_algorithms() {
        // Computed apart, in Python, from the definitions of FNV-1a, SplitMix64 and xoshiro256++.
        let mut random = Random::stream(1, "l1d");
        let draws: Vec<usize> = (0..6).map(|_| random.below(1000)).collect();
        assert_eq!(draws, [547, 975, 457, 387, 269, 255]);
    }
}
