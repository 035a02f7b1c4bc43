//! What a worker does while its job waits for another, or for its forks.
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

use super::patience::Patience;
use super::raw::{Claim, Entry, Fork, ForkQueue, Forker};
use super::shared::Shared;
use super::sleep::{Family, Sleep};
use super::worker::{Worker, steal_fork};
use std::iter;
use std::time::Instant;

/// A deque of jobs that is shorter than this is not worth purging.
const SHORT_DEQUE: usize = 32;

impl Worker {
    /// Runs a job that the current one is waiting for, and that was claimed through its handle.
    pub(super) fn run_awaited(&self, claim: Claim<'_>) {
        let family = self.family();
        if !self.deques.borrow().forks.is_empty() {
            let forks = iter::from_fn(|| self.seat().forks.steal());
            self.pool.push_strays(family, Some(self.index), forks);
        }
        self.with_room(|worker| worker.run_job(claim));
        self.adopt(family);
        self.sweep();
    }

    /// Drops spent entries from the deque, or a job that spawns others and waits for them or cancels
    /// them would pile them up. Those on top go at once, and the rest when the deque has doubled.
    pub(super) fn sweep(&self) {
        let pop = || self.deques.borrow().jobs.pop();
        while let Some(entry) = pop() {
            if !entry.is_claimed() {
                // Announced again, since a searcher may have missed it while it was out.
                self.push_job(entry);
                break;
            }
            self.pool.forget_spent_entry();
        }
        let doubled = || 2 * self.seat().jobs.len() + SHORT_DEQUE;
        if self.seat().jobs.len() < self.purge_at.get().max(SHORT_DEQUE) {
            return self.purge_at.set(self.purge_at.get().min(doubled()));
        }
        let (spent, live): (Vec<_>, Vec<_>) = iter::from_fn(pop).partition(Entry::is_claimed);
        live.into_iter().rev().for_each(|entry| self.push_job(entry));
        self.purge_at.set(doubled());
        spent.iter().for_each(|_| self.pool.forget_spent_entry());
    }

    fn find_kin(&self, family: Family, done: &dyn Fn() -> bool) -> Option<Fork> {
        let fork =
            (self.pop_fork()).or_else(|| self.pool.strays.pop_kin(family, self.index)).or_else(
                || self.rob(|seat| seat.offers(family).then(|| steal_fork(&seat.forks, done))?),
            )?;
        if fork.family() == family {
            return Some(fork);
        }
        // The victim changed families between our look and the theft.
        self.pool.push_strays(fork.family(), None, [fork]);
        None
    }
}

impl Forker for Worker {
    #[inline]
    fn family(&self) -> Family {
        self.family()
    }

    #[inline]
    fn index(&self) -> usize {
        self.index
    }

    fn sleep(&self) -> &Sleep {
        &self.pool.sleep
    }

    /// Halves are too frequent for a fence each, so only the first in the deque is announced. Nobody
    /// who could take it sleeps while it is there, and its thief wakes a successor for the rest. If
    /// the theft and a push cross, that successor can come late, but nothing is stranded: the worker
    /// runs an unstolen half itself.
    #[inline]
    fn push_half(&self, fork: Fork) {
        let deques = self.deques.borrow();
        let first = deques.forks.is_empty();
        deques.forks.push(fork);
        if first {
            self.pool.sleep.announce_fork(self.family());
        }
    }

    #[inline]
    fn pop_fork(&self) -> Option<Fork> {
        self.pop_fork()
    }

    fn help_until(&self, done: &dyn Fn() -> bool) {
        let (pool, family) = (&*self.pool, self.family());
        let look = || if done() { Some(None) } else { self.find_kin(family, done).map(Some) };
        loop {
            match look().or_else(|| Patience::FULL.search(Instant::now(), look)) {
                Some(Some(fork)) => fork.run(&pool.sleep),
                Some(None) => return,
                None => pool.sleep.help(self.index, family, || done() || pool.has_forks_of(family)),
            }
        }
    }
}

impl ForkQueue for Shared {
    fn push(&self, fork: Fork) {
        let family = fork.family();
        Worker::with_own(self, |worker| match worker {
            Some(worker) if worker.family() == family => {
                worker.deques.borrow().forks.push(fork);
                self.sleep.announce_fork(family);
            }
            _ => self.push_strays(family, None, [fork]),
        });
    }
}
