//! Waiting inside a job.

use crate::fork_join::stolen_join;
use crate::support::{Rng, allocator, eventually, panics, watchdog};
use crate::{hold, pool};
use futures::executor::block_on;
use futures::future;
use handover::pool::{Job, JobPool, join, scope};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

const DEPTH: u32 = if cfg!(miri) { 10 } else { 10_000 };

/// Stacks so small that `DEPTH` frames cannot fit in one.
fn cramped(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).stack_size(256 << 10).build().unwrap()
}

#[test]
fn only_worker_can_wait_for_a_job_from_inside_or_outside() {
    watchdog(|| {
        let pool = pool(1);
        let (inner, (sender, receiver)) = (pool.clone(), mpsc::channel::<Job<u32>>());
        let job = pool.spawn(move || {
            let awaited = block_on(inner.spawn(|| 100)).unwrap();
            awaited + inner.spawn(|| 20).wait().unwrap() + receiver.recv().unwrap().wait().unwrap()
        });
        sender.send(pool.spawn(|| 3)).unwrap();
        assert_eq!(job.wait().unwrap(), 123);
        let stats = pool.stats();
        assert_eq!((stats.running, stats.finished), (0, 4));
        pool.shutdown_blocking();
        assert_eq!(pool.stats().queued, 0);
    });
}

#[test]
fn thousands_of_nested_waits_do_not_overflow_the_stack() {
    fn descend(pool: JobPool, depth: u32) -> u32 {
        let inner = pool.clone();
        if depth == 0 {
            0
        } else {
            pool.spawn(move || descend(inner, depth - 1)).wait().unwrap() + 1
        }
    }
    watchdog(|| {
        for threads in [1, 3] {
            assert_eq!(descend(cramped(threads), DEPTH), DEPTH);
        }
    });
}

#[test]
fn thousands_of_nested_joins_and_scopes_do_not_overflow_the_stack() {
    fn descend(depth: u32, bottom: fn() -> u32) -> u32 {
        let deeper = || descend(depth - 1, bottom) + 1;
        match depth % 3 {
            _ if depth == 0 => bottom(),
            0 => join(deeper, || ()).0,
            1 => join(|| (), deeper).1,
            _ => {
                let mut reached = 0;
                scope(|scope| scope.spawn(|| reached = deeper()));
                reached
            }
        }
    }
    watchdog(|| {
        for threads in [1, 3] {
            let pool = cramped(threads);
            assert!(panics(|| pool.scope(|_| descend(DEPTH / 10, || panic!("at the bottom")))));
            assert_eq!(pool.scope(|_| descend(DEPTH, || 0)), DEPTH);
        }
    });
}

#[test]
fn chain_of_queued_jobs_each_waiting_for_the_next_finishes() {
    watchdog(|| {
        let pool = cramped(1);
        let held = hold(&pool);
        let link = |_| {
            let (tell, next) = mpsc::channel::<Job<u32>>();
            (tell, pool.spawn(move || next.recv().map_or(0, |job| job.wait().unwrap()) + 1))
        };
        let links: Vec<_> = (0..DEPTH).map(link).collect();
        let head = links.into_iter().rfold(None, |next, (tell, job)| {
            next.into_iter().for_each(|next| tell.send(next).unwrap());
            Some(job)
        });
        drop(held);
        assert_eq!(head.unwrap().wait().unwrap(), DEPTH);
    });
}

/// The worker beneath is waiting in a `join`, and is offered a job that waits for it.
#[test]
fn joiner_does_not_bury_its_job_under_one_that_waits_for_it() {
    watchdog(|| {
        let pool = pool(2);
        let ((release, released), (start, started)) = (mpsc::channel::<()>(), mpsc::channel());
        let beneath = pool
            .spawn(move || stolen_join(move || start.send(()), move || released.recv().is_err()).1);
        started.recv().unwrap();
        let above = pool.spawn(move || beneath.wait().unwrap());
        thread::sleep(Duration::from_millis(20));
        drop(release);
        assert!(above.wait().unwrap());
    });
}

/// The same, where what it is offered is half of another job's `join`.
#[test]
fn joiner_does_not_bury_its_job_under_a_strangers_half() {
    watchdog(|| {
        let (pool, offered) = (pool(3), Arc::new(AtomicBool::new(false)));
        let ((release, released), (start, started)) = (mpsc::channel::<()>(), mpsc::channel());
        let seen = Arc::clone(&offered);
        let beneath = pool.spawn(move || {
            let left = move || {
                start.send(()).unwrap();
                eventually(|| seen.load(SeqCst));
            };
            stolen_join(left, move || released.recv().is_err()).1
        });
        started.recv().unwrap();
        let stranger = pool.spawn(move || {
            let left = move || {
                offered.store(true, SeqCst);
                thread::sleep(Duration::from_millis(20));
                drop(release);
            };
            join(left, || beneath.wait().unwrap()).1
        });
        assert!(stranger.wait().unwrap());
    });
}

/// The same, where the worker beneath is waiting for a job that another worker is running.
#[test]
fn waiter_does_not_bury_its_job_under_one_that_waits_for_it() {
    watchdog(|| {
        let pool = pool(2);
        let crate::Hold { _release: release, job: slow } = hold(&pool);
        let beneath = pool.spawn(move || slow.wait().is_ok());
        let above = pool.spawn(move || beneath.wait().unwrap());
        thread::sleep(Duration::from_millis(20));
        drop(release);
        assert!(above.wait().unwrap());
    });
}

/// An awaited job's `scope` must not run the pieces that its waiter left queued.
#[test]
fn awaited_job_does_not_run_its_waiters_pieces() {
    watchdog(|| {
        let (pool, awaiting) = (pool(2), Arc::new(AtomicBool::new(false)));
        let crate::Hold { _release: release, .. } = hold(&pool);
        pool.scope(|outer| {
            let home = thread::current().id();
            let awaiting = &awaiting;
            for _ in 0..2 {
                outer.spawn(move || {
                    assert!(thread::current().id() != home || !awaiting.load(SeqCst))
                });
            }
            awaiting.store(true, SeqCst);
            let job = pool.spawn(move || {
                // A piece from another thread is not on this worker's deque, so the wait looks around.
                scope(|inner| thread::scope(|threads| drop(threads.spawn(|| inner.spawn(|| ())))));
                drop(release);
            });
            job.wait().unwrap();
            awaiting.store(false, SeqCst);
        });
    });
}

#[test]
fn spawning_and_waiting_in_a_loop_keeps_no_memory() {
    let pool = pool(1);
    let inner = pool.clone();
    let round =
        move |_| _ = [inner.spawn(|| ()), inner.spawn(|| ())].map(|job| job.wait().unwrap());
    let job = pool.spawn(move || allocator::measure(|| (0..DEPTH).for_each(round)));
    assert!(job.wait().unwrap().1.bytes < 1024);
}

#[test]
fn random_trees_of_jobs_joins_and_scopes_visit_every_leaf() {
    /// Visits `leaves` leaves, split in ways that `seed` picks.
    fn visit(pool: &JobPool, count: &Arc<AtomicU64>, leaves: usize, seed: u64) {
        if leaves == 1 {
            count.fetch_add(1, SeqCst);
            return thread::yield_now();
        }
        let mut rng = Rng::new(seed);
        let split = 1 + rng.below(leaves - 1);
        let [left, right] = [split, leaves - split].map(|leaves| {
            let (pool, count, seed) = (pool.clone(), Arc::clone(count), rng.next_u64());
            move || visit(&pool, &count, leaves, seed)
        });
        match rng.below(4) {
            0 => _ = join(left, right),
            1 => scope(|scope| [left, right].into_iter().for_each(|side| scope.spawn(side))),
            2 => [left, right]
                .map(|side| pool.spawn(side))
                .into_iter()
                .for_each(|job| job.wait().unwrap()),
            _ => {
                let job = pool.spawn(left);
                join(right, || job.wait().unwrap());
            }
        }
    }
    watchdog(|| {
        let (rounds, leaves) = if cfg!(miri) { (2, 12) } else { (24, 200) };
        for seed in 0..rounds {
            let (pool, count) = (pool(1 + (seed as usize + 1) % 4), Arc::new(AtomicU64::new(0)));
            pool.join(
                || visit(&pool, &count, leaves, seed),
                || visit(&pool, &count, leaves, !seed),
            );
            assert_eq!(count.load(SeqCst), 2 * leaves as u64, "seed {seed}");
            pool.shutdown_blocking();
            assert_eq!((pool.stats().queued, pool.stats().running), (0, 0), "seed {seed}");
        }
    });
}

#[test]
fn first_poll_inside_a_job_leaves_the_task_its_turn() {
    watchdog(|| {
        let pool = pool(1);
        let inner = pool.clone();
        let outer = pool.spawn(move || {
            let (sender, receiver) = mpsc::channel();
            let job = inner.spawn(move || receiver.recv().unwrap());
            block_on(future::join(job, async { sender.send(7).unwrap() })).0.unwrap()
        });
        assert_eq!(outer.wait().unwrap(), 7);
    });
}

#[test]
#[cfg(target_os = "linux")]
#[cfg_attr(miri, ignore = "reads /proc")]
fn polls_inside_a_job_leave_the_job_to_a_free_worker() {
    use crate::support::{PATIENCE, scaled};
    use futures::FutureExt;

    watchdog(|| {
        let pool = pool(2);
        let inner = pool.clone();
        let outer = pool.spawn(move || {
            let (sender, receiver) = mpsc::channel();
            let other = inner.spawn(crate::ThreadStatus::current).wait_timeout(PATIENCE);
            let other = other.unwrap().unwrap();
            eventually(|| other.is_asleep());
            let mut job = inner.spawn(move || receiver.recv_timeout(PATIENCE));
            (0..scaled(1000)).for_each(|_| assert!((&mut job).now_or_never().is_none()));
            sender.send(7).unwrap();
            block_on(job).unwrap()
        });
        assert_eq!(outer.wait().unwrap(), Ok(7));
    });
}
