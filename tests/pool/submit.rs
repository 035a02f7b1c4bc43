use crate::support::{Drops, Task, eventually, watchdog};
use crate::{Hold, hold};
use handover::pool::JobPool;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

/// A pool whose one worker is held, with room for `capacity` jobs.
pub fn stalled(capacity: usize) -> (JobPool, Hold) {
    let pool = JobPool::builder().threads(1).queue_capacity(capacity).build().unwrap();
    let held = hold(&pool);
    (pool, held)
}

#[test]
fn full_queue_hands_the_closure_back_but_takes_a_spawn() {
    let (pool, held) = stalled(2);
    let accepted = [pool.try_submit(|| 1).unwrap(), pool.spawn(|| 2)];
    let refusal = pool.try_submit(|| 3).unwrap_err();
    assert!(refusal.is_full());
    assert_eq!(refusal.into_inner()(), 3);
    let refusal = pool.submit_blocking_timeout(|| 4, Duration::from_millis(1)).unwrap_err();
    assert!(refusal.is_timeout());
    assert_eq!(refusal.into_inner()(), 4);
    let beyond = pool.spawn(|| 5);
    drop(held);
    assert_eq!(accepted.map(|job| job.wait().unwrap()), [1, 2]);
    assert_eq!(beyond.wait().unwrap(), 5);
}

#[test]
fn racing_submitters_get_exactly_the_capacity() {
    let capacity = if cfg!(miri) { 10 } else { 3000 };
    let (pool, _held) = stalled(capacity);
    let fill = || std::iter::from_fn(|| pool.try_submit(|| ()).ok()).count();
    let accepted: usize = thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(fill)).into_iter().map(|filler| filler.join().unwrap()).sum()
    });
    assert_eq!((accepted, pool.stats().queued), (capacity, capacity));
}

#[test]
#[cfg_attr(miri, ignore = "slow")]
fn outside_jobs_start_in_order_however_many_are_queued() {
    let (pool, held) = stalled(1);
    let order = Arc::new(Mutex::new(Vec::new()));
    let spawn = |number| {
        let order = Arc::clone(&order);
        pool.spawn(move || order.lock().unwrap().push(number));
    };
    (0..3000).for_each(spawn);
    drop(held);
    (3000..6000).for_each(spawn);
    pool.shutdown_blocking();
    assert!(order.lock().unwrap().iter().copied().eq(0..6000));
}

#[test]
fn dropped_submit_queues_nothing_and_passes_its_wake_up_on() {
    let ((pool, held), drops) = (stalled(1), Drops::new());
    pool.spawn(|| ());
    let capture = drops.track();
    let first = Task::parked(pool.submit(move || drop(capture)));
    let mut second = Task::parked(pool.submit(|| 2));
    drop(held);
    eventually(|| first.is_woken());
    drop(first);
    assert_eq!(drops.alive(), 0);
    assert_eq!(second.woken().unwrap().wait().unwrap(), 2);
    assert_eq!(pool.stats().finished, 3);
}

#[test]
fn waiting_submit_is_served_against_try_submit_after_two_overtakings() {
    let (pool, held) = stalled(1);
    // Each job waits for the next message, so each message makes room for one job.
    let (step, steps) = handover::channel::unbounded::<()>();
    let job = || {
        let steps = steps.clone();
        move || steps.recv_blocking().is_ok()
    };
    pool.try_submit(job()).ok().unwrap();
    let mut submit = Task::parked(pool.submit(|| 7));
    drop(held);
    for _ in 0..2 {
        eventually(|| submit.is_woken());
        assert!(pool.try_submit(job()).is_ok() && submit.poll().is_pending());
        step.try_send(()).unwrap();
    }
    eventually(|| submit.is_woken());
    assert!(pool.try_submit(job()).is_err());
    let served = submit.woken().unwrap();
    drop(step);
    assert_eq!(served.wait().unwrap(), 7);
}

#[test]
fn closing_hands_waiting_submitters_their_closures() {
    let (pool, _held) = stalled(1);
    pool.spawn(|| ());
    let mut waiting = [1, 2].map(|number| Task::parked(pool.submit(move || number)));
    assert!(pool.close());
    assert_eq!(waiting.each_mut().map(|task| task.woken().unwrap_err().into_inner()()), [1, 2]);
    assert!(pool.try_submit(|| ()).unwrap_err().is_closed());
    assert!(pool.submit_blocking_timeout(|| (), Duration::MAX).unwrap_err().is_closed());
}

#[test]
fn blocked_submitters_all_get_through_a_queue_of_one() {
    watchdog(|| {
        let each = if cfg!(miri) { 5 } else { 500 };
        let pool = JobPool::builder().threads(2).queue_capacity(1).build().unwrap();
        let submit = || (0..each).for_each(|_| drop(pool.submit_blocking(|| ()).unwrap()));
        thread::scope(|scope| (0..4).for_each(|_| drop(scope.spawn(submit))));
        pool.shutdown_blocking();
        assert_eq!(pool.stats().finished, 4 * each);
    });
}

#[test]
fn job_that_submits_to_its_own_full_queue_does_not_hang() {
    watchdog(|| {
        let pool = JobPool::builder().threads(1).queue_capacity(1).build().unwrap();
        let inner = pool.clone();
        let job = pool.spawn(move || {
            let jobs: Vec<_> = (0..9).map(|n| inner.submit_blocking(move || n).unwrap()).collect();
            assert!(inner.try_submit(|| ()).unwrap_err().is_full());
            jobs.into_iter().map(|job| job.wait().unwrap()).sum::<u32>()
        });
        assert_eq!(job.wait().unwrap(), 36);
    });
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn timed_submit_hands_the_closure_back() {
    // With `test-util`, the clock would wait for jobs that were started while it was paused.
    tokio::time::resume();
    let (pool, held) = stalled(1);
    pool.spawn(|| ());
    tokio::time::pause();
    let refusal = pool.submit_timeout(|| 7, Duration::from_secs(5)).await.unwrap_err();
    assert!(refusal.is_timeout());
    tokio::time::resume();
    drop(held);
    let job = pool.submit_timeout(refusal.into_inner(), Duration::MAX).await.unwrap();
    assert_eq!(job.await.unwrap(), 7);
}
