//! A worker: its loop, and what it does while its job waits.
//!
//! # What a waiting worker may run
//!
//! The simple rule is "anything". But whatever it runs lands on top of the waiting job, which cannot
//! go on until that returns. If the newcomer waits for the job beneath it, both hang, although the
//! program has no cycle. So a waiting worker runs only what its job needs anyway: the job that it
//! waits for, or forks of its own [`Family`]. Every *job* on a stack is then needed by all those
//! beneath it, and a wait for one of them would have been a cycle in any schedule. Within one job, a
//! piece can land on a sibling that does not need it, so pieces may not block on each other.
//!
//! A worker's deque of forks holds one family at a time, which its seat advertises, so a helper knows
//! where to steal. A fork that turns out to be a stranger's joins the pool's strays.
//!
//! The scheduling is Blumofe and Leiserson's work stealing.

use super::error::JobError;
use super::patience::Patience;
use super::raw::deque::Owner;
use super::raw::{Claim, Entry, Fork};
use super::shared::{Seat, Shared};
use super::sleep::Family;
use super::stack::Stack;
use crate::primitives::Arc;
use crate::wait::Look;
use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

/// A worker takes its own newest job first, which keeps recursive work small and warm. Once in this
/// many turns it takes the oldest outside job instead, and once its own oldest, so none starves.
const FAIR_TURNS: u32 = 32;

/// The ends of a worker's deques that only it uses.
pub(super) struct Deques {
    pub(super) jobs: Owner<Entry>,
    pub(super) forks: Owner<Fork>,
}

impl Deques {
    pub(super) fn new() -> Self {
        Self { jobs: Owner::new(), forks: Owner::new() }
    }

    fn trim(&self) {
        self.jobs.trim();
        self.forks.trim();
    }
}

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
    pub(super) fn with_own<R>(pool: &Arc<Shared>, action: impl FnOnce(Option<&Self>) -> R) -> R {
        Self::with_current(|worker| action(worker.filter(|worker| Arc::ptr_eq(&worker.pool, pool))))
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
        };
        CURRENT.with(|current| current.replace(Some(worker)));
        Self::with_current(|worker| action(worker.expect("the worker was just set")));
        CURRENT.with(|current| current.take()).expect("the worker is still set").deques.into_inner()
    }

    fn seat(&self) -> &Seat {
        &self.pool.seats[self.index]
    }

    #[inline]
    pub(super) fn family(&self) -> Family {
        self.family.get()
    }

    /// The deque of forks must be empty.
    fn adopt(&self, family: Family) {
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
            Work::Outside(ref entry) | Work::Job(ref entry) => {
                let claim = entry.claim();
                become_busy();
                if matches!(work, Work::Outside(_)) {
                    self.pool.inbox.announce_room();
                }
                match claim {
                    Some(claim) => self.run_job(claim),
                    None => self.pool.forget_spent_entry(),
                }
            }
            Work::Fork(fork) => {
                become_busy();
                let own = self.family();
                self.adopt(fork.family());
                fork.run(self);
                // A piece of a scope can leave more behind.
                while let Some(fork) = self.pop_fork() {
                    fork.run(self);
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
            .or_else(|| self.pool.pop_stray(None).map(Work::Fork))
            .or_else(|| {
                self.rob(|seat| {
                    seat.jobs.steal().map(Work::Job).or_else(|| seat.forks.steal().map(Work::Fork))
                })
            })
    }

    /// Tries `take` on the other seats, starting with the next, so that thieves spread out.
    fn rob<T>(&self, take: impl FnMut(&Seat) -> Option<T>) -> Option<T> {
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
    fn run_job(&self, claim: Claim<'_>) {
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

    /// Runs a job that the current one is waiting for, and that was claimed through its handle.
    pub(super) fn run_awaited(&self, claim: Claim<'_>) {
        self.pool.note_spent_entry();
        let family = self.family();
        if !self.deques.borrow().forks.is_empty() {
            self.pool.push_strays(family, std::iter::from_fn(|| self.seat().forks.steal()));
        }
        self.with_room(|worker| worker.run_job(claim));
        self.adopt(family);
        self.sweep();
    }

    /// Drops the spent entries on top of the deque, or a job that spawns and waits in a loop would
    /// pile them up.
    fn sweep(&self) {
        loop {
            let Some(entry) = self.deques.borrow().jobs.pop() else { return };
            if !entry.is_claimed() {
                // Announced again, since a searcher may have missed it while it was out.
                return self.push_job(entry);
            }
            self.pool.forget_spent_entry();
        }
    }

    pub(super) fn push_job(&self, entry: Entry) {
        self.deques.borrow().jobs.push(entry);
        self.pool.sleep.announce_job();
    }

    /// Offers a fork of the current family to other workers.
    pub(super) fn push_fork(&self, fork: Fork) {
        self.deques.borrow().forks.push(fork);
        self.pool.sleep.announce_fork(self.family());
    }

    /// Like `push_fork`, for a half of a `join`, which is too frequent for a fence each time.
    ///
    /// Only the first in the deque is announced. Nobody who could take it sleeps while it is there,
    /// and its thief wakes a successor for the rest. If the theft and a push cross, that successor
    /// can come late, but nothing is stranded: the worker runs an unstolen half itself.
    #[inline]
    pub(super) fn push_half(&self, fork: Fork) {
        let deques = self.deques.borrow();
        let first = deques.forks.is_empty();
        deques.forks.push(fork);
        if first {
            self.pool.sleep.announce_fork(self.family());
        }
    }

    #[inline]
    pub(super) fn pop_fork(&self) -> Option<Fork> {
        self.deques.borrow().forks.pop()
    }

    /// Runs forks of the current family until `done`. Whoever makes that true must announce it.
    pub(super) fn help_until(&self, done: &dyn Fn() -> bool) {
        let (pool, family) = (&*self.pool, self.family());
        let look = || if done() { Some(None) } else { self.find_kin(family).map(Some) };
        loop {
            match look().or_else(|| Patience::FULL.search(Instant::now(), look)) {
                Some(Some(fork)) => fork.run(self),
                Some(None) => return,
                None => pool.sleep.help(self.index, family, || done() || pool.has_forks_of(family)),
            }
        }
    }

    fn find_kin(&self, family: Family) -> Option<Fork> {
        let fork = (self.pop_fork())
            .or_else(|| self.pool.pop_stray(Some(family)))
            .or_else(|| self.rob(|seat| seat.offers(family).then(|| seat.forks.steal())?))?;
        if fork.family() == family {
            return Some(fork);
        }
        // The victim changed families between our look and the theft.
        self.pool.push_strays(fork.family(), [fork]);
        None
    }
}
