//! The loop that every wait on a [`WaitList`] runs: try, spin, join the list, try again, park.
//!
//! A wake-up carries no message and no room. It only says "look again", so dropping a woken waiter
//! loses nothing as long as the wake-up moves on. A waiter uses its wake-up by making an attempt
//! *after* it has seen it. Any other way of leaving the list goes through `WaitList::leave`, which
//! passes the wake-up on.
//!
//! # Fairness
//!
//! A running caller may overtake one that has been woken but has not run yet, which is what keeps a
//! busy channel fast. A waiter overtaken [`STARVING_AFTER`] times is starving: when it is next
//! woken, the others yield once before they try. They never wait for it, so a waiter that is not
//! being polled cannot hold them up.

use super::line::Ticket;
use super::spin::{Flow, Next, Spin};
use super::{Caller, Closed, Kind, Look, Miss, STARVING_AFTER, WaitList, budget};
use crate::primitives::Backoff;
use std::task::Poll;

/// One operation's progress through the wait loop. Its owner calls [`cancel`](Self::cancel) if it
/// abandons the operation.
#[derive(Debug, Default)]
pub(crate) struct Waiter {
    /// Our entry on the list, or a wake-up we have not used yet.
    ticket: Option<Ticket>,
    /// How many wake-ups came to nothing.
    overtaken: u8,
    /// Whether this operation has yielded of its own accord. It does so only once, so that it
    /// finishes on an executor that never refills the budget.
    yielded: bool,
    /// Whether the caller has just made a first attempt of its own, and found nothing.
    missed: bool,
    spin: Spin,
}

impl Waiter {
    /// Whether a new operation may make a first attempt without going through
    /// [`poll`](Self::poll), and if so charges it to the task's budget.
    #[inline]
    pub(crate) fn may_go_ahead(list: &WaitList, kind: Kind) -> bool {
        !list.give_way.is_requested() && (kind == Kind::Thread || budget::pay())
    }

    /// Whether an operation that has been woken may make an attempt without going through
    /// [`poll`](Self::poll). If that succeeds, the waiter holds nothing and can be forgotten.
    #[inline]
    pub(crate) fn may_resume(&self, list: &WaitList) -> bool {
        self.ticket.is_some_and(|ticket| list.was_woken(ticket)) && !list.give_way.is_requested()
    }

    /// Spares the [`poll`](Self::poll) that follows from repeating an attempt that
    /// [`may_go_ahead`](Self::may_go_ahead) allowed and that found nothing.
    #[inline]
    pub(crate) fn note_miss(&mut self) {
        self.missed = self.ticket.is_none();
    }

    /// Drives `attempt` until it succeeds or reports `Closed`. `looks_ready` guesses whether it
    /// would, without doing it: there is no need to yield before an operation that will park.
    ///
    /// `attempt` must follow the proof in [`WaitList`]'s module: with [`Look::Sure`], it reports
    /// `Unavailable` only on the word of a `SeqCst` load.
    #[inline]
    pub(crate) fn poll(
        &mut self,
        list: &WaitList,
        caller: Caller<'_>,
        flow: Flow,
        looks_ready: impl Fn() -> bool,
        mut attempt: impl FnMut(Look) -> Result<(), Miss>,
    ) -> Poll<Result<(), Closed>> {
        let mut joined = false;
        if !std::mem::take(&mut self.missed) {
            if self.must_yield(list, caller.kind, looks_ready) {
                return caller.yield_now();
            }
        } else if flow != Flow::Ended && Spin::parks_at_once(caller.kind) {
            self.ticket = Some(list.join(caller, false));
            joined = true;
        }

        let mut backoff = Backoff::new();
        loop {
            let woken = self.ticket.is_some_and(|ticket| list.was_woken(ticket));
            let look = if self.ticket.is_some() { Look::Sure } else { self.spin.look(flow) };
            let outcome = match attempt(look) {
                Ok(()) => Ok(()),
                Err(Miss::Closed) => Err(Closed),
                Err(Miss::Busy) if backoff.spin() => continue,
                Err(Miss::Busy) => return caller.yield_now(),
                Err(Miss::Unavailable) if joined => return Poll::Pending,
                Err(Miss::Unavailable) => {
                    if woken {
                        self.ticket = None;
                        self.overtaken = self.overtaken.saturating_add(1);
                    }
                    match self.ticket {
                        Some(ticket) if list.renew(ticket, caller.waker) => return Poll::Pending,
                        Some(_) => {}
                        None => {
                            match self.spin.next(caller.kind, flow) {
                                Next::Look => continue,
                                Next::Yield => return caller.yield_now(),
                                Next::Park => {}
                            }
                            self.yielded = false;
                            self.ticket = Some(list.join(caller, self.is_starving()));
                            joined = true;
                        }
                    }
                    continue;
                }
            };
            self.spin.succeeded();
            if woken {
                self.ticket = None;
            }
            self.cancel(list);
            return Poll::Ready(outcome);
        }
    }

    /// Whether the operation has to yield first, to a starving waiter or because of its budget.
    #[inline]
    fn must_yield(&mut self, list: &WaitList, kind: Kind, looks_ready: impl Fn() -> bool) -> bool {
        let starving = self.is_starving();
        if list.give_way.must_yield(&mut self.yielded, starving, &looks_ready) {
            return true;
        }
        self.ticket.is_none()
            && self.spin.is_new()
            && budget::must_yield(kind, &mut self.yielded, looks_ready)
    }

    /// Waits for a condition that stays true once it is true, and whose change wakes the whole list.
    /// `condition` must read it with `SeqCst`.
    pub(crate) fn poll_until(
        &mut self,
        list: &WaitList,
        caller: Caller<'_>,
        condition: impl Fn() -> bool,
    ) -> Poll<()> {
        if self.ticket.is_none() && budget::must_yield(caller.kind, &mut self.yielded, &condition) {
            return caller.yield_now();
        }
        if !condition() {
            if !self.ticket.is_some_and(|ticket| list.renew(ticket, caller.waker)) {
                self.ticket = Some(list.join(caller, false));
            }
            if !condition() {
                return Poll::Pending;
            }
        }
        self.cancel(list);
        Poll::Ready(())
    }

    /// Leaves the list and starts afresh.
    #[inline]
    pub(crate) fn cancel(&mut self, list: &WaitList) {
        if let Some(ticket) = std::mem::take(self).ticket {
            list.leave(ticket);
        }
    }

    fn is_starving(&self) -> bool {
        self.overtaken >= STARVING_AFTER
    }
}
