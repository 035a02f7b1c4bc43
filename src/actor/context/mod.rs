//! What an actor can do through its [`Context`](crate::actor::Context).

mod control;
mod streams;
mod tasks;
mod timers;
mod watch;

pub(crate) use watch::HasCell;
pub use watch::{Terminated, Watchable};
