//! Timers, streams and watches.

mod set;

pub use set::SourceId;
pub(crate) use set::{Discard, Sources, Step};
