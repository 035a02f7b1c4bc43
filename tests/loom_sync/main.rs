//! loom models of `sync`, through its public API. `.ci/run loom` runs them.
//!
//! Under loom nothing spins before parking, and a watch's lock is biased by its first read.

#![cfg(loom)]

#[path = "../loom_support/mod.rs"]
mod loom_support;
#[path = "../support/mod.rs"]
mod support;

mod broadcast;
mod mpsc;
mod watch;

use loom_support::{block_on, model, race};

const PREEMPTIONS: usize = 2;
