//! What the OS has done.

use crate::histogram::Histogram;
use crate::{DiskCounts, Stages};

/// The OS's work since the counts were last reset.
#[derive(Clone, Debug, Default)]
pub struct OsCounts {
    /// Faults that read their page from the disk.
    pub major_faults: u64,
    /// Faults that filled their page with zeros.
    pub zero_fills: u64,
    /// The time of all faults, by stage.
    pub stages: Stages,
    /// The time of each fault.
    pub service_cycles: Histogram,
    /// Victims that were dropped.
    pub clean_evictions: u64,
    /// Victims that were written first.
    pub dirty_evictions: u64,
    /// Pages moved to make an aligned frame for a larger one.
    pub pages_moved: u64,
    /// Its use of the disk.
    pub disk: DiskCounts,
}
