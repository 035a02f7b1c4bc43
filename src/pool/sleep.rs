//! Putting workers to sleep, and waking them when there is work.
//!
//! A worker is *busy*, *searching* (out of work, and still looking), *idle* (asleep until there is
//! any work) or *helping* (asleep inside a `join` or `scope`, until that is done or its [`Family`]
//! forks again). One word counts the last three, so that while somebody is searching, or nobody is
//! asleep, new work costs a fence and a load.
//!
//! # No wake-up is lost
//!
//! A producer **(P1)** publishes work, **(P2)** runs a `SeqCst` fence and **(P3)** reads the counts.
//! It wakes an idle worker unless one is searching. A worker that stops searching, to sleep or
//! because it found something, **(S1)** changes the counts, **(S2)** runs a `SeqCst` fence and
//! **(S3)** looks for work again.
//!
//! If P2 comes before S2, then S3 sees the work: a worker on its way to sleep turns back, and the
//! last searcher to become busy wakes a successor. Otherwise P3 sees S1, and does not rely on that
//! worker. A woken worker is counted as searching by whoever wakes it, so the same argument covers
//! it. Hence there is never work, an idle worker and no searcher, all at rest. A helper follows S1
//! to S3 too, with the end of its wait as one more kind of work.
//!
//! # Ending
//!
//! A running job may spawn more, so the workers of a closed pool leave together: when the last one
//! goes idle and there is no work, nothing can make any.
//!
//! The count of searchers is the Go scheduler's "spinning" rule, by Dmitry Vyukov.

use crate::primitives::{AtomicU64, Mutex, fence, thread};
use crossbeam_utils::CachePadded;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Names one run of one job, and all the pieces that it forks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Family(pub(super) u64);

/// How many workers are in each state but busy.
#[derive(Clone, Copy)]
struct Counts(u64);

impl Counts {
    const SEARCHING: u64 = 1;
    const IDLE: u64 = 1 << 16;
    const HELPING: u64 = 1 << 32;

    fn of(self, state: u64) -> usize {
        usize::from((self.0 / state) as u16)
    }

    /// Whether new work would go unnoticed by a worker that could do it.
    fn needs_searcher(self) -> bool {
        self.of(Self::SEARCHING) == 0 && self.of(Self::IDLE) > 0
    }
}

/// The most workers that [`Counts`] can hold.
pub(super) const MAX_WORKERS: usize = u16::MAX as usize;

/// A sleeping worker. It is woken by taking it off its list and unparking it.
struct Sleeper {
    seat: usize,
    thread: thread::Thread,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Open,
    /// No more work will come from outside.
    Closed,
    /// The workers are leaving.
    Ended,
}

struct Beds {
    /// The latest to fall asleep is woken first, since its cache is the warmest.
    idle: Vec<Sleeper>,
    helping: Vec<(Sleeper, Family)>,
    phase: Phase,
}

/// See the module's description.
pub(super) struct Sleep {
    /// [`Counts`]. Idle and helping change under the lock, with their lists. Every access is
    /// `Relaxed`, and ordered by the fences P2 and S2.
    counts: CachePadded<AtomicU64>,
    beds: Mutex<Beds>,
    workers: usize,
}

impl Sleep {
    /// For `workers` workers, which start busy.
    pub(super) fn new(workers: usize) -> Self {
        let (idle, helping) = (Vec::with_capacity(workers), Vec::with_capacity(workers));
        Self {
            counts: CachePadded::new(AtomicU64::new(0)),
            beds: Mutex::new(Beds { idle, helping, phase: Phase::Open }),
            workers,
        }
    }

    /// P2 and P3.
    #[inline]
    fn counts_after_publishing(&self) -> Counts {
        // Pairs with the fences marked S2.
        fence(SeqCst);
        Counts(self.counts.load(Relaxed))
    }

    /// Call after queueing a job.
    #[inline]
    pub(super) fn announce_job(&self) {
        if self.counts_after_publishing().needs_searcher() {
            self.wake_searcher();
        }
    }

    /// Call after queueing a piece of `family`.
    pub(super) fn announce_fork(&self, family: Family) {
        let counts = self.counts_after_publishing();
        // All of them, and a searcher too: a helper whose own wait is over will not take the piece.
        if counts.of(Counts::HELPING) > 0 {
            self.wake_helpers(|_, wanted| wanted == family);
        }
        if counts.needs_searcher() {
            self.wake_searcher();
        }
    }

    /// Call after ending a wait of the worker at `seat`.
    pub(super) fn announce_done(&self, seat: usize) {
        if self.counts_after_publishing().of(Counts::HELPING) > 0 {
            self.wake_helpers(|helper, _| helper == seat);
        }
    }

    #[inline(never)]
    fn wake_searcher(&self) {
        let mut beds = self.beds.lock();
        // Someone else may have just woken one, which will see our work at its S3.
        if Counts(self.counts.load(Relaxed)).needs_searcher()
            && let Some(sleeper) = beds.idle.pop()
        {
            self.counts.fetch_sub(Counts::IDLE - Counts::SEARCHING, Relaxed);
            drop(beds);
            sleeper.thread.unpark();
        }
    }

    fn wake_helpers(&self, chosen: impl Fn(usize, Family) -> bool) {
        let mut beds = self.beds.lock();
        let chosen = |(helper, family): &mut (Sleeper, Family)| chosen(helper.seat, *family);
        for (helper, _) in beds.helping.extract_if(.., chosen) {
            self.counts.fetch_sub(Counts::HELPING, Relaxed);
            helper.thread.unpark();
        }
    }

    /// Whether some worker is searching or idle, and so will come for any work that is queued.
    pub(super) fn has_free_worker(&self) -> bool {
        let counts = Counts(self.counts.load(Relaxed));
        counts.of(Counts::SEARCHING) + counts.of(Counts::IDLE) > 0
    }

    /// Moves a worker from busy to searching, and returns how many others are.
    pub(super) fn start_searching(&self) -> usize {
        Counts(self.counts.fetch_add(Counts::SEARCHING, Relaxed)).of(Counts::SEARCHING)
    }

    /// Moves a worker from searching to busy.
    pub(super) fn stop_searching(&self, has_work: impl FnOnce() -> bool) {
        // S1.
        let after = Counts(self.counts.fetch_sub(Counts::SEARCHING, Relaxed) - Counts::SEARCHING);
        // Otherwise a searcher remains, or every worker has an S1 still to come.
        if after.needs_searcher() {
            // S2: pairs with `counts_after_publishing`.
            fence(SeqCst);
            if has_work() {
                self.wake_searcher();
            }
        }
    }

    /// Puts a searching worker to sleep until it should search again, or returns `false` if it
    /// should leave.
    pub(super) fn idle(&self, seat: usize, has_work: impl FnOnce() -> bool) -> bool {
        let mut beds = self.beds.lock();
        if beds.phase == Phase::Ended {
            return false;
        }
        // S1.
        self.counts.fetch_add(Counts::IDLE - Counts::SEARCHING, Relaxed);
        // S2: pairs with `counts_after_publishing`.
        fence(SeqCst);
        if has_work() {
            self.counts.fetch_sub(Counts::IDLE - Counts::SEARCHING, Relaxed);
            return true;
        }
        if beds.phase == Phase::Closed && beds.idle.len() + 1 == self.workers {
            drop(beds);
            self.end();
            return false;
        }
        beds.idle.push(Sleeper { seat, thread: thread::current() });
        while beds.idle.iter().rev().any(|sleeper| sleeper.seat == seat) {
            drop(beds);
            thread::park();
            beds = self.beds.lock();
        }
        beds.phase != Phase::Ended
    }

    /// Puts a busy worker to sleep until its wait ends or `family` forks, unless `can_go_on`.
    pub(super) fn help(&self, seat: usize, family: Family, can_go_on: impl FnOnce() -> bool) {
        let mut beds = self.beds.lock();
        // S1.
        self.counts.fetch_add(Counts::HELPING, Relaxed);
        // S2: pairs with `counts_after_publishing`.
        fence(SeqCst);
        if can_go_on() {
            self.counts.fetch_sub(Counts::HELPING, Relaxed);
            return;
        }
        beds.helping.push((Sleeper { seat, thread: thread::current() }, family));
        while beds.helping.iter().any(|(helper, _)| helper.seat == seat) {
            drop(beds);
            thread::park();
            beds = self.beds.lock();
        }
    }

    /// Lets the workers leave once all work is done. No more may come from outside.
    pub(super) fn close(&self) {
        let mut beds = self.beds.lock();
        if beds.phase == Phase::Open {
            beds.phase = Phase::Closed;
        }
        drop(beds);
        // If all are idle, one has to go idle again to find that it is the last.
        self.wake_searcher();
    }

    /// Makes every worker leave when it is next idle.
    pub(super) fn end(&self) {
        let mut beds = self.beds.lock();
        beds.phase = Phase::Ended;
        beds.idle.drain(..).for_each(|sleeper| sleeper.thread.unpark());
    }
}
