//! The calls that wait at a [`Gate`], in the loop that the channels use.

use super::{Gate, Ticket};
use crate::primitives::rare::Path;
use crate::primitives::seq_cst_order;
use crate::wait::{
    Caller, Claims, Closed, Deadline, Kind, Line, Miss, Operation, Quick, Refusal, Spin, Standing,
    Waiter, block_on,
};
use std::future::poll_fn;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Poll, Waker};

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

    /// Whether an attempt might finish the call. It is `true` if it would.
    fn looks_ready(&self, side: Side) -> bool;

    fn is_closed(&self) -> bool;

    /// W2: makes visible every change whose notifier may have missed the caller's joining.
    fn catch_up(&self, side: Side);
}

/// One call's progress. Its owner cancels it on the gate if it gives up.
pub(crate) type Wait = Waiter<Ticket>;

impl Line for Gate {
    type Ticket = Ticket;

    #[inline]
    fn claims(&self) -> &Claims {
        &self.shared.claims
    }

    #[inline]
    fn spin(&self) -> &Spin {
        &self.spin
    }

    fn join(
        &self,
        caller: Caller<'_>,
        standing: Standing,
        _: Option<&Ticket>,
    ) -> (Ticket, Option<Waker>) {
        let (ticket, spare) = self.join(caller, standing);
        // Nobody else is going to wake one that was notified as it joined.
        spare.iter().for_each(Waker::wake_by_ref);
        (ticket, spare)
    }

    fn renew(&self, ticket: &Ticket, waker: &Waker) -> bool {
        ticket.renew(waker)
    }

    fn leave(&self, ticket: Ticket) -> bool {
        self.leave(ticket)
    }

    fn notify_one(&self) {
        Path::PassedWakeUp.note();
        self.wake_one();
    }
}

/// Moving `value` in or out of a structure.
struct Transfer<'a, G: Gated> {
    structure: &'a G,
    side: Side,
    value: &'a mut Option<G::Item>,
}

impl<G: Gated> Transfer<'_, G> {
    #[inline]
    fn attempt_leaving(&mut self, claimed: usize) -> Result<(), Refusal> {
        let gate = self.structure.gate(self.side);
        // SeqCst pairs with the stores in `attempt_counted`.
        if claimed > 0 || gate.claims().count() > 0 || gate.doubted.load(SeqCst) {
            return self.attempt_counted(gate, claimed);
        }
        self.structure.attempt(self.side, self.value)
    }

    /// A structure need not say how many units it has. But a claimant has seen that there were none,
    /// so the gate counts them from then on.
    ///
    /// A race can leave that count too low, so a refusal on its word is `doubted`. Once no claimant
    /// is on its way, each success then wakes another waiter, until the structure itself refuses.
    #[cold]
    fn attempt_counted(&mut self, gate: &Gate, claimed: usize) -> Result<(), Refusal> {
        // Relaxed, here and below: only an estimate.
        let units = gate.units.load(Relaxed);
        // Each SeqCst access of `doubted` pairs with those of `Claims::woken` on the other thread.
        if claimed > 0 && units <= claimed && !self.structure.is_closed() {
            gate.doubted.swap(true, SeqCst);
            seq_cst_order();
            return Err(Refusal::Unavailable);
        }
        seq_cst_order();
        let doubted = gate.doubted.swap(false, SeqCst);
        /// Passes the doubt on, even if the attempt has woken a waker that panics.
        struct Doubt<'a, G: Gated>(&'a G, Side);

        impl<G: Gated> Drop for Doubt<'_, G> {
            fn drop(&mut self) {
                let gate = self.0.gate(self.1);
                gate.doubted.swap(true, SeqCst);
                seq_cst_order();
                if gate.claims().woken().count() == 0 && self.0.looks_ready(self.1) {
                    gate.wake_one();
                }
            }
        }

        let doubt = doubted.then(|| Doubt(self.structure, self.side));
        let outcome = self.structure.attempt(self.side, self.value);
        if outcome.is_ok() {
            let _ = gate.units.fetch_update(Relaxed, Relaxed, |units| units.checked_sub(1));
        } else {
            let _ = gate.units.compare_exchange(units, 0, Relaxed, Relaxed);
            std::mem::forget(doubt);
        }
        outcome
    }
}

impl<G: Gated> Operation for Transfer<'_, G> {
    #[inline]
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        self.attempt_leaving(claimed).map_err(|refusal| match refusal {
            Refusal::Unavailable => Miss::Unavailable,
            Refusal::Closed => Miss::Closed,
        })
    }

    fn available(&self) -> usize {
        self.structure.looks_ready(self.side).into()
    }

    fn joined(&self) {
        self.structure.catch_up(self.side);
    }
}

/// Makes one attempt. A put leaves claimed room alone, but a take has to be truthful.
#[inline]
pub(crate) fn try_now<G: Gated>(
    structure: &G,
    side: Side,
    value: &mut Option<G::Item>,
) -> Result<(), Refusal> {
    let claimed = if side == Side::Put { structure.gate(side).claims().count() } else { 0 };
    Transfer { structure, side, value }.attempt_leaving(claimed)
}

/// Attempts until that succeeds or the structure is closed.
#[inline]
pub(crate) fn poll<G: Gated>(
    wait: &mut Wait,
    structure: &G,
    side: Side,
    value: &mut Option<G::Item>,
    caller: Caller<'_>,
) -> Poll<Result<(), Closed>> {
    wait.poll(structure.gate(side), caller, Transfer { structure, side, value }, Quick::Declined)
}

/// A [`Wait`] that is cancelled when dropped.
struct Call<'a, G: Gated> {
    transfer: Transfer<'a, G>,
    wait: Wait,
}

impl<'a, G: Gated> Call<'a, G> {
    #[inline]
    fn new(structure: &'a G, side: Side, value: &'a mut Option<G::Item>) -> Self {
        Self { transfer: Transfer { structure, side, value }, wait: Wait::NEW }
    }

    #[inline]
    fn gate(&self) -> &'a Gate {
        self.transfer.structure.gate(self.transfer.side)
    }

    #[inline]
    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<(), Closed>> {
        let Transfer { structure, side, value } = &mut self.transfer;
        poll(&mut self.wait, *structure, *side, value, caller)
    }

    /// The outcome of a timed wait, with one last attempt if the time ran out.
    fn conclude(mut self, outcome: Option<Result<(), Closed>>) -> Result<(), Refusal> {
        self.wait.cancel(self.gate());
        match outcome {
            Some(outcome) => outcome.map_err(|Closed| Refusal::Closed),
            None => self.transfer.attempt_leaving(self.gate().claims().count()),
        }
    }
}

impl<G: Gated> Drop for Call<'_, G> {
    #[inline]
    fn drop(&mut self) {
        self.wait.cancel(self.gate());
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

/// Waits as a thread, for at most `timeout` if there is one. A task should have awaited the call
/// named `instead`.
#[inline]
pub(crate) fn wait_blocking<G: Gated>(
    instead: &'static str,
    structure: &G,
    side: Side,
    value: &mut Option<G::Item>,
    timeout: Option<std::time::Duration>,
) -> Result<(), Refusal> {
    if Wait::at_once(structure.gate(side), Kind::Thread, &mut Transfer { structure, side, value })
        == Quick::Done
    {
        return Ok(());
    }
    let mut call = Call::new(structure, side, value);
    let deadline = timeout.map_or(Deadline::Never, Deadline::after);
    let outcome = block_on(instead, deadline, |caller| call.poll(caller));
    call.conclude(outcome)
}
