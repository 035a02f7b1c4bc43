//! The taking side of the exchange.

use super::exchange::{Exchange, Stage, Visit, wake, wake_all};
use super::list::Arrival;
use super::node::{Match, Parcel, Role, Ticket, unpack};
use crate::primitives::{Arc, Backoff, reclaim};
use crate::wait::{
    Caller, Closed, Kind, Look, Miss, Operation, Quick, Refusal, Waiter, budget, insist,
};
use std::mem::{self, ManuallyDrop};
use std::task::{Poll, Waker, ready};

/// The waiting sinks that one taker has come across. They are woken when it has found its place.
///
/// A sink may have been abandoned, so the taker cannot wait for it and goes on down the list. The
/// first gets a permit that holds no taker, and the others are only told to claim again.
#[derive(Default)]
struct Sinks(ManuallyDrop<Option<Vec<Waker>>>);

impl Sinks {
    #[cold]
    fn pass<T>(&mut self, mut sink: Match<'_, T>) {
        if self.0.is_none() {
            sink.with_parcel(|parcel| *parcel = Parcel::Permit(None));
        }
        self.0.get_or_insert_default().extend(sink.release());
    }
}

impl Drop for Sinks {
    #[inline]
    fn drop(&mut self) {
        if let Some(wakers) = self.0.take() {
            wake_all(wakers);
        }
    }
}

/// A wait that only closing ends.
struct Closing<'a, T>(&'a Exchange<T>);

impl<T> Operation for Closing<'_, T> {
    fn attempt(&mut self, _: usize) -> Result<(), Miss> {
        Err(if self.0.is_closed() { Miss::Closed } else { Miss::Unavailable })
    }

    fn available(&self) -> usize {
        self.0.is_closed().into()
    }
}

impl<T> Exchange<T> {
    /// Moves into `value` the oldest value that has been handed over, or else a waiting putter's.
    pub(crate) fn try_take(&self, value: &mut Option<T>) -> Result<(), Refusal> {
        self.claim_spare();
        self.try_take_unclaimed(value)
    }

    fn try_take_unclaimed(&self, value: &mut Option<T>) -> Result<(), Refusal> {
        loop {
            match insist(|| self.handed.pop(value, Look::Sure)) {
                Err(Refusal::Unavailable) => {}
                outcome => return outcome.map(drop),
            }
            let putter =
                self.list.meet_item(&reclaim::pin()).map(|putter| self.accept(putter, value));
            match putter {
                Some(waker) => wake(waker),
                // A put may have finished since, to a taker that is waiting.
                None if self.may_go_direct() => return Err(Refusal::Unavailable),
                None => {}
            }
            if value.is_some() {
                return Ok(());
            }
        }
    }

    /// Like [`try_take`](Self::try_take), but leaves alone the values of takers that were called.
    pub(crate) fn take_waiting(&self, value: &mut Option<T>) -> bool {
        let available = self.claim_spare() || self.may_go_direct();
        available && self.try_take_unclaimed(value).is_ok()
    }

    /// Moves a value into `value`, waiting for a putter.
    pub(crate) fn poll_take(
        &self,
        visit: &mut Visit<T>,
        value: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        ready!(self.poll_budget(visit, caller, Role::Reservation));
        if (!visit.has_begun() || caller.kind() == Kind::Stream) && self.must_yield(visit) {
            return caller.yield_now();
        }
        let outcome = ready!(self.take(visit, value, caller));
        budget::charge(caller.kind());
        Poll::Ready(outcome)
    }

    #[inline]
    fn take(
        &self,
        visit: &mut Visit<T>,
        value: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        let mut backoff = Backoff::new();
        let mut sinks = Sinks::default();
        while value.is_none() {
            match &mut visit.stage {
                Stage::Fresh => self.arrive(visit, value, caller, &mut sinks),
                Stage::Listed(_) => {
                    ready!(visit.poll_listed(caller));
                    self.open_parcel(visit, value);
                }
                Stage::Promised(promise) => {
                    let (ticket, waiter) = &mut **promise;
                    if ticket.poll(caller.waker).is_pending() {
                        let caller = caller.spinning_if(false);
                        let _ = ready!(waiter.poll(
                            &self.promised,
                            caller,
                            Closing(self),
                            Quick::Declined
                        ));
                    }
                    self.open_parcel(visit, value);
                }
                Stage::Called => match self.handed.pop(value, Look::Sure) {
                    Ok(_) => visit.stage = Stage::Fresh,
                    Err(Miss::Unavailable) => {
                        visit.stage = Stage::Fresh;
                        self.note_overtaken(visit);
                    }
                    Err(Miss::Closed) => {
                        visit.stage = Stage::Fresh;
                        return Poll::Ready(Err(Closed));
                    }
                    Err(Miss::Busy) if backoff.spin() => {}
                    Err(Miss::Busy) => {
                        if caller.kind() == Kind::Stream {
                            self.cancel_take(visit, value);
                        }
                        return caller.yield_now();
                    }
                },
            }
        }
        (visit.overtaken, visit.yielded) = (0, false);
        Poll::Ready(Ok(()))
    }

    /// Ends a take. Only a blocked thread's can turn out to have a value, which goes to `value`.
    pub(crate) fn cancel_take(&self, visit: &mut Visit<T>, value: &mut Option<T>) {
        while matches!(visit.stage, Stage::Listed(_) | Stage::Promised(_)) {
            self.open_parcel(visit, value);
        }
        if matches!(visit.vacate(), Stage::Called) && !self.handed.is_empty() {
            self.add_spare();
            self.share_spares();
        }
    }

    /// Takes a spare call, meets a putter at the hatch or in the list, or joins the list.
    #[inline]
    fn arrive(
        &self,
        visit: &mut Visit<T>,
        value: &mut Option<T>,
        caller: Caller<'_>,
        sinks: &mut Sinks,
    ) {
        let kind = caller.kind();
        if self.claim_spare() || self.is_closed() {
            visit.stage = Stage::Called;
            return;
        }
        if self.is_quiet() && self.watch_hatch(caller, value) {
            return;
        }
        let guard = reclaim::pin();
        let waker = match self.list.meet_or_join(Role::Reservation, kind, value, &guard) {
            Arrival::Joined(ticket) => {
                drop(guard);
                return self.settle_in(visit, ticket);
            }
            Arrival::Met(putter) if putter.role() == Role::Item => {
                let waker = self.accept(putter, value);
                if value.is_none() {
                    visit.stage = Stage::Called;
                }
                waker
            }
            Arrival::Met(sink) if sink.kind() == Kind::Sink => return sinks.pass(sink),
            Arrival::Met(mut claim) => {
                let ticket = Ticket::new(Role::Reservation, kind, &mut None);
                claim.with_parcel(|parcel| {
                    *parcel = Parcel::Permit(Some(Arc::clone(ticket.node())))
                });
                visit.stage = Stage::Promised(Box::new((ticket, Waiter::NEW)));
                claim.release()
            }
        };
        drop(guard);
        wake(waker);
    }

    /// Watches the hatch until a value comes, the pauses run out or someone joins the list. Returns
    /// whether a value came.
    #[inline]
    fn watch_hatch(&self, caller: Caller<'_>, value: &mut Option<T>) -> bool {
        self.hatch.take(self.hatch.turn(), value);
        if value.is_none() && self.tries_hatch(caller) {
            self.spin.pause_until(None, || {
                self.hatch.take(self.hatch.turn(), value);
                (value.is_some() || !self.is_quiet()).into()
            });
        }
        value.is_some()
    }

    /// Moves a putter's value into `value` if nothing older is waiting, and otherwise to the back
    /// of `handed`. If the exchange is closed, the putter keeps it. Returns the putter's waker.
    #[inline]
    fn accept(&self, mut putter: Match<'_, T>, value: &mut Option<T>) -> Option<Waker> {
        putter.with_parcel(|parcel| {
            unpack(parcel, value);
            if !self.may_go_direct() {
                let _ = insist(|| self.handed.push(value, 1));
                *parcel = value.take().map_or(Parcel::Nothing, Parcel::Value);
            }
        });
        putter.release()
    }

    /// Ends the wait on the visit's node, and moves on to the stage that its parcel calls for.
    #[inline]
    fn open_parcel(&self, visit: &mut Visit<T>, value: &mut Option<T>) {
        let (ticket, waiter) = match visit.vacate() {
            Stage::Listed(ticket) => (ticket, None),
            Stage::Promised(promise) => (promise.0, Some(promise.1)),
            Stage::Fresh | Stage::Called => return,
        };
        let kind = ticket.node().kind;
        let withdrawn = ticket.finish(|parcel, withdrawn| {
            unpack(parcel, value);
            if let Parcel::Promise(ticket) = mem::replace(parcel, Parcel::Nothing) {
                visit.stage = Stage::Promised(Box::new((ticket, Waiter::NEW)));
            } else if value.is_none() && !withdrawn {
                visit.stage = Stage::Called;
            }
            withdrawn
        });
        if kind == Kind::Stream && matches!(visit.stage, Stage::Called) {
            // The call that woke a stream was counted as a spare.
            self.claim_spare();
        }
        match waiter {
            Some(mut waiter) => waiter.cancel(&self.promised),
            None if withdrawn => self.list.note_settled(&reclaim::pin()),
            None => {}
        }
    }
}
