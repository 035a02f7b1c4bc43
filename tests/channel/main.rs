//! The channels, through their public API. Most tests run on every flavour and every call.

#[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
#[path = "../support/processor.rs"]
mod processor;
#[path = "../support/mod.rs"]
mod support;

mod calls;
mod flavour;

mod batches;
mod cancelling;
mod closing;
mod compatibility;
mod counting;
mod executors;
mod fairness;
mod messages;
// Fairness shows only over thousands of operations.
#[cfg(not(miri))]
mod neighbour;
mod oneshot;
mod permits;
mod rendezvous;
mod sink;
mod stress;
mod timeouts;
mod transport;
mod wakers;
mod waking;
#[cfg(all(feature = "tokio", not(miri)))]
mod warnings;
