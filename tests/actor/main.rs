//! Actors, through their public API. Time is paused unless a test needs threads.

#![cfg(all(feature = "tokio", not(loom)))]

#[path = "../support/mod.rs"]
mod support;

mod probe;

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;

mod addresses;
mod channels;
#[cfg(unix)]
mod chat;
mod deadlock;
mod feeding;
mod foreign_code;
mod forwarding;
mod groups;
mod keyed;
mod life_cycle;
mod messages;
mod ordering;
mod producers;
mod restarts;
mod shutdown;
mod snapshots;
mod sources;
mod spans;
mod stress;
mod tasks;
mod topics;
mod trees;
