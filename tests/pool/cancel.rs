//! The room and the memory of jobs that are cancelled, or run by their waiter.

use crate::pool;
use crate::submit::stalled;
use crate::support::{Task, allocator, scaled, watchdog};
use handover::pool::{Job, JobPool};
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, mpsc};
use std::{iter, thread};

fn fill(pool: &JobPool) -> Vec<Job<()>> {
    iter::from_fn(|| pool.try_submit(|| ()).ok()).collect()
}

#[test]
fn cancelled_jobs_give_back_exactly_their_room() {
    for capacity in [1, 4, scaled(3000)] {
        let (pool, held) = stalled(capacity);
        for _ in 0..3 {
            let jobs = fill(&pool);
            assert_eq!((jobs.len(), pool.stats().queued), (capacity, capacity));
            assert!(jobs.iter().all(Job::cancel));
            assert_eq!(pool.stats().queued, 0);
        }
        // Not a second time, when the worker comes to their entries.
        drop(held);
        let _held = crate::hold(&pool);
        assert_eq!(fill(&pool).len(), capacity);
    }
}

#[test]
fn cancel_wakes_a_waiting_submit() {
    let (pool, held) = stalled(1);
    let queued = pool.spawn(|| 1);
    let mut submit = Task::parked(pool.submit(|| 2));
    assert!(queued.cancel());
    let job = submit.woken().unwrap();
    drop(held);
    assert_eq!(job.wait().unwrap(), 2);
}

#[test]
fn job_that_its_waiter_runs_gives_back_its_room() {
    watchdog(|| {
        let pool = JobPool::builder().threads(1).queue_capacity(1).build().unwrap();
        let inner = pool.clone();
        let job =
            pool.spawn(move || (0..5).all(|_| inner.try_submit(|| ()).unwrap().wait().is_ok()));
        assert!(job.wait().unwrap());
    });
}

#[test]
fn cancels_that_race_the_workers_neither_lose_nor_make_room() {
    watchdog(|| {
        let pool = JobPool::builder().threads(2).queue_capacity(3).build().unwrap();
        let churn =
            || (0..scaled(3000)).for_each(|_| _ = pool.submit_blocking(|| ()).unwrap().cancel());
        thread::scope(|scope| (0..3).for_each(|_| drop(scope.spawn(churn))));
        let _held = [crate::hold(&pool), crate::hold(&pool)];
        assert_eq!(fill(&pool).len(), 3);
    });
}

/// Starts many jobs, and passes each to `retire` once a few more have followed it. Returns the bytes
/// that this thread is left with.
fn churn(pool: &JobPool, retire: fn(Job<[u8; 100]>)) -> isize {
    let mut jobs = VecDeque::new();
    let round = |_| {
        jobs.push_back(pool.spawn(|| [0; 100]));
        if jobs.len() > 3 {
            retire(jobs.pop_front().unwrap());
        }
    };
    allocator::measure(|| (0..scaled(100_000)).for_each(round)).1.bytes
}

#[test]
fn spent_entries_do_not_pile_up_behind_a_busy_worker() {
    let (pool, _held) = stalled(4);
    let kept = churn(&pool, |job| assert!(job.cancel()));
    assert!(kept < 400 << 10, "{kept} bytes");
}

#[test]
fn spent_entries_do_not_pile_up_beneath_live_ones_on_a_deque() {
    let retirements: [fn(Job<_>); 2] = [|job| assert!(job.cancel()), |job| _ = job.wait().unwrap()];
    for retire in retirements {
        let pool = pool(1);
        let inner = pool.clone();
        let job = pool.spawn(move || (churn(&inner, retire), inner.stats().queued));
        let (kept, queued) = job.wait().unwrap();
        assert!(kept < 32 << 10, "{kept} bytes");
        assert_eq!(queued, 3);
    }
}

#[test]
fn jobs_among_cancelled_ones_all_run_in_order() {
    let ((pool, held), order) = (stalled(1), Arc::new(Mutex::new(Vec::new())));
    let count = scaled(20_000);
    for number in 0..count {
        let order = Arc::clone(&order);
        let job = pool.spawn(move || order.lock().unwrap().push(number));
        assert!(number % 50 == 0 || job.cancel());
    }
    drop(held);
    pool.shutdown_blocking();
    assert!(order.lock().unwrap().iter().copied().eq((0..count).step_by(50)));
}

#[test]
fn closure_of_a_cancelled_job_finds_its_room_free() {
    let ((pool, _held), (tell, told)) = (stalled(1), mpsc::channel());
    let inner = pool.clone();
    let guest = crate::support::OnDrop::new(move || tell.send(fill(&inner).len()).unwrap());
    assert!(pool.spawn(|| drop(guest)).cancel());
    assert_eq!(told.try_recv(), Ok(1));
}
