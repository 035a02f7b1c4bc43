//! A first-in, first-out list of parked waiters.
//!
//! Each entry has a [`Ticket`], and tickets rise along the list. Waking removes entries from the
//! front and records how far it got, so a woken waiter learns of it from one load and has nothing
//! to unlink. The list owns its entries: forgetting a future leaves a stale waker and no more.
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

use super::lock::{Contents, FlagLock};
use super::{Caller, Kind};
use crate::sync::{AtomicBool, AtomicU64, each_despite_panics};
use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::Waker;

/// Entries whose storage is always kept.
const KEPT_ENTRIES: usize = 4;

/// Entries whose storage a [`WaitList::for_waves`] keeps while it is in use now and then.
const WAVE_ENTRIES: usize = 1024;

/// Names one stay on a list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(NonZeroU64);

struct Entry {
    ticket: Ticket,
    /// `None` once the waiter has left. The gap is closed later, so that leaving stays cheap.
    waker: Option<Waker>,
    /// Whether this waiter is sure to use a wake-up or pass it on. If not, the next is woken too.
    reliable: bool,
    /// Whether this waiter has been overtaken so often that others should give way.
    starving: bool,
}

struct Line {
    /// In ticket order. The front entry is never a gap.
    entries: VecDeque<Entry>,
    /// How many entries are gaps.
    gaps: u32,
    /// Waiters that may yet join without needing most of the storage, before it shrinks.
    grace: u16,
    /// What `grace` starts from.
    full_grace: u16,
    next_ticket: NonZeroU64,
}

impl Line {
    fn find(&mut self, ticket: Ticket) -> Option<&mut Entry> {
        let index = self.entries.binary_search_by_key(&ticket, |entry| entry.ticket).ok()?;
        self.entries.get_mut(index)
    }

    /// Closes gaps and gives back storage that a burst of waiters left behind.
    #[inline]
    fn tidy(&mut self) {
        if self.gaps > 0 {
            self.close_gaps();
        }
        let capacity = self.entries.capacity();
        if capacity > KEPT_ENTRIES
            && (self.grace == 0 || capacity > WAVE_ENTRIES)
            && self.is_sparse()
        {
            self.shrink();
        }
    }

    #[inline(never)]
    fn close_gaps(&mut self) {
        while self.entries.pop_front_if(|entry| entry.waker.is_none()).is_some() {
            self.gaps -= 1;
        }
        if self.gaps as usize > self.entries.len() / 2 {
            self.entries.retain(|entry| entry.waker.is_some());
            self.gaps = 0;
        }
    }

    #[inline]
    fn is_sparse(&self) -> bool {
        self.entries.len() <= self.entries.capacity() / 4
    }

    #[inline(never)]
    fn shrink(&mut self) {
        self.entries.shrink_to(KEPT_ENTRIES.max(self.entries.len() * 2));
    }
}

impl Contents for Line {
    #[inline]
    fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

/// The waiters for one condition.
pub(crate) struct WaitList {
    /// Set when a starving waiter is woken, to ask others to give way once. Only a hint.
    give_way: AtomicBool,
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
        let entries = VecDeque::new();
        let line =
            Line { entries, gaps: 0, grace, full_grace: grace, next_ticket: NonZeroU64::MIN };
        Self {
            give_way: AtomicBool::new(false),
            woken_through: AtomicU64::new(0),
            line: FlagLock::new(line),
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
    fn wake(&self, mut count: usize) {
        // Waiters that join from here on have seen the change, and waking a stream that joins
        // again from inside `wake` would never end.
        let mut horizon = None;
        each_despite_panics(|| {
            let woken = self.line.with(|line| {
                let horizon = *horizon.get_or_insert(Ticket(line.next_ticket));
                let entry =
                    line.entries.pop_front_if(|entry| count > 0 && entry.ticket < horizon)?;
                line.tidy();
                // Release pairs with the Acquire in `was_woken`.
                self.woken_through.store(entry.ticket.0.get(), Release);
                count = if line.is_empty() { 0 } else { count - usize::from(entry.reliable) };
                if entry.starving {
                    self.give_way.store(true, Relaxed);
                }
                entry.waker
            });
            woken.map(Waker::wake).is_some() && count > 0
        });
    }

    /// Parks `caller` at the back (W1). It must look at the structure again before it sleeps.
    #[inline(never)]
    pub(super) fn join(&self, caller: Caller<'_>, starving: bool) -> Ticket {
        let waker = Some(caller.waker.clone());
        let reliable = caller.kind != Kind::Stream;
        self.line.with(|line| {
            let ticket = Ticket(line.next_ticket);
            line.next_ticket = line.next_ticket.saturating_add(1);
            line.entries.push_back(Entry { ticket, waker, reliable, starving });
            line.grace =
                if line.is_sparse() { line.grace.saturating_sub(1) } else { line.full_grace };
            ticket
        })
    }

    /// Whether `ticket` has been woken. If so, the change it was woken for is visible.
    #[inline]
    pub(super) fn was_woken(&self, ticket: Ticket) -> bool {
        // Acquire pairs with the Release in `wake`.
        self.woken_through.load(Acquire) >= ticket.0.get()
    }

    /// Gives `ticket` a new waker. Returns `false` if it has been woken already.
    pub(super) fn renew(&self, ticket: Ticket, waker: &Waker) -> bool {
        let mut waker = Some(waker.clone());
        let swap = |entry: &mut Entry| std::mem::swap(&mut entry.waker, &mut waker);
        self.line.with(|line| line.find(ticket).map(swap)).is_some()
    }

    /// Takes `ticket` off the list. A wake-up that it was sent goes to the next waiter.
    pub(super) fn leave(&self, ticket: Ticket) {
        let waker = self.line.with(|line| {
            let waker = line.find(ticket)?.waker.take();
            line.gaps += 1;
            line.tidy();
            waker
        });
        if waker.is_none() {
            self.notify(1);
        }
    }

    /// Whether a starving waiter has been woken and has not had its turn yet.
    #[inline]
    pub(super) fn should_give_way(&self) -> bool {
        self.give_way.load(Relaxed)
    }

    pub(super) fn stop_giving_way(&self) {
        self.give_way.store(false, Relaxed);
    }
}
