//! Models of the pool's sleep protocol, run on its real source.
//!
//! The queues are stood in for by `Relaxed` counters, so the models pass only if the protocol's own
//! fences are enough. A lost wake-up shows as a deadlock.

#![cfg(loom)]

#[path = "../src/primitives/mod.rs"]
#[allow(unused, reason = "the protocol uses a part of it")]
mod primitives;
#[path = "../src/pool/sleep.rs"]
#[allow(dead_code, reason = "the models use a part of it")]
mod sleep;

use loom::thread::{self, JoinHandle};
use primitives::{AtomicBool, AtomicUsize};
use sleep::{Family, Sleep};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

fn model(preemptions: usize, body: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(body);
}

struct Pool {
    sleep: Sleep,
    pushed: AtomicUsize,
    taken: AtomicUsize,
}

impl Pool {
    fn new(workers: usize) -> Arc<Self> {
        let (pushed, taken) = (AtomicUsize::new(0), AtomicUsize::new(0));
        Arc::new(Self { sleep: Sleep::new(workers), pushed, taken })
    }

    /// For one producer. A plain store, as on a worker's deque.
    fn push(&self, total: usize) {
        self.pushed.store(total, Relaxed);
    }

    fn has_work(&self) -> bool {
        self.taken.load(Relaxed) < self.pushed.load(Relaxed)
    }

    fn take(&self) -> bool {
        let pushed = self.pushed.load(Relaxed);
        // Always a write, so that the next `has_work` is not stale for ever.
        let next = |taken| Some(taken + usize::from(taken < pushed));
        self.taken.fetch_update(Relaxed, Relaxed, next).is_ok_and(|taken| taken < pushed)
    }

    /// A worker's search, as in `Worker::search`. Returns whether it found a job.
    fn search(&self, seat: usize) -> bool {
        self.sleep.start_searching();
        while !self.take() {
            if !self.sleep.idle(seat, || self.has_work()) {
                return false;
            }
        }
        self.sleep.stop_searching(|| self.has_work());
        true
    }

    fn start<R: 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> R + 'static,
    ) -> JoinHandle<R> {
        let pool = Arc::clone(self);
        thread::spawn(move || work(&pool))
    }
}

#[test]
fn job_wakes_a_worker_that_is_falling_asleep() {
    model(5, || {
        let pool = Pool::new(1);
        let worker = pool.start(|pool| pool.search(0));
        pool.push(1);
        pool.sleep.announce_job();
        assert!(worker.join().unwrap());
    });
}

/// Each worker stays busy for ever with the job that it takes, so the other has to be woken.
#[test]
fn two_jobs_get_two_workers() {
    model(2, || {
        let pool = Pool::new(2);
        let workers = [0, 1].map(|seat| pool.start(move |pool| pool.search(seat)));
        for total in [1, 2] {
            pool.push(total);
            pool.sleep.announce_job();
        }
        assert!(workers.into_iter().all(|worker| worker.join().unwrap()));
    });
}

#[test]
fn closing_ends_every_worker_but_only_after_the_last_job() {
    model(2, || {
        let pool = Pool::new(2);
        let work = |seat| pool.start(move |pool| (0..).take_while(|_| pool.search(seat)).count());
        let workers = [0, 1].map(work);
        // Not announced: its producer has been overtaken by the close.
        pool.push(1);
        pool.sleep.close();
        assert_eq!(workers.into_iter().map(|worker| worker.join().unwrap()).sum::<usize>(), 1);
    });
}

#[test]
fn helper_is_woken_when_its_wait_ends() {
    model(5, || {
        let (pool, done) = (Pool::new(2), Arc::new(AtomicBool::new(false)));
        let seen = Arc::clone(&done);
        let helper = pool.start(move |pool| {
            pool.sleep.help(1, Family(7), || seen.load(Relaxed));
            seen.load(Relaxed)
        });
        done.store(true, Relaxed);
        pool.sleep.announce_done(1);
        assert!(helper.join().unwrap());
    });
}

/// The helper leaves without taking the fork, as it does when its own wait has ended too.
#[test]
fn fork_wakes_its_familys_helper_and_an_idle_worker() {
    model(3, || {
        let pool = Pool::new(3);
        let forked = |pool: &Pool| pool.pushed.load(Relaxed) > 0;
        let helper = pool.start(move |pool| pool.sleep.help(1, Family(7), || forked(pool)));
        let idler = pool.start(|pool| pool.search(2));
        pool.push(1);
        pool.sleep.announce_fork(Family(7));
        helper.join().unwrap();
        assert!(idler.join().unwrap());
    });
}
