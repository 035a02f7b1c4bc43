//! Running an actor, from its first hook to its end.

mod guard;
mod instance;
mod restart;
mod task;

pub(crate) use restart::Parent;
pub use restart::Restart;
pub(crate) use task::{alone, supervised};
