//! The ends. Each file but `end` adds its methods to `Pipeline`.

mod consume;
mod end;
mod output;
mod send;

pub use output::Output;
