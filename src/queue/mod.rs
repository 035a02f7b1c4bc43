//! First-in, first-out queues that any number of threads can share.
//!
//! | Type | Holds | Waits |
//! |---|---|---|
//! | [`ArrayQueue`] | a fixed number of values | never |
//! | [`SegQueue`] | any number | never |
//! | [`MsQueue`] | any number | never, not even for a suspended thread |
//! | [`BlockingQueue`] | a fixed number, or any | as a task or a thread |
//! | [`DualQueue`] | none: each put meets a take | as a task or a thread |
//!
//! Calls that can fail return the errors of [`channel`](crate::channel).

mod array;
pub(crate) mod batch;
mod blocking;
pub(crate) mod collection;
mod dual;
pub(crate) mod gate;
mod growing;
mod ms;
mod seg;
mod slot;

pub use array::{ArrayQueue, ArrayQueueIntoIter};
pub use blocking::{BlockingQueue, BlockingQueueIntoIter};
pub use dual::{DualQueue, DualQueueIntoIter};
pub use ms::{MsQueue, MsQueueIntoIter};
pub use seg::{SegQueue, SegQueueIntoIter};

pub(crate) use array::Ring;
pub(crate) use dual::{Exchange, Pledge, Visit};
pub(crate) use growing::GrowingRing;
