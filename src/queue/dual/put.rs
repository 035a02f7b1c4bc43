//! The putting side of the exchange: values, and permits to put one later.

use super::exchange::{Exchange, Stage, Visit, wake};
use super::list::Arrival;
use super::node::{Match, Node, Parcel, Role, Standing, Ticket, unpack};
use crate::primitives::{Arc, reclaim};
use crate::wait::{Caller, Closed, MOST_OVERTAKINGS, Refusal, budget};
use std::mem;
use std::task::{Poll, Waker, ready};

/// A permit's hold on the taker that it met, if it has one.
pub(crate) struct Pledge<T>(Option<Arc<Node<T>>>);

impl<T> Pledge<T> {
    /// A hold on nobody.
    pub(crate) const NONE: Self = Self(None);

    /// Tells `taker` to wait for a permit's value.
    #[must_use]
    fn hold(mut taker: Match<'_, T>) -> (Self, Option<Waker>) {
        let ticket = Ticket::new(Role::Reservation, taker.kind(), &mut None);
        let pledge = Self(Some(Arc::clone(ticket.node())));
        taker.with_parcel(|parcel| *parcel = Parcel::Promise(ticket));
        (pledge, taker.release())
    }

    /// Lets the taker go back to the list.
    #[inline]
    pub(crate) fn release(&mut self) {
        if let Some(node) = self.0.take() {
            wake(node.try_match(Standing::Served).and_then(Match::release));
        }
    }
}

// Its node is only ever settled, which a panic cannot leave half done.
impl<T> std::panic::UnwindSafe for Pledge<T> {}
impl<T> std::panic::RefUnwindSafe for Pledge<T> {}

impl<T> Drop for Pledge<T> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}

/// A put has succeeded exactly when its value is gone.
#[inline]
fn outcome<T>(value: &Option<T>) -> Result<(), Closed> {
    if value.is_none() { Ok(()) } else { Err(Closed) }
}

impl<T> Exchange<T> {
    /// Hands `value` to a waiting taker, or leaves it where it is.
    pub(crate) fn try_put(&self, value: &mut Option<T>) -> Result<(), Refusal> {
        let guard = reclaim::pin();
        let Some(taker) = self.list.meet(|role| role == Role::Reservation, &guard) else {
            return Err(self.refusal());
        };
        let handover = self.hand_over(Some(taker), value);
        drop(guard);
        handover.finish(self);
        outcome(value).map_err(|Closed| Refusal::Closed)
    }

    /// Hands `value` to a taker, waiting for one. While this is pending the value is in the list.
    /// It is back in `value` after an error or [`cancel_put`](Self::cancel_put), unless it was taken.
    pub(crate) fn poll_put(
        &self,
        visit: &mut Visit<T>,
        value: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        ready!(self.poll_budget(visit, caller, Role::Item));
        ready!(self.put(visit, value, caller));
        budget::charge(caller.kind());
        Poll::Ready(outcome(value))
    }

    #[inline]
    fn put(&self, visit: &mut Visit<T>, value: &mut Option<T>, caller: Caller<'_>) -> Poll<()> {
        if !visit.has_begun() {
            assert!(value.is_some(), "a send was polled after it finished");
            if self.is_quiet() && (self.tries_hatch(caller) || cfg!(loom)) {
                self.offer_at_hatch(value);
                if value.is_none() {
                    return Poll::Ready(());
                }
            }
            let guard = reclaim::pin();
            match self.list.meet_or_join(Role::Item, caller.kind(), value, &guard) {
                Arrival::Met(taker) => {
                    let handover = self.hand_over(Some(taker), value);
                    drop(guard);
                    handover.finish(self);
                    return Poll::Ready(());
                }
                Arrival::Joined(ticket) => {
                    drop(guard);
                    self.settle_in(visit, ticket);
                }
            }
        }
        ready!(visit.poll_listed(caller));
        self.cancel_put(visit, value);
        Poll::Ready(())
    }

    /// Leaves `value` in the hatch until it is taken, the pauses run out or someone joins the list.
    #[inline]
    fn offer_at_hatch(&self, value: &mut Option<T>) {
        let mut offered = self.hatch.offer(value);
        if !cfg!(loom) {
            self.spin.pause_until(None, || match offered {
                Some(turn) => (self.hatch.turn() != turn || !self.is_quiet()).into(),
                None => {
                    offered = self.hatch.offer(value);
                    0
                }
            });
        }
        if let Some(turn) = offered {
            self.hatch.take(turn, value);
        }
    }

    /// Ends a put, and moves its value back to `value` unless it was taken.
    #[inline]
    pub(crate) fn cancel_put(&self, visit: &mut Visit<T>, value: &mut Option<T>) {
        if let Stage::Listed(ticket) = visit.vacate() {
            self.leave(ticket, |parcel| unpack(parcel, value));
        }
    }

    /// Takes hold of a waiting taker.
    pub(crate) fn try_pledge(&self) -> Result<Pledge<T>, Refusal> {
        if self.is_closed() {
            return Err(Refusal::Closed);
        }
        let held =
            self.list.meet(|role| role == Role::Reservation, &reclaim::pin()).map(Pledge::hold);
        let (pledge, waker) = held.ok_or_else(|| self.refusal())?;
        wake(waker);
        Ok(pledge)
    }

    /// Takes hold of a taker, waiting for one.
    pub(crate) fn poll_pledge(
        &self,
        visit: &mut Visit<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<Pledge<T>, Closed>> {
        ready!(self.poll_budget(visit, caller, Role::Claim));
        let pledge = ready!(self.pledge(visit, caller));
        budget::charge(caller.kind());
        Poll::Ready(pledge)
    }

    fn pledge(&self, visit: &mut Visit<T>, caller: Caller<'_>) -> Poll<Result<Pledge<T>, Closed>> {
        if !visit.has_begun() {
            if self.is_closed() {
                return Poll::Ready(Err(Closed));
            }
            let guard = reclaim::pin();
            match self.list.meet_or_join(Role::Claim, caller.kind(), &mut None, &guard) {
                Arrival::Met(taker) => {
                    let (pledge, waker) = Pledge::hold(taker);
                    drop(guard);
                    wake(waker);
                    return Poll::Ready(Ok(pledge));
                }
                Arrival::Joined(ticket) => {
                    drop(guard);
                    self.settle_in(visit, ticket);
                }
            }
        }
        ready!(visit.poll_listed(caller));
        let pledge = self.cancel_pledge(visit);
        // Released with no permit: the exchange is closed, or a taker chose another sink. One that
        // is passed over again and again sends ahead, since it may never be first in line.
        if pledge.is_none() && (self.is_closed() || visit.overtaken < MOST_OVERTAKINGS) {
            visit.overtaken += u8::from(!self.is_closed());
            return self.pledge(visit, caller);
        }
        visit.overtaken = 0;
        Poll::Ready(Ok(pledge.unwrap_or(Pledge::NONE)))
    }

    /// Ends a wait for a taker, and returns the hold on one if it came.
    pub(crate) fn cancel_pledge(&self, visit: &mut Visit<T>) -> Option<Pledge<T>> {
        let Stage::Listed(ticket) = visit.vacate() else { return None };
        self.leave(ticket, |parcel| match mem::replace(parcel, Parcel::Nothing) {
            Parcel::Permit(taker) => Some(Pledge(taker)),
            _ => None,
        })
    }

    /// Hands `value` to the taker that `pledge` holds, or to the next one if that has gone.
    pub(crate) fn put_pledged(
        &self,
        pledge: &mut Pledge<T>,
        value: &mut Option<T>,
    ) -> Result<(), Closed> {
        let node = pledge.0.take();
        self.hand_over(node.as_deref().and_then(|node| node.try_match(Standing::Served)), value)
            .finish(self);
        outcome(value)
    }

    /// Finishes with a listed node, and has it unlinked if no partner came.
    #[inline]
    pub(super) fn leave<R>(&self, ticket: Ticket<T>, read: impl FnOnce(&mut Parcel<T>) -> R) -> R {
        let (output, withdrawn) = ticket.finish(|parcel, withdrawn| (read(parcel), withdrawn));
        if withdrawn {
            self.list.note_settled(&reclaim::pin());
        }
        output
    }

    fn refusal(&self) -> Refusal {
        if self.is_closed() { Refusal::Closed } else { Refusal::Unavailable }
    }
}
