//! Memory traces: bytes in, batches of records out, and back again.
//!
//! This crate is internal to pagewalk and may change in any release. The stable library is
//! `pagewalk-replay`.
//!
//! Start at [`Trace::open`], then read `run.rs` for the shape in which records travel.

mod ahead;
mod batch;
mod counts;
mod error;
mod event;
mod format;
mod lines;
mod origin;
mod output;
mod record;
mod refs;
mod run;
mod source;
mod trace;
mod window;

pub use batch::{Batch, Filler};
pub use counts::Counts;
pub use error::TraceError;
pub use event::Event;
pub use format::{FORMATS, Format, ReadOptions, WriteOptions};
pub use origin::Place;
pub use output::Output;
pub use record::{Kind, Record};
pub use refs::parse_refs;
pub use run::{Access, Instruction, Run};
pub use source::Source;
pub use trace::{Progress, Summary, Trace};
pub use window::{Phase, Window};
