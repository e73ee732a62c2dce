//! Which page size applies at each address.

use crate::{Page, PageSize, VirtAddr};

/// A range of addresses with a page size of its own.
#[derive(Clone, Copy, Debug)]
pub struct Region {
    /// The first byte.
    pub first: VirtAddr,
    /// The last byte.
    pub last: VirtAddr,
    /// The size of its pages.
    pub page_size: PageSize,
}

/// The division of an address space into pages.
#[derive(Clone, Debug)]
pub struct Layout {
    usual: PageSize,
    regions: Vec<Region>,
}

impl Layout {
    /// Pages of the `usual` size, except in `regions`. These must not overlap, and must start and
    /// end on boundaries of both their own size and the usual one.
    pub fn new(usual: PageSize, mut regions: Vec<Region>) -> Layout {
        regions.sort_by_key(|region| region.first);
        Layout { usual, regions }
    }

    /// The page that holds `address`.
    #[inline]
    pub fn page(&self, address: VirtAddr) -> Page {
        let next = self.regions.partition_point(|region| region.last < address);
        match self.regions.get(next) {
            Some(region) if region.first <= address => region.page_size.page(address),
            _ => self.usual.page(address),
        }
    }

    /// Every size in use, the usual one first.
    pub fn sizes(&self) -> Vec<PageSize> {
        let mut sizes = vec![self.usual];
        for region in &self.regions {
            if !sizes.contains(&region.page_size) {
                sizes.push(region.page_size);
            }
        }
        sizes
    }

    /// The smallest size in use.
    pub fn smallest(&self) -> PageSize {
        self.regions.iter().map(|region| region.page_size).fold(self.usual, PageSize::min)
    }
}
