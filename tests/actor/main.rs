//! Actors, through their public API. Time is paused unless a test needs threads.

#![cfg(all(feature = "tokio", not(loom)))]

#[path = "../support/mod.rs"]
mod support;

mod probe;

mod addresses;
#[cfg(unix)]
mod chat;
mod deadlock;
mod feeding;
mod groups;
mod life_cycle;
mod messages;
mod restarts;
mod shutdown;
mod sources;
mod spans;
mod stress;
mod topics;
mod trees;
