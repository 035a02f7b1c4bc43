//! Reaching actors without holding their addresses: by name, and by topic.

mod registry;
mod topic;

pub(crate) use registry::forget;
pub use registry::{lookup, register, unregister};
pub use topic::{Published, Topic};
