//! Restarting actors, and shutting them down in order.

mod builder;
mod child;
mod handle;
mod policy;
mod roles;
mod snapshot;
mod tree;

pub use builder::SupervisorBuilder;
pub use handle::Supervisor;
pub use policy::Strategy;
pub use snapshot::{RunState, Snapshot};
