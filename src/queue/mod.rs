//! First-in, first-out queues that any number of threads can share.
//!
//! | Type | Holds | Waits |
//! |---|---|---|
//! | [`ArrayQueue`] | a fixed number of values | never |
//! | [`SegQueue`] | any number | never |
//! | [`DualQueue`] | none: each put meets a take | as a task or a thread |
//!
//! Calls that can fail return the errors of [`channel`](crate::channel).

mod array;
pub(crate) mod batch;
mod dual;
mod seg;
mod slot;

pub use array::{ArrayQueue, ArrayQueueIntoIter};
pub use dual::{DualQueue, DualQueueIntoIter};
pub use seg::{SegQueue, SegQueueIntoIter};

pub(crate) use array::{MAX_PERMITS, Ring};
pub(crate) use dual::{Exchange, Pledge, Seat};
pub(crate) use seg::{Capped, Chain};
