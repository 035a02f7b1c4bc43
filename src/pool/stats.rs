//! Counting jobs.

use crate::primitives::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// A pool's counters, from [`JobPool::stats`](super::JobPool::stats).
///
/// They are exact whenever no job is changing state. A job is counted as finished before its
/// [`Job`](super::Job) has the result.
///
/// # Examples
///
/// ```
/// let pool = handover::pool::JobPool::builder().threads(2).build().unwrap();
/// pool.spawn(|| ()).wait().unwrap();
/// let stats = pool.stats();
/// assert_eq!((stats.queued, stats.running, stats.finished), (0, 0, 1));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Jobs that are waiting to start.
    pub queued: usize,
    /// Jobs that have started and not finished, including those that are waiting for another.
    pub running: usize,
    /// Jobs that have returned or panicked. Cancelled and discarded ones are not counted.
    pub finished: u64,
    /// Jobs, and pieces of a `join` or `scope`, that a worker took from another's deque.
    pub stolen: u64,
}

/// A count with one writer, which needs no read-modify-write.
#[derive(Default)]
pub(super) struct Count(AtomicU64);

impl Count {
    /// Adds one, and returns the new count.
    #[inline]
    pub(super) fn increment(&self) -> u64 {
        let count = self.0.load(Relaxed) + 1;
        // Release pairs with the Acquire in `get`: whoever sees a job finished sees it started.
        self.0.store(count, Release);
        count
    }

    fn get(&self) -> u64 {
        self.0.load(Acquire)
    }
}

/// One worker's counts.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) started: Count,
    pub(super) finished: Count,
    pub(super) stolen: Count,
}

impl Tally {
    pub(super) fn add_to(&self, stats: &mut Stats) {
        let finished = self.finished.get();
        stats.running += (self.started.get() - finished) as usize;
        stats.finished += finished;
        stats.stolen += self.stolen.get();
    }
}
