use crate::support::{Drops, Task, allocator, eventually, panics, scaled, waker_fn, watchdog};
use crate::{hold, pool};
use handover::pool::{Job, JobError, JobPool};
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

#[test]
fn handles_and_errors_can_be_shared_between_threads() {
    fn shareable<T: Send + Sync + Unpin + std::fmt::Debug>() {}
    shareable::<JobPool>();
    shareable::<Job<Cell<u8>>>();
    shareable::<JobError>();
}

#[test]
fn finished_job_wakes_the_latest_waker() {
    let pool = pool(1);
    let held = hold(&pool);
    let mut task = Task::new(pool.spawn(|| 7));
    assert!(task.poll_with(&waker_fn(|| panic!("the stale waker was used"))).is_pending());
    assert!(task.poll().is_pending());
    drop(held);
    eventually(|| task.is_woken());
    assert_eq!(task.ready().unwrap(), 7);
}

#[test]
fn panic_arrives_with_its_payload_and_the_worker_lives() {
    let pool = pool(1);
    let worker = pool.spawn(|| thread::current().id()).wait().unwrap();
    let error = pool.spawn(|| std::panic::panic_any(17u8)).wait().unwrap_err();
    assert!(error.is_panic() && !error.is_cancelled() && !error.is_discarded());
    assert_eq!(error.panic_message(), None);
    assert_eq!(error.into_panic().downcast_ref(), Some(&17u8));

    let error = pool.spawn(move || panic!("on {worker:?}")).wait().unwrap_err();
    assert_eq!(error.panic_message(), Some(&*format!("on {worker:?}")));
    assert_eq!(pool.spawn(|| thread::current().id()).wait().unwrap(), worker);
}

#[test]
fn panicking_destructors_and_wakers_do_not_kill_the_worker() {
    watchdog(|| {
        let (pool, drops) = (pool(1), Drops::new());
        let held = hold(&pool);
        let (result, payload, capture) = (drops.panicking(), drops.panicking(), drops.panicking());
        drop(pool.spawn(move || result));
        drop(pool.spawn(move || std::panic::panic_any(payload)));
        assert!(pool.spawn(move || drop(capture)).cancel());
        let mut task = Task::new(pool.spawn(|| 1));
        assert!(task.poll_with(&waker_fn(|| panic!("a bad waker"))).is_pending());
        drop(held);
        assert_eq!(pool.spawn(|| 2).wait().unwrap(), 2);
        assert_eq!(task.ready().unwrap(), 1);
        drops.assert_each_dropped_once();
    });
}

#[test]
fn dropped_job_still_runs_and_lets_go_of_its_waker() {
    let (pool, drops) = (pool(1), Drops::new());
    let held = hold(&pool);
    let (ran, marker) = (Arc::new(AtomicBool::new(false)), drops.track());
    let flag = Arc::clone(&ran);
    let mut task = Task::new(pool.spawn(move || flag.store(true, SeqCst)));
    assert!(task.poll_with(&waker_fn(move || _ = &marker)).is_pending());
    drop(task);
    assert_eq!(drops.alive(), 0);
    drop(held);
    eventually(|| ran.load(SeqCst));
}

#[test]
fn cancel_drops_the_closure_at_once_and_it_never_runs() {
    let (pool, drops) = (pool(1), Drops::new());
    let held = hold(&pool);
    let capture = drops.track();
    let job = pool.spawn(move || capture);
    assert!(job.cancel());
    assert!(!job.cancel());
    assert!(job.is_finished());
    assert_eq!((drops.alive(), pool.stats().queued), (0, 0));
    assert!(job.wait().unwrap_err().try_into_panic().unwrap_err().is_cancelled());

    assert!(!held.job.cancel(), "it has started");
    drop(held);
    pool.shutdown_blocking();
    assert_eq!((pool.stats().finished, pool.stats().queued), (1, 0));
}

#[test]
fn cancel_racing_the_start_has_one_winner() {
    let (pool, drops) = (pool(2), Drops::new());
    let mut started = 0;
    for round in 0..scaled(5000) {
        let capture = drops.track();
        let job = pool.spawn(move || capture);
        (0..round % 64).for_each(|_| std::hint::spin_loop());
        let cancelled = job.cancel();
        assert_eq!(job.wait().is_err(), cancelled);
        started += u64::from(!cancelled);
    }
    pool.shutdown_blocking();
    assert_eq!(pool.stats().finished, started);
    drops.assert_each_dropped_once();
}

#[test]
fn timed_wait_hands_the_job_back() {
    let pool = pool(1);
    let held = hold(&pool);
    let job = pool.spawn(|| 7).wait_timeout(Duration::from_millis(1)).unwrap_err();
    drop(held);
    assert_eq!(job.wait_timeout(Duration::MAX).unwrap().unwrap(), 7);
}

#[test]
fn polling_after_the_result_panics() {
    let mut job = JobPool::global().spawn(|| String::from("once"));
    assert_eq!(futures::executor::block_on(&mut job).unwrap(), "once");
    assert!(panics(|| job.wait()));
}

#[test]
fn job_is_one_allocation() {
    let pool = pool(1);
    pool.spawn(|| ()).wait().unwrap();
    let held = hold(&pool);
    let mut jobs = Vec::with_capacity(1000);
    let ((), usage) = allocator::measure(|| {
        jobs.extend((0..scaled(500)).map(|number| pool.spawn(move || [number; 9])));
        jobs.extend((0..scaled(500)).map(|number| pool.try_submit(move || [number; 9]).unwrap()));
    });
    assert_eq!(usage.allocations, 2 * scaled(500));
    drop(held);
}

#[test]
fn counters_follow_the_jobs() {
    let pool = pool(1);
    let counts = || (pool.stats().queued, pool.stats().running, pool.stats().finished);
    let held = hold(&pool);
    let jobs = [pool.spawn(|| ()), pool.spawn(|| panic!())];
    assert_eq!(counts(), (2, 1, 0));
    drop(held);
    assert_eq!(jobs.map(|job| job.wait().is_ok()), [true, false]);
    assert_eq!(counts(), (0, 0, 3));
    assert_eq!(pool.stats().stolen, 0);
}

#[test]
fn pool_can_be_used_in_a_thread_locals_destructor() {
    use crate::support::OnDrop;
    thread_local!(static LAST: Cell<Option<OnDrop>> = const { Cell::new(None) });
    let (sender, receiver) = std::sync::mpsc::channel();
    let arm = move || {
        let sender = sender.clone();
        LAST.set(Some(OnDrop::new(move || {
            let job = JobPool::global().spawn(|| 1);
            sender.send((job.wait().unwrap(), handover::pool::join(|| 2, || 3))).unwrap();
        })));
    };
    thread::spawn(arm.clone()).join().unwrap();
    let pool = pool(1);
    pool.spawn(arm);
    pool.shutdown_blocking();
    assert_eq!(receiver.try_iter().collect::<Vec<_>>(), [(1, (2, 3)); 2]);
}

#[tokio::test]
#[cfg_attr(miri, ignore = "slow")]
async fn task_that_always_finds_its_jobs_finished_still_yields() {
    let pool = pool(1);
    let jobs: Vec<_> = (0..5000).map(|_| pool.spawn(|| ())).collect();
    pool.shutdown_blocking();
    let neighbour = tokio::spawn(async {});
    for job in jobs {
        job.await.unwrap();
    }
    assert!(neighbour.is_finished());
}
