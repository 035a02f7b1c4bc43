//! A first-in, first-out list of parked waiters.
//!
//! Each entry has a [`Ticket`], and tickets rise along the list. Waking removes entries from the
//! front and records how far it got, so a woken waiter learns of it from one load and has nothing
//! to unlink. The list owns its entries: forgetting a future leaves a stale waker and no more.
//!
//! # No wake-up is lost
//!
//! A waiter **(W1)** sets `occupied`, **(W2)** runs a `SeqCst` fence and **(W3)** looks at the
//! structure again. A notifier **(N1)** changes the structure with a `SeqCst` read-modify-write and
//! **(N2)** reads `occupied` with `SeqCst`. If N2 comes after W2 in the single order of `SeqCst`
//! operations, it sees W1 and wakes someone. Otherwise N1 is before W2 too, and W3 sees the change.
//!
//! Wakers are cloned, woken and dropped outside the lock.

use super::{Caller, Kind};
use crate::sync::{AtomicBool, AtomicU64, Mutex, each_despite_panics, fence, seq_cst_order};
use std::collections::VecDeque;
use std::num::NonZeroU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::Waker;

/// Entries whose storage is always kept, so that parking in a steady state does not allocate.
const KEPT_ENTRIES: usize = 64;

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
    /// Waiters that have joined since the storage was last more than a quarter full.
    sparse_joins: u32,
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
            while self.entries.pop_front_if(|entry| entry.waker.is_none()).is_some() {
                self.gaps -= 1;
            }
            if self.gaps as usize > self.entries.len() / 2 {
                self.entries.retain(|entry| entry.waker.is_some());
                self.gaps = 0;
            }
        }
        if self.entries.capacity() > KEPT_ENTRIES && self.is_sparse() {
            self.shrink();
        }
    }

    fn is_sparse(&self) -> bool {
        self.entries.len() <= self.entries.capacity() / 4
    }

    /// A crowd that parks and wakes in waves needs its storage again at once, so storage for up to
    /// `WAVE_ENTRIES` goes only after a long run of joins that did not need it.
    #[cold]
    fn shrink(&mut self) {
        const WAVE_ENTRIES: usize = 1024;
        let capacity = self.entries.capacity();
        if capacity > WAVE_ENTRIES || self.sparse_joins as usize > 16 * capacity {
            self.entries.shrink_to(capacity / 2);
            self.sparse_joins = 0;
        }
    }
}

/// The waiters for one condition.
pub(crate) struct WaitList {
    /// Whether the line has entries. Written under the lock.
    occupied: AtomicBool,
    /// Set when a starving waiter is woken, to ask others to give way once. Only a hint.
    give_way: AtomicBool,
    /// The last ticket woken. Written under the lock.
    woken_through: AtomicU64,
    line: Mutex<Line>,
}

impl WaitList {
    pub(crate) fn new() -> Self {
        Self {
            occupied: AtomicBool::new(false),
            give_way: AtomicBool::new(false),
            woken_through: AtomicU64::new(0),
            line: Mutex::new(Line {
                entries: VecDeque::new(),
                gaps: 0,
                sparse_joins: 0,
                next_ticket: NonZeroU64::MIN,
            }),
        }
    }

    /// Wakes up to `count` waiters. Call it after the `SeqCst` read-modify-write (N1) that gave
    /// them something to do.
    #[inline]
    pub(crate) fn notify(&self, count: usize) {
        seq_cst_order();
        // N2: SeqCst pairs with the fence in `join`.
        if self.occupied.load(SeqCst) {
            self.wake(count);
        }
    }

    /// Wakes every waiter, under the same rule as [`notify`](Self::notify).
    pub(crate) fn notify_all(&self) {
        self.notify(usize::MAX);
    }

    #[inline(never)]
    fn wake(&self, mut count: usize) {
        // Waiters that join from here on have seen the change, and waking a stream that joins
        // again from inside `wake` would never end.
        let mut horizon = None;
        each_despite_panics(|| {
            if count == 0 {
                return false;
            }
            let mut line = self.line.lock();
            let horizon = *horizon.get_or_insert(Ticket(line.next_ticket));
            let Some(entry) = line.entries.pop_front_if(|entry| entry.ticket < horizon) else {
                return false;
            };
            line.tidy();
            let more = !line.entries.is_empty();
            // Relaxed: the lock orders the writers, and a stale `true` only costs a look.
            self.occupied.store(more, Relaxed);
            // Release pairs with the Acquire in `was_woken`.
            self.woken_through.store(entry.ticket.0.get(), Release);
            drop(line);

            if entry.starving {
                self.give_way.store(true, Relaxed);
            }
            count -= usize::from(entry.reliable);
            if let Some(waker) = entry.waker {
                waker.wake();
            }
            more
        });
    }

    /// Parks `caller` at the back. It must look at the structure again (W3) before it sleeps.
    pub(super) fn join(&self, caller: Caller<'_>, starving: bool) -> Ticket {
        let waker = Some(caller.waker.clone());
        let mut line = self.line.lock();
        let ticket = Ticket(line.next_ticket);
        line.next_ticket = line.next_ticket.saturating_add(1);
        let reliable = caller.kind != Kind::Stream;
        line.entries.push_back(Entry { ticket, waker, reliable, starving });
        line.sparse_joins = if line.is_sparse() { line.sparse_joins.saturating_add(1) } else { 0 };
        // W1: Relaxed, ordered by the fence below.
        self.occupied.store(true, Relaxed);
        drop(line);
        // W2: pairs with the SeqCst load in `notify`.
        fence(SeqCst);
        ticket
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
        let mut line = self.line.lock();
        let found = line.find(ticket).map(|entry| std::mem::swap(&mut entry.waker, &mut waker));
        drop(line);
        found.is_some()
    }

    /// Takes `ticket` off the list. A wake-up that it was sent goes to the next waiter.
    pub(super) fn leave(&self, ticket: Ticket) {
        let mut line = self.line.lock();
        let Some(entry) = line.find(ticket) else {
            drop(line);
            return self.notify(1);
        };
        let waker = entry.waker.take();
        line.gaps += 1;
        line.tidy();
        // Relaxed: as in `wake`.
        self.occupied.store(!line.entries.is_empty(), Relaxed);
        drop(line);
        drop(waker);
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
