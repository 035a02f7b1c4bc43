//! The taking side of the exchange.

use super::exchange::{Exchange, Seat, Stage, wake, wake_all};
use super::list::Arrival;
use super::node::{Match, Parcel, Role, Ticket, unpack};
use crate::primitives::{Arc, Backoff, reclaim};
use crate::wait::spin::{Flow, Spin};
use crate::wait::{Caller, Closed, Kind, Look, Miss, Refusal, Waiter, insist};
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
        seat: &mut Seat<T>,
        value: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        if !seat.is_taken() && self.must_yield(seat, caller.kind, Role::Reservation) {
            return caller.yield_now();
        }
        let mut backoff = Backoff::new();
        let mut sinks = Sinks::default();
        while value.is_none() {
            match &mut seat.stage {
                Stage::Fresh => self.arrive(seat, value, caller.kind, &mut sinks),
                Stage::Listed(_) => {
                    ready!(seat.poll_listed(caller));
                    // One value wakes every stream, so a starving one needs the others to wait.
                    if caller.kind == Kind::Stream && self.must_give_way(seat, || true) {
                        return caller.yield_now();
                    }
                    self.open_parcel(seat, value);
                }
                Stage::Promised(promise) => {
                    let (ticket, waiter) = &mut **promise;
                    if ticket.poll(caller.waker).is_pending() {
                        ready!(waiter.poll_until(&self.promised, caller, || self.is_closed()));
                    }
                    self.open_parcel(seat, value);
                }
                Stage::Called => match self.handed.pop(value, Look::Sure) {
                    Ok(_) => seat.stage = Stage::Fresh,
                    Err(Miss::Unavailable) => {
                        seat.stage = Stage::Fresh;
                        self.note_overtaken(seat);
                    }
                    Err(Miss::Closed) => {
                        seat.stage = Stage::Fresh;
                        return Poll::Ready(Err(Closed));
                    }
                    Err(Miss::Busy) if backoff.spin() => {}
                    Err(Miss::Busy) => {
                        if caller.kind == Kind::Stream {
                            self.cancel_take(seat, value);
                        }
                        return caller.yield_now();
                    }
                },
            }
        }
        (seat.overtaken, seat.yielded) = (0, false);
        Poll::Ready(Ok(()))
    }

    /// Ends a take. Only a blocked thread's can turn out to have a value, which goes to `value`.
    pub(crate) fn cancel_take(&self, seat: &mut Seat<T>, value: &mut Option<T>) {
        while matches!(seat.stage, Stage::Listed(_) | Stage::Promised(_)) {
            self.open_parcel(seat, value);
        }
        if matches!(seat.vacate(), Stage::Called) && !self.handed.is_empty() {
            self.add_spare();
            self.share_spares();
        }
    }

    /// Takes a spare call, meets a putter at the hatch or in the list, or joins the list.
    #[inline]
    fn arrive(&self, seat: &mut Seat<T>, value: &mut Option<T>, kind: Kind, sinks: &mut Sinks) {
        if self.claim_spare() || self.is_closed() {
            seat.stage = Stage::Called;
            return;
        }
        if self.is_quiet() && self.watch_hatch(&mut seat.spin, kind, value) {
            return;
        }
        let guard = reclaim::pin();
        let waker = match self.list.meet_or_join(Role::Reservation, kind, value, &guard) {
            Arrival::Joined(ticket, place) => {
                drop(guard);
                return self.settle_in(seat, ticket, place);
            }
            Arrival::Met(putter) if putter.role() == Role::Item => {
                let waker = self.accept(putter, value);
                if value.is_none() {
                    seat.stage = Stage::Called;
                }
                waker
            }
            Arrival::Met(sink) if sink.kind() == Kind::Stream => return sinks.pass(sink),
            Arrival::Met(mut claim) => {
                let ticket = Ticket::new(Role::Reservation, kind, &mut None);
                claim.with_parcel(|parcel| {
                    *parcel = Parcel::Permit(Some(Arc::clone(ticket.node())))
                });
                seat.stage = Stage::Promised(Box::new((ticket, Waiter::default())));
                claim.release()
            }
        };
        drop(guard);
        wake(waker);
    }

    /// Watches the hatch until a value comes, `spin` runs out or someone joins the list. Returns
    /// whether a value came.
    #[inline]
    fn watch_hatch(&self, spin: &mut Spin, kind: Kind, value: &mut Option<T>) -> bool {
        self.hatch.take(self.hatch.turn(), value);
        if value.is_none() && !cfg!(loom) && spin.start_pausing(kind, Flow::Lockstep) {
            spin.pause_until(Flow::Lockstep, || {
                self.hatch.take(self.hatch.turn(), value);
                value.is_some() || !self.is_quiet()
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

    /// Ends the wait on the seat's node, and moves on to the stage that its parcel calls for.
    #[inline]
    fn open_parcel(&self, seat: &mut Seat<T>, value: &mut Option<T>) {
        let (ticket, waiter) = match seat.vacate() {
            Stage::Listed(ticket) => (ticket, None),
            Stage::Promised(promise) => (promise.0, Some(promise.1)),
            Stage::Fresh | Stage::Called => return,
        };
        let kind = ticket.node().kind;
        let withdrawn = ticket.finish(|parcel, withdrawn| {
            unpack(parcel, value);
            if let Parcel::Promise(ticket) = mem::replace(parcel, Parcel::Nothing) {
                seat.stage = Stage::Promised(Box::new((ticket, Waiter::default())));
            } else if value.is_none() && !withdrawn {
                seat.stage = Stage::Called;
            }
            withdrawn
        });
        if kind == Kind::Stream && matches!(seat.stage, Stage::Called) {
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
