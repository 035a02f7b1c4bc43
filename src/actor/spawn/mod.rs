//! Starting actors and groups.

mod builder;
mod keyed;

pub use builder::{Builder, builder, spawn};
pub use keyed::KeyedGroup;
