//! Passing work between tasks and threads, fast and without losing any.
//!
//! ```
//! # #[tokio::main] async fn main() {
//! let (sender, receiver) = handover::channel::bounded(64);
//! std::thread::spawn(move || sender.send_blocking("from a thread"));
//! assert_eq!(receiver.recv().await, Ok("from a thread"));
//! # }
//! ```
//!
//! | Module | Holds | Feature |
//! |---|---|---|
//! | [`sync`] | tokio's `mpsc`, `oneshot`, `broadcast` and `watch`, under the same names | |
//! | [`channel`] | bounded, unbounded, rendezvous and oneshot channels, all cancel safe | |
//! | [`pool`] | a work-stealing pool whose jobs can be awaited | |
//! | `pipeline` | async and CPU stages, joined by bounded queues | `tokio` |
//! | `actor` | supervised actors | `tokio` |
//! | `nats` | durable work queues across machines, on NATS JetStream | `nats` |
//! | [`queue`], [`stack`], [`exchanger`], [`tree`] | concurrent structures | |
//! | [`awaitable`] | waiting and closing, added to any of those | |
//!
//! A call's name says how it waits: `send` in a task, `try_send` not at all, `send_blocking` on a
//! thread, and `send_timeout` or `send_blocking_timeout` for a time. A call that fails hands back
//! what it was given. [`sync`] keeps tokio's names instead.
//!
//! # Features
//!
//! - `tokio` (default): follows tokio's task budget, and adds pipelines, actors and the async calls
//!   that take a timeout. Everything else runs on any executor, with or without it.
//! - `test-util`: for tests. tokio's paused clock waits for the pool's jobs.
//! - `nats`: adds the `nats` module, on the async-nats crate.
//!
//! # WebAssembly
//!
//! `wasm32-unknown-unknown` has no threads and no clock. The channels and structures work there, but
//! a program that makes a blocking or a timed call does not build. The other modules are absent.

#![cfg_attr(all(target_family = "wasm", target_os = "unknown"), allow(dead_code, unused_imports))]

// Base.
mod error;
mod primitives;
mod wait;

pub use error::BoxError;

// Structures.
pub mod exchanger;
pub mod queue;
pub mod stack;
pub mod tree;

// Hand-over.
pub mod awaitable;
pub mod channel;
pub mod sync;

// Work.
#[cfg(feature = "tokio")]
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub mod actor;
#[cfg(feature = "tokio")]
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub mod pipeline;
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub mod pool;

// Network.
#[cfg(feature = "nats")]
#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub mod nats;

/// Has the tests compile and run the code in the manual.
#[cfg(all(doctest, feature = "tokio"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/actors.md")]
    struct Actors;
    #[doc = include_str!("../docs/choosing.md")]
    struct Choosing;
    #[doc = include_str!("../docs/migrating.md")]
    struct Migrating;
    #[doc = include_str!("../docs/pipelines.md")]
    struct Pipelines;
    #[doc = include_str!("../docs/pool.md")]
    struct Pool;
    #[doc = include_str!("../docs/testing.md")]
    struct Testing;
    #[cfg(feature = "nats")]
    #[doc = include_str!("../docs/nats.md")]
    mod nats {}
}

// For this crate's own tests, under flags that no normal build sets.
#[cfg(handover_hooks)]
pub use primitives::hooks;
#[cfg(loom)]
#[doc(hidden)]
pub use primitives::rare;

/// For this crate's own measurements of memory. It is no part of the stable API.
#[doc(hidden)]
pub mod __garbage {
    pub use crate::primitives::reclaim::{collect, stall};
}
