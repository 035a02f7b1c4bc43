//! A worker's loop: finding work, and running it.
//!
//! The scheduling is Blumofe and Leiserson's work stealing.

use super::error::JobError;
use super::patience::{self, Patience};
use super::raw::deque::{self, Stealer};
use super::raw::{Claim, Entry, Fork};
use super::shared::{Deques, Seat, Shared};
use super::sleep::Family;
use super::stack::Stack;
use crate::primitives::Arc;
use crate::wait::Look;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// A worker takes its own newest job first, which keeps recursive work small and warm. Once in this
/// many turns it takes the oldest outside job instead, and once its own oldest, so none starves.
const FAIR_TURNS: u32 = 32;

/// A deque with this many forks has more than its owner is about to take back.
const BACKLOG: usize = 8;

enum Work {
    /// A job from the inbox.
    Outside(Entry),
    Job(Entry),
    Fork(Fork),
}

/// See the module's description.
pub(super) struct Worker {
    pub(super) pool: Arc<Shared>,
    pub(super) index: usize,
    /// Only borrowed mutably to lend them to the thread that relieves this one.
    pub(super) deques: RefCell<Deques>,
    /// Whose work it is doing.
    family: Cell<Family>,
    pub(super) stack: Stack,
    /// How long its deque of jobs may get before it is searched for spent entries.
    pub(super) purge_at: Cell<usize>,
}

thread_local! {
    /// It has no destructor, so it is there for other thread-locals' destructors, and reading it
    /// takes no check. `occupy` empties it.
    static CURRENT: ManuallyDrop<RefCell<Option<Worker>>> =
        const { ManuallyDrop::new(RefCell::new(None)) };

    /// The address of the pool that this thread works for, or did until it began to end.
    static HOME: Cell<usize> = const { Cell::new(0) };
}

impl Worker {
    /// Calls `action` with the worker that this thread is, if it is one.
    #[inline]
    pub(super) fn with_current<R>(action: impl FnOnce(Option<&Self>) -> R) -> R {
        // Unlike `with`, this is always inlined, which saves a `join` a quarter of its time.
        let output = CURRENT.try_with(|worker| action(worker.borrow().as_ref()));
        output.expect("a thread-local without a destructor is never gone")
    }

    /// Calls `action` with the worker that this thread is, if it is one of `pool`'s.
    #[inline]
    pub(super) fn with_own<R>(pool: &Shared, action: impl FnOnce(Option<&Self>) -> R) -> R {
        Self::with_current(|worker| action(worker.filter(|worker| ptr::eq(&*worker.pool, pool))))
    }

    /// Whether this is one of `pool`'s threads, even one that is past its last job.
    pub(super) fn is_thread_of(pool: &Arc<Shared>) -> bool {
        HOME.get() == Arc::as_ptr(pool).addr()
    }

    /// Makes this thread the worker at `index` while `action` runs, and returns the deques.
    pub(super) fn occupy(
        pool: &Arc<Shared>,
        index: usize,
        deques: Deques,
        action: impl FnOnce(&Self),
    ) -> Deques {
        HOME.set(Arc::as_ptr(pool).addr());
        let worker = Self {
            pool: Arc::clone(pool),
            index,
            deques: RefCell::new(deques),
            family: Cell::new(Family(pool.seats[index].activity.family.load(Relaxed))),
            stack: Stack::from_here(pool.threads.stack_size),
            purge_at: Cell::new(0),
        };
        CURRENT.with(|current| current.replace(Some(worker)));
        Self::with_current(|worker| action(worker.expect("the worker was just set")));
        CURRENT.with(|current| current.take()).expect("the worker is still set").deques.into_inner()
    }

    #[inline]
    pub(super) fn seat(&self) -> &Seat {
        &self.pool.seats[self.index]
    }

    #[inline]
    pub(super) fn family(&self) -> Family {
        self.family.get()
    }

    /// The deque of forks must be empty.
    pub(super) fn adopt(&self, family: Family) {
        self.family.set(family);
        self.seat().activity.family.store(family.0, Relaxed);
    }

    /// Works until the pool has ended.
    pub(super) fn run(&self) {
        let (mut patience, mut turn) = (Patience::NONE, 0);
        let mut out_of_work = Instant::now();
        while let Some(first) = self.search(&mut patience, out_of_work) {
            let (start, mut jobs) = (Instant::now(), 1u32);
            self.perform(first, || self.pool.sleep.stop_searching(|| self.pool.has_work()));
            while let Some(work) = self.find(turn) {
                self.perform(work, || ());
                (jobs, turn) = (jobs.saturating_add(1), (turn + 1) % FAIR_TURNS);
                // A pool that is never out of work has had its bursts too.
                if turn == 0 {
                    self.deques.borrow().trim();
                }
            }
            self.deques.borrow().trim();
            out_of_work = Instant::now();
            self.pool.pace.note(jobs, out_of_work.saturating_duration_since(start), patience);
        }
    }

    /// Does `work`, calling `become_busy` once nobody else can. Until then the worker counts as free,
    /// which keeps a task that polls the job from running it instead.
    #[inline]
    fn perform(&self, work: Work, become_busy: impl FnOnce()) {
        match work {
            Work::Outside(entry) => {
                let claim = entry.claim();
                become_busy();
                if let Some(claim) = claim {
                    self.pool.inbox.release();
                    self.run_job(claim);
                }
            }
            Work::Job(entry) => {
                let claim = entry.claim();
                become_busy();
                match claim {
                    Some(claim) => self.run_job(claim),
                    None => self.pool.forget_spent_entry(),
                }
            }
            Work::Fork(fork) => {
                become_busy();
                let own = self.family();
                self.adopt(fork.family());
                fork.run(&self.pool.sleep);
                // A piece of a scope can leave more behind.
                while let Some(fork) = self.pop_fork() {
                    fork.run(&self.pool.sleep);
                }
                // A waker or a destructor that runs between jobs may fork. If it helped a stranger's
                // family meanwhile, it could leave pieces behind for the next job to hide.
                self.adopt(own);
            }
        }
    }

    #[inline]
    fn find(&self, turn: u32) -> Option<Work> {
        let overdue = match turn {
            0 => self.pool.inbox.pop(Look::Glance).map(Work::Outside),
            1 => self.seat().jobs.steal().map(Work::Job),
            _ => None,
        };
        overdue
            .or_else(|| self.deques.borrow().jobs.pop().map(Work::Job))
            .or_else(|| self.find_elsewhere())
    }

    /// Whole jobs come before pieces, so that a loaded pool splits nothing.
    #[inline]
    fn find_elsewhere(&self) -> Option<Work> {
        (self.pool.inbox.pop(Look::Glance).map(Work::Outside))
            .or_else(|| self.pool.strays.pop_any().map(Work::Fork))
            .or_else(|| {
                self.rob(|seat| {
                    let fork = || steal_fork(&seat.forks, || false).map(Work::Fork);
                    seat.jobs.steal().map(Work::Job).or_else(fork)
                })
            })
    }

    /// Tries `take` on the other seats, starting with the next, so that thieves spread out.
    pub(super) fn rob<T>(&self, take: impl FnMut(&Seat) -> Option<T>) -> Option<T> {
        let (before, rest) = self.pool.seats.split_at(self.index);
        let loot = rest[1..].iter().chain(before).find_map(take)?;
        self.seat().activity.tally.stolen.increment();
        Some(loot)
    }

    /// Waits for work, having had none `since` then. Returns `None` when the pool has ended, and
    /// otherwise leaves the worker counted as searching.
    fn search(&self, patience: &mut Patience, since: Instant) -> Option<Work> {
        let pool = &*self.pool;
        // More searchers than this only take cores from those who make the work. With fewer than
        // two, each job of a burst would have to wake a worker in case the last one runs long.
        let crowded = pool.sleep.start_searching() >= (pool.seats.len() / 2).max(2);
        let allowed = if crowded { Patience::NONE } else { *patience };
        let mut found = allowed.search(since, || self.find_elsewhere());
        while found.is_none() {
            // The last worker to get here finds no other pinned.
            deque::free_large_rings();
            if !pool.sleep.idle(self.index, || pool.has_work()) {
                return None;
            }
            *patience = patience.after(since.elapsed());
            found = self.find_elsewhere().or_else(|| {
                // Another worker was quicker, or the producer has lost its core in mid-push.
                std::thread::yield_now();
                patience.search(Instant::now(), || self.find_elsewhere())
            });
        }
        found
    }

    /// Runs a job as the founder of a new family. The deque of forks must be empty.
    pub(super) fn run_job(&self, claim: Claim<'_>) {
        if self.pool.is_discarding() {
            return claim.refuse(JobError::DISCARDED);
        }
        let tally = &self.seat().activity.tally;
        let serial = tally.started.increment();
        self.adopt(Family(serial * self.pool.seats.len() as u64 + self.index as u64));
        claim.run(|| {
            tally.finished.increment();
        });
    }

    pub(super) fn push_job(&self, entry: Entry) {
        self.deques.borrow().jobs.push(entry);
        self.pool.sleep.announce_job();
    }

    #[inline]
    pub(super) fn pop_fork(&self) -> Option<Fork> {
        self.deques.borrow().forks.pop()
    }
}

/// Steals the oldest of `forks`, unless its owner comes back for it within a moment, or the thief
/// is `called_off`. Moving a fork to another core costs more than a short one takes to run.
#[inline]
pub(super) fn steal_fork(forks: &Stealer<Fork>, called_off: impl Fn() -> bool) -> Option<Fork> {
    let oldest = forks.front();
    match forks.len() {
        0 => None,
        1..BACKLOG if !patience::hesitate(called_off) || forks.front() != oldest => None,
        _ => forks.steal(),
    }
}
