//! The two sides of a core: instruction fetch and data.

use std::ops::{Index, IndexMut};

/// Which side issues a reference.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Instruction fetches.
    Fetch,
    /// Loads and stores.
    Data,
}

impl Side {
    /// Both sides.
    pub const BOTH: [Side; 2] = [Side::Fetch, Side::Data];
}

/// The sides that a TLB array or a cache serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Serves {
    /// One side: half of a split level.
    Only(Side),
    /// Fetches and data alike.
    Both,
}

impl Serves {
    /// Whether references from `side` come here.
    pub fn includes(self, side: Side) -> bool {
        self == Serves::Both || self == Serves::Only(side)
    }
}

/// A value for each side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PerSide<T>([T; 2]);

impl<T> PerSide<T> {
    /// Makes each side's value with `make`.
    pub fn from_fn(make: impl FnMut(Side) -> T) -> PerSide<T> {
        PerSide(Side::BOTH.map(make))
    }
}

impl<T: std::iter::Sum + Copy> PerSide<T> {
    /// The sum over both sides.
    pub fn total(&self) -> T {
        self.0.into_iter().sum()
    }
}

impl<T> Index<Side> for PerSide<T> {
    type Output = T;

    #[inline]
    fn index(&self, side: Side) -> &T {
        &self.0[side as usize]
    }
}

impl<T> IndexMut<Side> for PerSide<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut T {
        &mut self.0[side as usize]
    }
}
