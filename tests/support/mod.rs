//! Scaffolding shared by the test crates. It needs nothing but `std`. Include it with
//!
//! ```ignore
//! #[path = "../support/mod.rs"]
//! mod support;
//! ```

#![allow(dead_code, unused_imports, reason = "each test crate uses only a part")]

pub mod allocator;
mod drops;
mod example;
mod rng;
mod spy;
mod task;
mod watchdog;

pub use drops::{Drops, OnDrop, Tracked, explode, panics};
pub use example::example_binary;
pub use rng::Rng;
pub use spy::{Touch, spy};
pub use task::{Task, Wakes, cancel_after, finish, waker_fn};
pub use watchdog::{PATIENCE, eventually, watchdog};

/// `size`, or less where that would take too long. Sanitizers and emulators, which are built with
/// `handover_slow`, run ten times slower, and Miri thousands of times.
pub const fn scaled(size: usize) -> usize {
    match size {
        17.. if cfg!(miri) => 12 + size.isqrt() / 8,
        2000.. if cfg!(handover_slow) => size / 10,
        _ => size,
    }
}
