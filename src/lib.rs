//! Passing work between tasks and threads, fast and without losing any.
//!
//! - [`channel`]: bounded, unbounded, rendezvous and oneshot channels, all cancel safe.
//! - [`queue`]: the concurrent queues that they stand on.
//!
//! # Features
//!
//! - `tokio` (default): follows tokio's task budget, and adds the async calls that take a timeout.
//!   Everything else runs on any executor, with or without it.

// Base.
mod error;
mod sync;
mod wait;

// Network.
#[cfg(feature = "nats")]
pub mod nats;

// Structures.
pub mod exchanger;
pub mod queue;
pub mod stack;
pub mod tree;

// Hand-over.
pub mod awaitable;
pub mod channel;

// Work.
#[cfg(feature = "tokio")]
pub mod actor;
#[cfg(feature = "tokio")]
pub mod pipeline;
pub mod pool;

// For this crate's own tests, under flags that no normal build sets.
#[cfg(handover_hooks)]
pub use sync::hooks;
#[cfg(loom)]
#[doc(hidden)]
pub use sync::rare;
