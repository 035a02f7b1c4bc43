//! What an actor can do through its [`Context`](crate::actor::Context).

mod control;
mod sources;
mod watch;

pub(crate) use watch::HasCell;
pub use watch::{Terminated, Watchable};
