//! loom models of the channels, through their public API. `.ci/run loom` runs them.
//!
//! Under loom a block has one or two slots, a bound of 3 allocates as it fills, nothing spins before
//! parking, and a rendezvous sweeps after every withdrawal, so that a few messages reach every path.

#![cfg(loom)]

#[path = "../channel/flavour.rs"]
#[allow(dead_code, reason = "the models use fewer flavours")]
mod flavour;
#[path = "../support/mod.rs"]
mod support;

mod cancelling;
mod closing;
mod oneshot;
mod parking;
mod room;
mod structure;

use flavour::Flavour;
use handover::channel::Receiver;

/// Explores every schedule of `body` with at most `preemptions`, or `LOOM_MAX_PREEMPTIONS` if set.
fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 20_000;
    builder.check(body);
}

/// Runs a model on each of `flavours`. A ring gets one more preemption: it has no epochs, whose
/// atomics multiply the schedules.
fn on_each(flavours: &[Flavour], preemptions: usize, body: fn(Flavour)) {
    for &flavour in flavours {
        println!("{flavour:?}");
        let extra = usize::from(flavour == flavour::ONE || flavour == flavour::RING);
        model(preemptions + extra, move || body(flavour));
    }
}

/// The messages that are there now.
fn drain<T>(receiver: &Receiver<T>) -> Vec<T> {
    receiver.try_iter().collect()
}

/// Runs `there` on a new thread and `here` on this one.
///
/// Both borrow, so that the channel is freed after the join: loom does not see the ordering that
/// `std`'s `Arc` gives to the last handle's drop.
fn race<A: 'static, B>(there: impl FnOnce() -> A + Send, here: impl FnOnce() -> B) -> (A, B) {
    let there: Box<dyn FnOnce() -> A + '_> = Box::new(there);
    // SAFETY: only the lifetime changes. The thread is joined below, and if `here` panics first,
    // loom never runs it again.
    let there: Box<dyn FnOnce() -> A + 'static> = unsafe { std::mem::transmute(there) };
    let thread = loom::thread::spawn(there);
    let output = here();
    (thread.join().unwrap(), output)
}
