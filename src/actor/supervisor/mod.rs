//! Restarting actors, and shutting them down in order.

mod child;
mod handle;
mod policy;
mod tree;

pub use handle::{Supervisor, SupervisorBuilder};
pub use policy::Strategy;
