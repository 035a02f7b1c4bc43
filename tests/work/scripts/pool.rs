//! A task and up to two threads start jobs in every way, and wait for, cancel or detach them. The jobs
//! do the same, fork, and panic. At some step the pool is closed or shut down.

use super::ledger::{Entry, Fate, Ledger};
use crate::support::{Rng, cancel_after, panics};
use futures::executor::block_on;
use handover::pool::{Job, JobError, JobPool, join, scope, try_map};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

/// How many generations of jobs start further jobs.
const GENERATIONS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Close,
    Shutdown,
    ShutdownNow,
}

/// One party that starts jobs. It may itself be a job.
struct Client {
    pool: JobPool,
    ending: Ending,
    ledger: Ledger,
    rng: Rng,
    /// 0 outside the pool.
    generation: usize,
    may_block: bool,
    started: Vec<Started>,
}

struct Started {
    job: Job<usize>,
    entry: Arc<Entry>,
    will_panic: bool,
    cancelled: bool,
    /// Whether the pool has promised to run it.
    promised: bool,
}

pub async fn run(mut rng: Rng, length: usize, ledger: &Ledger) {
    let builder = JobPool::builder().threads(1 + rng.below(3)).queue_capacity(1 << rng.below(5));
    let pool = builder.build().unwrap();
    let ending = rng.pick(&[Ending::Close, Ending::Shutdown, Ending::ShutdownNow]);
    let (ledger, started) = (ledger.clone(), Vec::new());
    let mut task = Client { pool, ending, ledger, rng, generation: 0, may_block: false, started };

    let threads = Vec::from_iter((0..task.rng.below(3)).map(|_| {
        let mut client = task.another(0);
        thread::spawn(move || {
            block_on(client.take_steps(length));
            block_on(client.leave());
        })
    }));
    let before_the_end = length - task.rng.below(length / 2 + 1);
    task.take_steps(before_the_end).await;
    task.end_pool().await;
    task.take_steps(length - before_the_end).await;
    task.leave().await;
    threads.into_iter().for_each(|thread| thread.join().unwrap());

    task.pool.shutdown().await;
    let stats = task.pool.stats();
    assert_eq!((stats.queued, stats.running), (0, 0), "a pool that has ended is not empty");
}

impl Client {
    fn another(&mut self, generation: usize) -> Self {
        let (pool, ledger, rng) = (self.pool.clone(), self.ledger.clone(), self.rng.split());
        Self { pool, ledger, rng, generation, may_block: true, started: Vec::new(), ..*self }
    }

    async fn take_steps(&mut self, count: usize) {
        for _ in 0..count {
            if self.started.is_empty() || self.rng.below(5) < 3 {
                self.start().await;
            } else {
                let started = self.started.swap_remove(self.rng.below(self.started.len()));
                self.follow_up(started).await;
            }
        }
    }

    async fn leave(&mut self) {
        while let Some(started) = self.started.pop() {
            self.follow_up(started).await;
        }
    }

    /// Shutdowns are dropped after a few polls, so that the other steps go on beside them.
    async fn end_pool(&mut self) {
        let polls = 1 + self.rng.below(4);
        match self.ending {
            Ending::Close => assert!(self.pool.close()),
            Ending::Shutdown => drop(cancel_after(polls, self.pool.shutdown()).await),
            Ending::ShutdownNow => drop(cancel_after(polls, self.pool.shutdown_now()).await),
        }
        assert!(self.pool.is_closed());
    }

    async fn start(&mut self) {
        let (mut item, entry) = self.ledger.item();
        let (call, will_panic) = (self.rng.below(8), self.rng.one_in(8));
        // Only the pool drops the closure of a `spawn`.
        item.explosive = call < 3 && self.rng.one_in(4);
        let mut inside = self.another(self.generation + 1);
        let work = move || {
            let id = item.entry.id;
            item.finish(Fate::Done);
            inside.work();
            if will_panic { inside.ledger.explode() } else { id }
        };
        let (pool, time) = (&self.pool, Duration::from_micros(self.rng.below(50) as u64));
        let job = match (call, self.may_block) {
            (0..3, _) => Some(pool.spawn(work)),
            (3, _) => pool.try_submit(work).ok(),
            (4, true) => pool.submit_blocking(work).ok(),
            (5, true) => pool.submit_blocking_timeout(work, time).ok(),
            (6, _) => match cancel_after(1 + self.rng.below(3), pool.submit(work)).await {
                Some(outcome) => outcome.ok(),
                None => return assert_eq!(entry.fate(), None, "a cancelled submit ran its job"),
            },
            _ => pool.submit(work).await.ok(),
        };
        let Some(job) = job else { return entry.settle(Fate::Refused) };
        let accepted = call >= 3 || self.generation > 0 || !pool.is_closed();
        let promised = accepted && self.ending != Ending::ShutdownNow;
        if promised {
            entry.accept();
        }
        self.started.push(Started { job, entry, will_panic, cancelled: false, promised });
    }

    async fn follow_up(&mut self, mut started: Started) {
        if self.rng.one_in(4) && started.job.cancel() {
            started.cancelled = true;
            started.entry.settle(Fate::Reported);
        }
        let Started { mut job, entry, will_panic, cancelled, promised } = started;
        let outcome = match (self.rng.below(6), self.may_block) {
            (0, _) => return,
            (1, _) => match cancel_after(1 + self.rng.below(3), &mut job).await {
                Some(outcome) => outcome,
                None => return,
            },
            (2, true) => job.wait_timeout(Duration::from_micros(20)).unwrap_or_else(Job::wait),
            (3 | 4, true) => job.wait(),
            _ => job.await,
        };
        assert_eq!(outcome.as_ref().is_err_and(JobError::is_cancelled), cancelled, "{entry:?}");
        match outcome {
            Err(_) if cancelled => {}
            Err(error) if error.is_discarded() => {
                assert!(!promised && self.pool.is_closed(), "discarded: {entry:?}");
                entry.settle(Fate::Reported);
            }
            outcome => {
                assert_eq!(entry.fate(), Some(Fate::Done));
                assert_eq!(outcome.ok(), (!will_panic).then_some(entry.id));
            }
        }
    }

    /// What a job does. A worker may run one job inside another, so it needs an executor that nests.
    fn work(&mut self) {
        match self.rng.below(8) {
            0 => thread::yield_now(),
            1 => self.fork(),
            2 if self.generation <= GENERATIONS => {
                let steps = 1 + self.rng.below(5);
                spin_on(self.take_steps(steps));
                spin_on(self.leave());
            }
            3 => self.run_loop(),
            _ => {}
        }
    }

    /// A loop gives every result in order, or else its first error.
    fn run_loop(&mut self) {
        let (len, bad) = (self.rng.below(20), self.rng.below(40));
        let check = |index| if index < bad { Ok(index) } else { Err(index) };
        let work = |index: Box<usize>| {
            thread::yield_now();
            check(*index)
        };
        let expected: Result<Vec<_>, _> = (0..len).map(check).collect();
        assert_eq!(try_map(Vec::from_iter((0..len).map(Box::new)), work), expected);
    }

    /// Every piece must have run by the time that a panic among them is passed on.
    fn fork(&mut self) {
        let (pieces, bad) = (1 + self.rng.below(6), self.rng.below(40));
        let ran = AtomicUsize::new(0);
        let half = || {
            if ran.fetch_add(1, Relaxed) == bad {
                self.ledger.explode();
            }
            thread::yield_now();
        };
        let piece = || _ = join(half, half);
        let panicked = panics(|| scope(|scope| (0..pieces).for_each(|_| scope.spawn(piece))));
        assert_eq!((ran.into_inner(), panicked), (2 * pieces, bad < 2 * pieces));
    }
}

fn spin_on(future: impl Future<Output = ()>) {
    let mut future = std::pin::pin!(future);
    let context = &mut std::task::Context::from_waker(std::task::Waker::noop());
    while future.as_mut().poll(context).is_pending() {
        thread::yield_now();
    }
}
