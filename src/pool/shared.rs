//! What a pool's workers and handles share: every place where work can wait.

use super::builder::Threads;
use super::error::JobError;
use super::inbox::Inbox;
use super::patience::Pace;
use super::raw::deque::Stealer;
use super::raw::{Entry, Fork};
use super::sleep::{Family, Sleep};
use super::stats::Tally;
use super::worker::Deques;
use crate::primitives::{AtomicBool, AtomicU64, AtomicUsize, Mutex, contain};
use crate::wait::Look;
use crossbeam_utils::CachePadded;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// What others can see of one worker.
pub(super) struct Seat {
    /// Jobs spawned by its jobs.
    pub(super) jobs: Stealer<Entry>,
    /// Pieces split off by `join` and `scope`, all of one family.
    pub(super) forks: Stealer<Fork>,
    pub(super) activity: CachePadded<Activity>,
}

/// Written by the seat's worker alone.
pub(super) struct Activity {
    /// The family of its forks. Stored before they are pushed, and ordered as they are. Between
    /// jobs it is one that no other seat has.
    pub(super) family: AtomicU64,
    pub(super) tally: Tally,
}

impl Seat {
    /// Whether there seem to be forks of `family` to steal.
    pub(super) fn offers(&self, family: Family) -> bool {
        !self.forks.is_empty() && self.activity.family.load(Relaxed) == family.0
    }
}

/// See the module's description.
pub(super) struct Shared {
    pub(super) inbox: Inbox,
    pub(super) seats: Box<[Seat]>,
    /// Forks that no worker's deque can hold, because it is not working for their family.
    strays: Mutex<VecDeque<Fork>>,
    /// Whether there are any. Written under their lock, and ordered by the fences in `sleep`.
    has_strays: AtomicBool,
    pub(super) sleep: Sleep,
    pub(super) pace: CachePadded<Pace>,
    /// Whether jobs are discarded instead of started.
    discarding: AtomicBool,
    /// Entries still queued whose job was cancelled or run by its waiter. For a moment it can be
    /// below zero, and wrap. Only for the counters, so it is `Relaxed`.
    pub(super) spent_entries: CachePadded<AtomicUsize>,
    pub(super) threads: Threads,
}

impl Shared {
    pub(super) fn new(deques: &[Deques], capacity: usize, threads: Threads) -> Self {
        let seat = |(index, deques): (u64, &Deques)| Seat {
            jobs: deques.jobs.stealer(),
            forks: deques.forks.stealer(),
            activity: CachePadded::new(Activity {
                family: AtomicU64::new(index),
                tally: Tally::default(),
            }),
        };
        Self {
            inbox: Inbox::new(capacity),
            seats: (0..).zip(deques).map(seat).collect(),
            strays: Mutex::new(VecDeque::new()),
            has_strays: AtomicBool::new(false),
            sleep: Sleep::new(deques.len()),
            pace: CachePadded::default(),
            discarding: AtomicBool::new(false),
            spent_entries: CachePadded::default(),
            threads,
        }
    }

    /// Whether there is anything for an idle worker to do.
    pub(super) fn has_work(&self) -> bool {
        self.inbox.len() > 0
            || self.has_strays.load(Relaxed)
            || self.seats.iter().any(|seat| !seat.jobs.is_empty() || !seat.forks.is_empty())
    }

    /// Whether there is anything for a helper of `family` to do.
    pub(super) fn has_forks_of(&self, family: Family) -> bool {
        self.seats.iter().any(|seat| seat.offers(family))
            || (self.has_strays.load(Relaxed)
                && self.strays.lock().iter().any(|fork| fork.family() == family))
    }

    /// Queues forks of one family where any worker that may run them will find them.
    pub(super) fn push_strays(&self, family: Family, forks: impl IntoIterator<Item = Fork>) {
        let mut strays = self.strays.lock();
        strays.extend(forks);
        self.has_strays.store(!strays.is_empty(), Relaxed);
        drop(strays);
        self.sleep.announce_fork(family);
    }

    /// Takes the newest stray of `family`, or the oldest of all.
    #[inline]
    pub(super) fn pop_stray(&self, family: Option<Family>) -> Option<Fork> {
        if !self.has_strays.load(Relaxed) {
            return None;
        }
        let mut strays = self.strays.lock();
        let index = match family {
            Some(family) => strays.iter().rposition(|fork| fork.family() == family)?,
            None => 0,
        };
        let fork = strays.remove(index);
        self.has_strays.store(!strays.is_empty(), Relaxed);
        fork
    }

    /// Refuses jobs from outside. Returns whether this call was the one that did.
    pub(super) fn close(&self) -> bool {
        let closed_it = self.inbox.close();
        self.sleep.close();
        contain(|| self.inbox.submitters.notify_all());
        closed_it
    }

    /// Closes the pool, and tells every job that has not started that it never will. A worker that
    /// gets to one first does the same.
    pub(super) fn discard_all(&self) {
        self.inbox.close();
        // Release pairs with the Acquire in `is_discarding`: whoever is told that a job was
        // discarded finds the pool closed.
        self.discarding.store(true, Release);
        self.close();
        let spawned = || self.seats.iter().find_map(|seat| seat.jobs.steal());
        while let Some(entry) = self.inbox.pop(Look::Sure).or_else(spawned) {
            match entry.claim() {
                Some(claim) => claim.refuse(JobError::DISCARDED),
                None => self.forget_spent_entry(),
            }
        }
    }

    #[inline]
    pub(super) fn is_discarding(&self) -> bool {
        self.discarding.load(Acquire)
    }

    /// Notes that a job was claimed through its handle, and left its entry in a queue.
    pub(super) fn note_spent_entry(&self) {
        self.spent_entries.fetch_add(1, Relaxed);
    }

    /// Notes that such an entry has left its queue.
    pub(super) fn forget_spent_entry(&self) {
        self.spent_entries.fetch_sub(1, Relaxed);
    }
}
