//! The loop that every wait for a message or for room runs: try, spin, join, try again, park.
//!
//! A wake-up carries no message and no room. It only says "look again", so dropping a woken waiter
//! loses nothing as long as the wake-up moves on. A waiter uses its wake-up by making an attempt
//! *after* it has seen it. One that leaves in any other way passes it on.

use super::attempt::{Closed, Miss, Quick};
use super::budget::{self, Refusals};
use super::caller::{Caller, Kind};
use super::claims::{Claims, MOST_OVERTAKINGS};
use super::spin::Spin;
use crate::primitives::Backoff;
use std::task::{Poll, Waker, ready};

/// How a waiter joins a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// At the back.
    New,
    /// In the place that it had.
    Overtaken,
    /// The same, and whoever wakes it calls [`Claims::note_wake`].
    Claimant,
}

/// Somewhere to park: a `WaitList`, or the event of a structure that waits through event-listener.
pub(crate) trait Line {
    /// Names one stay in the line.
    type Ticket;

    fn claims(&self) -> &Claims;

    fn spin(&self) -> &Spin;

    /// Parks `caller` (W1), given the ticket of its `last` stay. It may return a spare waker too, to
    /// be dropped once the ticket is safe.
    fn join(
        &self,
        caller: Caller<'_>,
        standing: Standing,
        last: Option<&Self::Ticket>,
    ) -> (Self::Ticket, Option<Waker>);

    /// A short cut for a [`renew`](Self::renew) that would fail. `false` says nothing.
    fn was_woken(&self, _: &Self::Ticket) -> bool {
        false
    }

    /// Sees to it that `ticket` wakes `waker`. Returns `false` if it has been woken already, and the
    /// change that it was woken for is then visible.
    fn renew(&self, ticket: &Self::Ticket, waker: &Waker) -> bool;

    /// Withdraws `ticket`. Returns `false` if it has been woken already.
    fn leave(&self, ticket: Self::Ticket) -> bool;

    fn notify_one(&self);
}

/// Taking messages, or room for them.
pub(crate) trait Operation {
    /// Makes one attempt, which leaves `claimed` units for others, and wakes the other side. It says
    /// `Unavailable` only on the word of a `SeqCst` load (W2).
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss>;

    /// A short cut for an attempt with nothing claimed.
    fn attempt_quickly(&mut self) -> Quick {
        if self.attempt(0).is_ok() { Quick::Done } else { Quick::Declined }
    }

    /// About how many units there are. If a quick attempt can be `InVain`, this is zero only if an
    /// attempt would be `Unavailable`, and counts as W2.
    fn available(&self) -> usize;

    /// How many messages have passed, wrapping round, if the structure knows.
    fn passed(&self) -> Option<u32> {
        None
    }

    /// Called after W1, for a structure whose attempts need help to count as W2.
    fn joined(&self) {}
}

/// One operation's progress through the loop. Its owner calls [`cancel`](Self::cancel) if it
/// abandons the operation.
pub(crate) struct Waiter<Ticket> {
    /// Its stay in the line, which may have ended in a wake-up.
    ticket: Option<Ticket>,
    /// `None` until something has got in its way.
    history: Option<History>,
}

/// What has got in a waiter's way.
struct History {
    refusals: Refusals,
    /// How many wake-ups came to nothing.
    overtaken: u8,
    /// Whether it has seen a wake-up and not used it yet. Its ticket then only marks its place.
    woken: bool,
    claims: bool,
    /// Whether it has just yielded to a starving stream.
    yielded: bool,
}

impl History {
    const NONE: Self = Self {
        refusals: Refusals::NONE,
        overtaken: 0,
        woken: false,
        claims: false,
        yielded: false,
    };

    fn is_empty(&self) -> bool {
        self.refusals.is_empty() && self.overtaken == 0 && !self.woken && !self.yielded
    }
}

impl<Ticket> Waiter<Ticket> {
    pub(crate) const NEW: Self = Self { ticket: None, history: None };

    /// Makes the first attempt of a wait, if nothing is in its way.
    #[inline(always)]
    pub(crate) fn at_once(
        line: &impl Line<Ticket = Ticket>,
        kind: Kind,
        operation: &mut impl Operation,
    ) -> Quick {
        if !line.claims().is_empty() || !budget::remains(kind) {
            return Quick::Declined;
        }
        let outcome = operation.attempt_quickly();
        if outcome == Quick::Done {
            budget::charge(kind);
        }
        outcome
    }

    /// Drives `operation` until it succeeds or reports `Closed`. `first` is what came of a call of
    /// [`at_once`](Self::at_once) just before, or `Declined`.
    #[inline(always)]
    pub(crate) fn poll(
        &mut self,
        line: &impl Line<Ticket = Ticket>,
        mut caller: Caller<'_>,
        mut operation: impl Operation,
        first: Quick,
    ) -> Poll<Result<(), Closed>> {
        // What the loop would do for a caller with nothing in its way.
        let mut missed = first == Quick::InVain;
        debug_assert!(!missed || self.ticket.is_none(), "a first attempt does not count as W2");
        if missed {
            if caller.kind() != Kind::Thread && line.spin().skip(caller, operation.passed()) {
                if operation.available() == 0 {
                    let (ticket, spare) = line.join(caller, Standing::New, None);
                    self.ticket = Some(ticket);
                    drop(spare);
                    if operation.available() == 0 {
                        return Poll::Pending;
                    }
                }
                (caller, missed) = (caller.spinning_if(false), false);
            }
        } else if self.history.is_none()
            && self.ticket.as_ref().is_some_and(|ticket| line.was_woken(ticket))
            && Self::at_once(line, caller.kind(), &mut operation) == Quick::Done
        {
            self.ticket = None;
            return Poll::Ready(Ok(()));
        }
        self.poll_slowly(line, caller, operation, missed)
    }

    #[inline(never)]
    fn poll_slowly(
        &mut self,
        line: &impl Line<Ticket = Ticket>,
        caller: Caller<'_>,
        operation: impl Operation,
        missed: bool,
    ) -> Poll<Result<(), Closed>> {
        let history = self.history.get_or_insert(History::NONE);
        let outcome = history.run(&mut self.ticket, line, caller, operation, missed);
        if outcome.is_ready() {
            // It has used any wake-up that it has seen.
            if std::mem::take(&mut history.woken) {
                self.ticket = None;
            }
            budget::charge(caller.kind());
            self.cancel(line);
        } else if history.is_empty() {
            self.history = None;
        }
        outcome
    }

    /// Leaves the line and starts afresh.
    #[inline]
    pub(crate) fn cancel(&mut self, line: &impl Line<Ticket = Ticket>) {
        if self.history.is_some() {
            self.cancel_slowly(line);
        } else if let Some(ticket) = self.ticket.take()
            && !line.leave(ticket)
        {
            line.notify_one();
        }
    }

    #[inline(never)]
    fn cancel_slowly(&mut self, line: &impl Line<Ticket = Ticket>) {
        let Some(History { woken, claims, .. }) = self.history.take() else { return };
        if claims {
            line.claims().remove();
        }
        let unseen = self.ticket.take().is_some_and(|ticket| !woken && !line.leave(ticket));
        if claims && unseen {
            line.claims().note_look();
        }
        if woken || unseen {
            line.notify_one();
        }
    }
}

impl History {
    #[inline]
    fn run<L: Line>(
        &mut self,
        ticket: &mut Option<L::Ticket>,
        line: &L,
        mut caller: Caller<'_>,
        mut operation: impl Operation,
        mut missed: bool,
    ) -> Poll<Result<(), Closed>> {
        let claims = line.claims();
        if ticket.is_none() || budget::binds_the_woken() {
            ready!(self.refusals.poll(caller, || operation.available() > 0));
        }
        if self.overtaken < MOST_OVERTAKINGS
            && claims.must_yield(&mut self.yielded, || operation.available() > 0)
        {
            return caller.yield_now();
        }
        // A partner that always came just in time would keep a task from ever yielding.
        caller = caller.spinning_if(budget::remains(caller.kind()));

        if !self.woken && ticket.as_ref().is_some_and(|ticket| !line.renew(ticket, caller.waker)) {
            self.woken = true;
            if self.claims {
                claims.note_look();
            }
        }
        let mut backoff = Backoff::new();
        loop {
            let woken_claimants = claims.woken();
            let claimed = match ticket {
                None => claims.count(),
                Some(_) if self.woken && self.claims => {
                    woken_claimants.count().min(operation.available().saturating_sub(1))
                }
                Some(_) => woken_claimants.count(),
            };
            let is_parked = ticket.is_some() && !self.woken;
            let mut outcome = if std::mem::take(&mut missed) {
                Err(Miss::Unavailable)
            } else {
                operation.attempt(claimed)
            };
            if outcome == Err(Miss::Unavailable) && !is_parked {
                line.spin().until(caller, operation.passed(), || {
                    outcome = operation.attempt(claims.count().saturating_sub(self.claims.into()));
                    if outcome == Err(Miss::Unavailable) {
                        0
                    } else {
                        operation.available().saturating_add(1)
                    }
                });
                caller = caller.spinning_if(false);
            }
            match outcome {
                Ok(()) => return Poll::Ready(Ok(())),
                Err(Miss::Closed) => return Poll::Ready(Err(Closed)),
                Err(Miss::Busy) if backoff.spin() => {}
                Err(Miss::Busy) => return caller.yield_now(),
                Err(Miss::Unavailable) if !is_parked => {
                    self.join(ticket, line, caller);
                    operation.joined();
                }
                // A claimant that took its unit meanwhile has been counted twice.
                Err(Miss::Unavailable) if claimed > 0 && claims.woken() != woken_claimants => {}
                Err(Miss::Unavailable) => return Poll::Pending,
            }
        }
    }

    fn join<L: Line>(&mut self, ticket: &mut Option<L::Ticket>, line: &L, caller: Caller<'_>) {
        let mut standing = Standing::New;
        if self.woken {
            self.overtaken = self.overtaken.saturating_add(1);
            standing = Standing::Overtaken;
        }
        if self.overtaken >= MOST_OVERTAKINGS && caller.kind() == Kind::Stream {
            line.claims().ask_for_yields();
        } else if self.overtaken >= MOST_OVERTAKINGS {
            standing = Standing::Claimant;
            if !std::mem::replace(&mut self.claims, true) {
                line.claims().add();
            }
        }
        let (joined, _spare) = line.join(caller, standing, ticket.as_ref());
        (*ticket, self.woken, self.yielded) = (Some(joined), false, false);
    }
}
