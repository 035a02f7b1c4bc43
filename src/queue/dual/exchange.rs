//! Handing values over between the waiters on the list, so that none is lost to a dropped taker.
//!
//! In the paper a putter writes its value into the taker's node. But a future can be dropped
//! between being woken and being polled. Its value would have to be put back, and by then another
//! taker may have returned a later value from the same putter.
//!
//! So a value meant for a parked future goes into `handed`, a queue, and the taker is only *called*
//! to take the oldest value there. A taker that meets a parked putter while `handed` is not empty
//! moves the putter's value to the back of it and takes the front. Values go direct only when
//! `handed` is empty and the taker cannot be dropped: it is running, or it is a blocked thread.
//!
//! A called taker that is dropped passes its call on: it becomes a *spare*, which goes to the next
//! reservation or the next newcomer. A stream can be abandoned without being dropped, so calling
//! one makes a spare at once. A call is only a hint. A taker that finds `handed` empty, because
//! `try_take` or another taker got there first, starts again.
//!
//! While the list and `handed` are both empty, two running callers may meet at the `hatch` instead.
//!
//! A *permit* is a meeting whose value comes later. Its taker waits on a node outside the list, and
//! on `promised` so that closing can reach it.
//!
//! # No value is stranded
//!
//! Whoever makes a spare counts it, fences and looks for a reservation. Whoever appends a
//! reservation then looks for a spare, both with `SeqCst`. One of the two sees the other. Closing and appending
//! pair up in the same way. The closed flag is that of `handed`, so no value enters it afterwards.

use super::hatch::Hatch;
use super::list::List;
use super::node::{Match, Parcel, Role, Ticket};
use crate::primitives::{AtomicUsize, Gap, each_despite_panics, fence, reclaim, seq_cst_order};
use crate::queue::seg::Chain;
use crate::wait::budget::{self, Refusals};
use crate::wait::{Caller, Claims, Kind, MOST_OVERTAKINGS, Spin, WaitList, Waiter, insist};
use std::mem;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::{Poll, Waker};

/// See the module's description.
#[repr(C)]
pub(crate) struct Exchange<T> {
    _before: Gap,
    pub(super) list: List<T>,
    /// Values whose put has finished and that no take has returned.
    pub(super) handed: Chain<T>,
    /// Calls that belong to no taker.
    spares: AtomicUsize,
    /// Asked for yields when a stream keeps finding its value gone.
    claims: Claims,
    /// Of waiting at the hatch.
    pub(super) spin: Spin,
    /// Takers that a permit holds.
    pub(super) promised: WaitList,
    _before_hatch: Gap,
    pub(super) hatch: Hatch<T>,
    _after: Gap,
}

/// One operation's progress. Its owner cancels it if it abandons the operation.
pub(crate) struct Visit<T> {
    pub(super) stage: Stage<T>,
    refusals: Refusals,
    /// Whether it has just yielded to a starving stream.
    pub(super) yielded: bool,
    /// How many calls in a row came to nothing.
    pub(super) overtaken: u8,
}

pub(super) enum Stage<T> {
    Fresh,
    /// Waiting in the list.
    Listed(Ticket<T>),
    /// A taker that a permit holds.
    Promised(Box<(Ticket<T>, Waiter)>),
    /// A taker that may pop from `handed`.
    Called,
}

impl<T> Visit<T> {
    pub(crate) const NEW: Self =
        Self { stage: Stage::Fresh, refusals: Refusals::NONE, yielded: false, overtaken: 0 };

    /// Whether the operation has begun to wait.
    #[inline]
    pub(super) fn has_begun(&self) -> bool {
        !matches!(self.stage, Stage::Fresh)
    }

    /// Ready once a partner has released the listed node, if there is one.
    #[inline]
    pub(super) fn poll_listed(&mut self, caller: Caller<'_>) -> Poll<()> {
        let Stage::Listed(ticket) = &mut self.stage else { return Poll::Ready(()) };
        if ticket.is_released() || Spin::yield_until(caller, || ticket.is_released()) {
            return Poll::Ready(());
        }
        ticket.poll(caller.waker)
    }

    #[inline]
    pub(super) fn vacate(&mut self) -> Stage<T> {
        mem::replace(&mut self.stage, Stage::Fresh)
    }
}

#[inline]
pub(super) fn wake(waker: Option<Waker>) {
    if let Some(waker) = waker {
        waker.wake();
    }
}

pub(super) fn wake_all(wakers: Vec<Waker>) {
    let mut wakers = wakers.into_iter();
    each_despite_panics(|| wakers.next().map(Waker::wake).is_some());
}

impl<T> Exchange<T> {
    pub(crate) fn new() -> Self {
        Self {
            _before: Gap::NEW,
            list: List::new(),
            handed: Chain::new(),
            spares: AtomicUsize::new(0),
            claims: Claims::default(),
            spin: Spin::new(1),
            promised: WaitList::new(),
            _before_hatch: Gap::NEW,
            hatch: Hatch::new(),
            _after: Gap::NEW,
        }
    }

    /// Ready if the budget lets the operation go on.
    #[inline]
    pub(super) fn poll_budget(
        &self,
        visit: &mut Visit<T>,
        caller: Caller<'_>,
        role: Role,
    ) -> Poll<()> {
        visit.refusals.poll(caller, || self.looks_ready(&visit.stage, role))
    }

    #[cold]
    fn looks_ready(&self, stage: &Stage<T>, role: Role) -> bool {
        match stage {
            Stage::Fresh => {
                let partner = self.list.waiting().is_some_and(|waiting| !waiting.same_side(role));
                partner
                    || self.is_closed()
                    || (role == Role::Reservation && !self.handed.is_empty())
            }
            Stage::Listed(ticket) => ticket.is_released(),
            Stage::Promised(promise) => promise.0.is_released(),
            Stage::Called => true,
        }
    }

    /// Whether a fresh operation should wait at the hatch for a moment.
    #[inline]
    pub(super) fn tries_hatch(&self, caller: Caller<'_>) -> bool {
        !self.spin.skip(caller, None) && budget::remains(caller.kind())
    }

    /// Whether a taker has to yield to a starving stream first. It does so once.
    #[inline]
    pub(super) fn must_yield(&self, visit: &mut Visit<T>) -> bool {
        visit.overtaken < MOST_OVERTAKINGS
            && self.claims.must_yield(&mut visit.yielded, || self.spares.load(Relaxed) > 0)
    }

    /// Records that the value which `visit` was called to had gone. A stream's call is a spare, so a
    /// running taker could otherwise get there first every time.
    #[cold]
    pub(super) fn note_overtaken(&self, visit: &mut Visit<T>) {
        (visit.overtaken, visit.yielded) = (visit.overtaken.saturating_add(1), false);
        if visit.overtaken >= MOST_OVERTAKINGS {
            self.claims.ask_for_yields();
        }
    }

    /// Makes up for what a closer or a spare may have missed while `ticket` was being appended.
    #[inline]
    pub(super) fn settle_in(&self, visit: &mut Visit<T>, ticket: Ticket<T>) {
        let role = ticket.node().role;
        visit.stage = Stage::Listed(ticket);
        // The append and these two SeqCst loads pair with the fences in `close` and `share_spares`.
        seq_cst_order();
        if self.is_closed() {
            self.release_all();
        } else if role == Role::Reservation && self.spares.load(SeqCst) > 0 {
            self.share_spares();
        }
    }

    /// Sends `value` to `taker`, or through `handed` to whoever comes next if there is no taker.
    /// It stays where it is if the exchange is closed. Follow with [`Handover::finish`].
    #[inline]
    pub(super) fn hand_over(
        &self,
        mut taker: Option<Match<'_, T>>,
        value: &mut Option<T>,
    ) -> Handover {
        let kind = taker.as_ref().map(Match::kind);
        match &mut taker {
            Some(taker) if kind == Some(Kind::Thread) && self.may_go_direct() => {
                taker.with_parcel(|parcel| {
                    *parcel = value.take().map_or(Parcel::Nothing, Parcel::Value)
                });
            }
            _ => drop(insist(|| self.handed.push(value, 1))),
        }
        let spare = value.is_none() && kind.is_none_or(|kind| !kind.is_reliable());
        if spare {
            self.add_spare();
        }
        Handover { waker: taker.and_then(Match::release), spare }
    }

    /// Whether a meeting at the hatch would overtake no waiter and no value.
    #[inline]
    pub(super) fn is_quiet(&self) -> bool {
        self.list.is_empty() && self.may_go_direct()
    }

    #[inline]
    pub(super) fn may_go_direct(&self) -> bool {
        self.handed.is_empty() && !self.is_closed()
    }

    pub(super) fn add_spare(&self) {
        // Release pairs with the Acquire in `claim_spare`: the value is in `handed` by then.
        self.spares.fetch_add(1, Release);
    }

    #[inline]
    pub(super) fn claim_spare(&self) -> bool {
        // Acquire pairs with the Release in `add_spare`.
        self.spares.fetch_update(Acquire, Relaxed, |spares| spares.checked_sub(1)).is_ok()
    }

    /// Calls reservations until they or the spares run out.
    #[cold]
    pub(super) fn share_spares(&self) {
        // A stream that is polled from inside its waker joins again, so wake only at the end.
        let mut wakers = Vec::new();
        loop {
            // Pairs with the SeqCst append and load before and in `settle_in`.
            fence(SeqCst);
            if self.list.waiting() != Some(Role::Reservation) || !self.claim_spare() {
                break;
            }
            let guard = reclaim::pin();
            let taker = self.list.meet(|role| role == Role::Reservation, &guard);
            if taker.as_ref().is_none_or(|taker| taker.kind() == Kind::Stream) {
                self.add_spare();
            }
            wakers.extend(taker.and_then(Match::release));
        }
        wake_all(wakers);
    }

    /// Refuses all later puts and releases every waiter. Returns whether this call closed it.
    pub(crate) fn close(&self) -> bool {
        let closed_it = self.handed.close();
        if closed_it {
            // Pairs with the SeqCst append and load before and in `settle_in`.
            fence(SeqCst);
            let mut steps =
                [Self::release_all, |this: &Self| this.promised.notify_all()].into_iter();
            each_despite_panics(|| steps.next().map(|step| step(self)).is_some());
        }
        closed_it
    }

    /// Releases every waiter with its parcel untouched.
    #[cold]
    fn release_all(&self) {
        each_despite_panics(|| {
            let waiter = self.list.meet(|_| true, &reclaim::pin()).map(Match::release);
            waiter.map(wake).is_some()
        });
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.handed.is_closed()
    }

    /// The number of values whose put has finished and that no take has returned.
    pub(crate) fn len(&self) -> usize {
        self.handed.len()
    }
}

/// What is left to do after [`Exchange::hand_over`], once the epoch guard is gone.
#[must_use]
pub(super) struct Handover {
    waker: Option<Waker>,
    spare: bool,
}

impl Handover {
    #[inline]
    pub(super) fn finish<T>(self, exchange: &Exchange<T>) {
        /// Shares the spare after the wake-up, even one that panics.
        struct Share<'a, T>(&'a Exchange<T>);

        impl<T> Drop for Share<'_, T> {
            fn drop(&mut self) {
                self.0.share_spares();
            }
        }

        let _share = self.spare.then(|| Share(exchange));
        wake(self.waker);
    }
}
