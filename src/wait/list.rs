//! A first-in, first-out list of parked waiters.
//!
//! Each entry has a [`Ticket`], and tickets rise along the list. Waking removes entries from the
//! front and records how far it got, so a woken waiter learns of it from one load and has nothing
//! to unlink. The list owns its entries: a forgotten future leaves a stale waker, which
//! uses up one wake-up like any future that is slow to be polled.
//!
//! # No wake-up is lost
//!
//! A waiter **(W1)** takes the list's lock with a `SeqCst` swap, adds itself, and **(W2)** looks at
//! the structure again with a `SeqCst` load. A notifier **(N1)** changes the structure with a
//! `SeqCst` read-modify-write and **(N2)** reads the lock's word with `SeqCst`. If N2 comes after W1
//! in the single order of `SeqCst` operations, it finds the list locked or occupied and wakes
//! someone. Otherwise N1 is before W2, which sees the change.
//!
//! Wakers are cloned, woken and dropped outside the lock.

use super::line::{Entry, Line, Ticket};
use super::lock::{Contents, FlagLock};
use super::{Caller, GiveWay, Kind};
use crate::primitives::{AtomicU64, each_despite_panics};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::Waker;

/// What is left of one call of [`WaitList::notify`].
struct Round {
    /// How many more reliable waiters to wake.
    count: usize,
    /// The first ticket given out since the round began. Such a waiter has seen the change, and
    /// waking a stream that joins again from inside `wake` would never end.
    horizon: Option<Ticket>,
}

/// The waiters for one condition.
pub(crate) struct WaitList {
    /// Requested when a starving waiter is woken.
    pub(super) give_way: GiveWay,
    /// The last ticket woken. Written under the lock.
    woken_through: AtomicU64,
    line: FlagLock<Line>,
}

impl WaitList {
    /// A list that gives its storage back as soon as its waiters have gone.
    #[inline]
    pub(crate) fn new() -> Self {
        Self::with_grace(0)
    }

    /// A list that does not allocate for a crowd that keeps parking and waking. Its storage goes
    /// back after a long run of waiters that did not need it.
    #[inline]
    pub(crate) fn for_waves() -> Self {
        Self::with_grace(u16::MAX)
    }

    #[inline]
    fn with_grace(grace: u16) -> Self {
        Self {
            give_way: GiveWay::new(),
            woken_through: AtomicU64::new(0),
            line: FlagLock::new(Line::new(grace)),
        }
    }

    /// Wakes up to `count` waiters. Call it after the `SeqCst` read-modify-write (N1) that gave
    /// them something to do.
    #[inline]
    pub(crate) fn notify(&self, count: usize) {
        // N2.
        if !self.line.is_idle() {
            self.wake(count);
        }
    }

    /// Wakes every waiter, under the same rule as [`notify`](Self::notify).
    #[inline]
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    #[inline(never)]
    fn wake(&self, count: usize) {
        let mut round = Round { count, horizon: None };
        let first = self.call_next(&mut round);
        if round.count > 0 || std::thread::panicking() {
            self.wake_on(first, round);
        } else if let Some(waker) = first {
            waker.wake();
        }
    }

    /// Wakes `next` and the rest of the round, even if some of the wakers panic.
    #[inline(never)]
    fn wake_on(&self, mut next: Option<Waker>, mut round: Round) {
        each_despite_panics(|| {
            next.take().or_else(|| self.call_next(&mut round)).map(Waker::wake).is_some()
        });
    }

    /// Takes the round's next waiter off the list, and returns its waker.
    #[inline(always)]
    fn call_next(&self, round: &mut Round) -> Option<Waker> {
        if round.count == 0 {
            return None;
        }
        self.line.with(|line| {
            let horizon = *round.horizon.get_or_insert(line.next_ticket());
            let Some(entry) = line.pop_before(horizon) else {
                round.count = 0;
                return None;
            };
            // Release pairs with the Acquire in `was_woken`.
            self.woken_through.store(entry.number(), Release);
            round.count =
                if line.is_empty() { 0 } else { round.count - usize::from(entry.is_reliable()) };
            if entry.is_starving() {
                self.give_way.request();
            }
            entry.waker
        })
    }

    /// Parks `caller` at the back (W1). It must look at the structure again before it sleeps.
    #[inline(never)]
    pub(super) fn join(&self, caller: Caller<'_>, starving: bool) -> Ticket {
        let waker = caller.waker.clone();
        let reliable = caller.kind != Kind::Stream;
        self.line.with(|line| {
            let ticket = line.next_ticket();
            line.push(Entry::new(ticket, waker, reliable, starving));
            ticket
        })
    }

    /// Whether `ticket` has been woken. If so, the change it was woken for is visible.
    #[inline]
    pub(super) fn was_woken(&self, ticket: Ticket) -> bool {
        // Acquire pairs with the Release in `wake`.
        self.woken_through.load(Acquire) >= ticket.number()
    }

    /// Gives `ticket` a new waker. Returns `false` if it has been woken already.
    pub(super) fn renew(&self, ticket: Ticket, waker: &Waker) -> bool {
        let mut waker = Some(waker.clone());
        let swap = |entry: &mut Entry| std::mem::swap(&mut entry.waker, &mut waker);
        self.line.with(|line| line.find(ticket).map(swap)).is_some()
    }

    /// Takes `ticket` off the list. A wake-up that it was sent goes to the next waiter.
    pub(super) fn leave(&self, ticket: Ticket) {
        let waker = self.line.with(|line| line.remove(ticket));
        if waker.is_none() {
            self.notify(1);
        }
    }
}
