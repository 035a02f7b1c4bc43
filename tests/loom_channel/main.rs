//! loom models of the channels, through their public API. `.ci/run loom` runs them.
//!
//! Under loom the first ring has one slot, a bound of 3 gives memory back, nothing spins before
//! parking, and a rendezvous sweeps after every withdrawal, so that a few messages reach every path.

#![cfg(loom)]

#[path = "../channel/flavour.rs"]
#[allow(dead_code, reason = "the models use fewer flavours")]
mod flavour;
#[path = "../loom_support/mod.rs"]
mod loom_support;
#[path = "../support/mod.rs"]
mod support;

mod cancelling;
mod closing;
mod line;
mod oneshot;
mod parking;
mod room;
mod structure;

use flavour::Flavour;
use handover::channel::Receiver;
use loom_support::{block_on, model, model_up_to, race, race3};

/// Each retry at a locked end of the ring can read stale values again, which gives some models more
/// schedules than there is time for.
const MOST_EXECUTIONS: usize = 12_000;

/// Runs a model on each of `flavours`, at each depth in turn, so that the limit cuts the deep search.
fn on_each(flavours: &[Flavour], preemptions: usize, body: fn(Flavour)) {
    for &flavour in flavours {
        println!("{flavour:?}");
        for depth in preemptions.min(1)..=preemptions {
            model_up_to(Some(MOST_EXECUTIONS), depth, move || body(flavour));
        }
    }
}

/// The messages that are there now.
fn drain<T>(receiver: &Receiver<T>) -> Vec<T> {
    receiver.try_iter().collect()
}
