//! An instance's timers, streams, channels, tasks and watches.
//!
//! They are polled in the actor's own task, and only when it is ready for another message. So they
//! need no room in the mailbox, reach the member of a group that set them, and have no message in
//! flight when they are cancelled. Nothing here knows the actor's type: `E` is its envelope.

mod channel;
mod id;
mod leftovers;
mod ready;
mod schedule;
mod set;
mod source;
mod timers;

pub(crate) use channel::Attached;
pub use id::SourceId;
pub(crate) use leftovers::{Discard, Leftovers};
pub(crate) use set::Sources;
pub(crate) use source::{Source, Task};
pub(crate) use timers::Timer;
