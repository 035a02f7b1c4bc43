//! What a pool's workers and handles share: every place where work can wait.

use super::error::JobError;
use super::inbox::Inbox;
use super::patience::Pace;
use super::raw::deque::{Owner, Stealer};
use super::raw::{Entry, Fork};
use super::sleep::{Family, Sleep};
use super::stats::{Stats, Tally};
use super::strays::{Origin, Strays};
use super::threads::Threads;
use crate::primitives::{AtomicBool, AtomicU64, AtomicUsize, contain};
use crate::wait::Look;
use crossbeam_utils::CachePadded;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Where a job was queued.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Inbox,
    /// A worker's deque, where it takes no room.
    Deque,
}

/// The ends of a worker's deques that only it uses.
pub(super) struct Deques {
    pub(super) jobs: Owner<Entry>,
    pub(super) forks: Owner<Fork>,
}

impl Deques {
    pub(super) fn new() -> Self {
        Self { jobs: Owner::new(), forks: Owner::new() }
    }

    pub(super) fn trim(&self) {
        self.jobs.trim();
        self.forks.trim();
    }
}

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
    pub(super) strays: Strays,
    pub(super) sleep: Sleep,
    pub(super) pace: CachePadded<Pace>,
    /// Whether jobs are discarded instead of started.
    discarding: AtomicBool,
    /// Entries still in a deque whose job was cancelled or run by its waiter. For a moment it can be
    /// below zero, and wrap. Only for the counters, so it is `Relaxed`.
    spent_entries: CachePadded<AtomicUsize>,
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
            strays: Strays::new(),
            sleep: Sleep::new(deques.len()),
            pace: CachePadded::default(),
            discarding: AtomicBool::new(false),
            spent_entries: CachePadded::default(),
            threads,
        }
    }

    /// Whether there is anything for an idle worker to do.
    pub(super) fn has_work(&self) -> bool {
        !self.inbox.is_empty()
            || !self.strays.is_empty()
            || self.seats.iter().any(|seat| !seat.jobs.is_empty() || !seat.forks.is_empty())
    }

    /// Whether there is anything for a helper of `family` to do.
    pub(super) fn has_forks_of(&self, family: Family) -> bool {
        self.seats.iter().any(|seat| seat.offers(family)) || self.strays.has(family)
    }

    /// Queues forks of one family where any worker that may run them will find them.
    pub(super) fn push_strays(
        &self,
        family: Family,
        origin: Origin,
        forks: impl IntoIterator<Item = Fork>,
    ) {
        self.strays.extend(origin, forks);
        self.sleep.announce_fork(family);
    }

    pub(super) fn stats(&self) -> Stats {
        let entries: usize = self.seats.iter().map(|seat| seat.jobs.len()).sum();
        let spent = self.spent_entries.load(Relaxed).cast_signed();
        let queued = self.inbox.queued() + entries.saturating_add_signed(-spent);
        let mut stats = Stats { queued, ..Stats::default() };
        self.seats.iter().for_each(|seat| seat.activity.tally.add_to(&mut stats));
        stats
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
        while let Some(entry) = self.inbox.pop(Look::Sure) {
            if let Some(claim) = entry.claim() {
                self.inbox.release();
                claim.refuse(JobError::DISCARDED);
            }
        }
        while let Some(entry) = self.seats.iter().find_map(|seat| seat.jobs.steal()) {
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

    /// Notes that a job was claimed through its handle, and has left a spent entry in its `place`.
    pub(super) fn withdraw(&self, place: Place) {
        match place {
            Place::Inbox => {
                self.inbox.release();
                self.inbox.purge();
            }
            Place::Deque => _ = self.spent_entries.fetch_add(1, Relaxed),
        }
    }

    /// Notes that a spent entry has left a deque.
    pub(super) fn forget_spent_entry(&self) {
        self.spent_entries.fetch_sub(1, Relaxed);
    }
}
