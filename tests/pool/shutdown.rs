use crate::support::{Drops, Task, Tracked, eventually, finish, watchdog};
use crate::{hold, pool};
use futures::executor::block_on;
use handover::pool::{JobPool, join};
use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;

/// A pool with a tracked value in each thread, which is dropped when the thread ends.
fn marked(threads: usize) -> (JobPool, Drops) {
    thread_local!(static MARK: Cell<Option<Tracked>> = const { Cell::new(None) });
    let drops = Drops::new();
    let marks = drops.clone();
    let builder = JobPool::builder().on_thread_start(move |_| MARK.set(Some(marks.track())));
    (builder.threads(threads).build().unwrap(), drops)
}

#[test]
fn shutdown_finishes_accepted_jobs_and_joins_the_threads() {
    watchdog(|| {
        for shut_down in [JobPool::shutdown_blocking, |pool: &JobPool| block_on(pool.shutdown())] {
            let (pool, threads) = marked(3);
            let jobs: Vec<_> = (0..50).map(|number| pool.spawn(move || number)).collect();
            shut_down(&pool);
            assert_eq!((threads.alive(), pool.stats().finished), (0, 50));
            assert!(jobs.into_iter().map(|job| job.wait().unwrap()).eq(0..50));
            shut_down(&pool);
            assert!(pool.is_closed() && !pool.close());
        }
    });
}

#[test]
fn async_shutdown_does_not_block_and_can_be_abandoned() {
    let pool = pool(2);
    let held = hold(&pool);
    drop(Task::parked(pool.shutdown()));
    assert!(pool.spawn(|| ()).wait().unwrap_err().is_discarded());
    let mut again = Task::parked(pool.shutdown());
    drop(held);
    eventually(|| again.is_woken());
    again.ready();
}

#[test]
fn accepted_job_can_still_use_every_worker_during_shutdown() {
    watchdog(|| {
        let pool = pool(2);
        let inner = pool.clone();
        let job = pool.spawn(move || {
            eventually(|| inner.is_closed());
            // Blocking on a channel leaves the child to the other worker.
            let (sender, receiver) = mpsc::channel();
            inner.spawn(move || sender.send(7));
            receiver.recv().unwrap()
        });
        pool.shutdown_blocking();
        assert_eq!(job.wait().unwrap(), 7);
    });
}

#[test]
fn shutdown_now_tells_unstarted_jobs_while_a_running_one_goes_on() {
    watchdog(|| {
        let (pool, drops) = (pool(1), Drops::new());
        let ((children, child), (release, released)) = (mpsc::channel(), mpsc::channel::<()>());
        let (inner, captures) = (pool.clone(), [drops.track(), drops.track()]);
        let [first, second] = captures;
        let running = pool.spawn(move || {
            children.send(inner.spawn(move || drop(first))).unwrap();
            let _ = released.recv();
            (inner.spawn(|| ()).wait().unwrap_err().is_discarded(), join(|| 1, || 2))
        });
        let queued = [child.recv().unwrap(), pool.spawn(move || drop(second))];
        let shutdown = Task::parked(pool.shutdown_now());
        assert!(queued.into_iter().all(|job| job.wait().unwrap_err().is_discarded()));
        assert_eq!((drops.alive(), pool.stats().queued), (0, 0));
        drop((release, shutdown));
        pool.shutdown_now_blocking();
        assert_eq!(running.wait().unwrap(), (true, (1, 2)));
    });
}

#[test]
fn job_racing_shutdown_runs_or_its_caller_is_told() {
    watchdog(|| {
        for round in 0..if cfg!(miri) { 2 } else { 100 } {
            let pool = JobPool::builder().threads(2).queue_capacity(4).build().unwrap();
            let ran = Arc::new(AtomicU64::new(0));
            let work = || {
                let ran = Arc::clone(&ran);
                move || _ = ran.fetch_add(1, SeqCst)
            };
            let (submitted, spawned) = thread::scope(|scope| {
                let submitter = scope.spawn(|| {
                    std::iter::from_fn(|| pool.submit_blocking(work()).ok()).collect::<Vec<_>>()
                });
                let spawner =
                    scope.spawn(|| (0..40).map(|_| pool.spawn(work())).collect::<Vec<_>>());
                while ran.load(SeqCst) < round % 20 {
                    thread::yield_now();
                }
                if round % 2 == 0 {
                    pool.shutdown_blocking()
                } else {
                    pool.shutdown_now_blocking()
                }
                (submitter.join().unwrap(), spawner.join().unwrap())
            });
            let accepted = submitted.len();
            let outcomes: Vec<_> =
                submitted.into_iter().chain(spawned).map(|job| job.wait()).collect();
            assert!(round % 2 == 1 || outcomes[..accepted].iter().all(Result::is_ok));
            assert_eq!(outcomes.iter().flatten().count() as u64, ran.load(SeqCst));
        }
    });
}

#[test]
fn dropping_the_last_handle_lets_the_jobs_finish_and_the_threads_end() {
    let (pool, threads) = marked(1);
    let held = hold(&pool);
    let job = pool.clone().spawn(|| 7);
    assert!(!pool.is_closed());
    drop(pool);
    drop(held);
    assert_eq!(job.wait().unwrap(), 7);
    eventually(|| threads.alive() == 0);
}

#[test]
fn job_can_shut_down_its_own_pool() {
    watchdog(|| {
        let (pool, threads) = marked(2);
        let inner = pool.clone();
        let job = pool.spawn(move || {
            inner.shutdown_blocking();
            finish(inner.shutdown_now());
        });
        job.wait().unwrap();
        eventually(|| threads.alive() == 0);
    });
}

#[test]
fn global_pool_cannot_be_shut_down() {
    let global = JobPool::global().clone();
    assert!(!global.close());
    global.shutdown_now_blocking();
    assert_eq!(global.spawn(|| 7).wait().unwrap(), 7);
}

#[test]
fn join_on_a_pool_that_has_shut_down_still_runs_both() {
    let pool = pool(1);
    pool.shutdown_blocking();
    assert_eq!(pool.join(|| 1, || 2), (1, 2));
}
