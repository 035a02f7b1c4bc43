//! The channels, through their public API. Most tests run on every flavour and every call.

#[cfg(target_os = "linux")]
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
mod messages;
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
