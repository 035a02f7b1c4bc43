//! Starting actors and groups.

mod builder;

pub use builder::{Builder, builder, spawn};
