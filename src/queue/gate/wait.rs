//! The loop that every wait at a [`Gate`] runs: try, spin, listen, try again, park.

use super::{Gate, Place};
use crate::wait::spin::{self, Flow};
use crate::wait::{Caller, Deadline, Refusal, STARVING_AFTER, block_on, budget};
use std::future::poll_fn;
use std::task::Poll;

/// Which end of a structure a call uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Put,
    Take,
}

/// A structure with a gate for each side.
pub(crate) trait Gated {
    type Item;

    /// Where calls on `side` wait.
    fn gate(&self, side: Side) -> &Gate;

    /// Moves a value out of `value` or into it, and notifies the other side. A refusal is exact.
    fn attempt(&self, side: Side, value: &mut Option<Self::Item>) -> Result<(), Refusal>;

    /// Guesses whether an attempt would finish the call, without making one.
    fn looks_ready(&self, side: Side) -> bool;

    /// W2: makes visible every change whose notifier may have missed the caller's joining.
    fn catch_up(&self, side: Side);

    /// How far one side can run ahead of the other.
    fn flow(&self) -> Flow;
}

/// One call's progress through the loop. Its owner calls [`cancel`](Self::cancel) if it gives up.
#[derive(Default)]
pub(crate) struct Wait {
    place: Option<Place>,
    /// How many wake-ups came to nothing.
    overtaken: u8,
    /// Whether it has yielded, to the task budget or to a starving waiter. It does so only once.
    yielded: bool,
}

impl Wait {
    /// Attempts until that succeeds or the structure is closed.
    #[inline]
    pub(crate) fn poll<G: Gated>(
        &mut self,
        structure: &G,
        side: Side,
        value: &mut Option<G::Item>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Refusal>> {
        let (gate, looks_ready) = (structure.gate(side), || structure.looks_ready(side));
        let (starving, competes) = (self.is_starving(), || self.place.is_none() && looks_ready());
        if gate.give_way.must_yield(&mut self.yielded, starving, competes) {
            return caller.yield_now();
        }
        if self.place.is_none() {
            if budget::must_yield(caller.kind, &mut self.yielded, looks_ready) {
                return caller.yield_now();
            }
            self.yielded = false;
            let mut outcome = Ok(());
            let settled = spin::until(caller.kind, structure.flow(), || {
                outcome = structure.attempt(side, value);
                outcome != Err(Refusal::Unavailable)
            });
            if settled {
                return Poll::Ready(outcome);
            }
        }
        self.park(structure, side, value, caller)
    }

    #[inline(never)]
    fn park<G: Gated>(
        &mut self,
        structure: &G,
        side: Side,
        value: &mut Option<G::Item>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Refusal>> {
        let gate = structure.gate(side);
        loop {
            let (waker_is_current, starving) = (self.place.is_none(), self.is_starving());
            let place = self.place.get_or_insert_with(|| gate.join(caller, starving));
            if waker_is_current {
                structure.catch_up(side);
            }
            let woken = place.was_woken();
            let outcome = structure.attempt(side, value);
            let settled = outcome != Err(Refusal::Unavailable);
            if settled || woken {
                self.overtaken = if settled { 0 } else { self.overtaken.saturating_add(1) };
                self.leave(gate, woken);
            } else if waker_is_current || place.renew(caller.waker) {
                return Poll::Pending;
            }
            if settled {
                return Poll::Ready(outcome);
            }
        }
    }

    fn is_starving(&self) -> bool {
        self.overtaken >= STARVING_AFTER
    }

    /// Stops waiting.
    #[inline]
    pub(crate) fn cancel(&mut self, gate: &Gate) {
        self.leave(gate, false);
    }

    #[inline]
    fn leave(&mut self, gate: &Gate, used_wake_up: bool) {
        if let Some(place) = self.place.take() {
            gate.leave(place, used_wake_up);
        }
    }
}

/// A [`Wait`] that is cancelled when dropped.
struct Call<'a, G: Gated> {
    structure: &'a G,
    side: Side,
    value: &'a mut Option<G::Item>,
    wait: Wait,
}

impl<'a, G: Gated> Call<'a, G> {
    #[inline]
    fn new(structure: &'a G, side: Side, value: &'a mut Option<G::Item>) -> Self {
        Self { structure, side, value, wait: Wait::default() }
    }

    #[inline]
    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<(), Refusal>> {
        self.wait.poll(self.structure, self.side, self.value, caller)
    }

    /// The outcome of a timed wait, with one last attempt if the time ran out.
    fn conclude(self, outcome: Option<Result<(), Refusal>>) -> Result<(), Refusal> {
        outcome.unwrap_or_else(|| self.structure.attempt(self.side, self.value))
    }
}

impl<G: Gated> Drop for Call<'_, G> {
    #[inline]
    fn drop(&mut self) {
        self.wait.cancel(self.structure.gate(self.side));
    }
}

/// Waits as a task. The value moves only in the poll that finishes the call.
pub(crate) async fn wait<G: Gated>(structure: &G, side: Side, value: &mut Option<G::Item>) {
    let mut call = Call::new(structure, side, value);
    let _ = poll_fn(|context| call.poll(Caller::future(context))).await;
}

/// Waits as a task, for at most `timeout`.
#[cfg(feature = "tokio")]
pub(crate) async fn wait_timeout<G: Gated>(
    structure: &G,
    side: Side,
    value: &mut Option<G::Item>,
    timeout: std::time::Duration,
) -> Result<(), Refusal> {
    let mut call = Call::new(structure, side, value);
    let outcome = crate::wait::within(timeout, |caller| call.poll(caller)).await;
    call.conclude(outcome)
}

/// Waits as a thread, for at most `timeout` if there is one.
#[inline]
pub(crate) fn wait_blocking<G: Gated>(
    structure: &G,
    side: Side,
    value: &mut Option<G::Item>,
    timeout: Option<std::time::Duration>,
) -> Result<(), Refusal> {
    if !structure.gate(side).give_way.is_requested() {
        match structure.attempt(side, value) {
            Err(Refusal::Unavailable) => {}
            outcome => return outcome,
        }
    }
    let mut call = Call::new(structure, side, value);
    let deadline = timeout.map_or(Deadline::Never, Deadline::after);
    let outcome = block_on(deadline, |caller| call.poll(caller));
    call.conclude(outcome)
}
