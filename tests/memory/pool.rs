//! What a pool keeps.

use crate::support::allocator::process;
use crate::support::eventually;
use crate::{KIB, alone};
use handover::pool::JobPool;

#[test]
fn idle_worker_gives_back_the_deques_that_a_burst_has_grown() {
    alone(|| {
        let pool = JobPool::builder().threads(1).build().unwrap();
        let before = process();
        pool.scope(|scope| {
            for _ in 0..100_000 {
                scope.spawn(|| ());
                pool.spawn(|| ());
            }
            assert!((process() - before).bytes > 2048 * KIB);
        });
        eventually(|| (process() - before).bytes < 64 * KIB);
        pool.shutdown_blocking();
    });
}

/// Checks that the pool comes to keep little of what `burst` allocates, without being used again.
fn given_back(threads: usize, burst: fn(&JobPool)) {
    alone(move || {
        let pool = JobPool::builder().threads(threads).build().unwrap();
        let before = process();
        burst(&pool);
        eventually(|| (process() - before).bytes < 128 * KIB);
        pool.shutdown_blocking();
    });
}

fn pieces_that_each_await_a_job(pool: &JobPool) {
    let piece = || pool.spawn(|| ()).wait().unwrap();
    pool.scope(|scope| (0..60_000).for_each(|_| scope.spawn(piece)));
}

#[test]
fn scopes_whose_pieces_await_jobs_give_their_memory_back() {
    for threads in [1, 3] {
        given_back(threads, |pool| {
            std::thread::scope(|threads| {
                (0..2).for_each(|_| drop(threads.spawn(|| pieces_that_each_await_a_job(pool))));
            });
        });
    }
}

#[test]
fn burst_of_outside_jobs_gives_its_memory_back() {
    given_back(1, |pool| {
        let (release, released) = std::sync::mpsc::channel::<()>();
        pool.spawn(move || released.recv());
        (0..100_000).for_each(|_| drop(pool.spawn(|| ())));
        drop(release);
    });
}

#[test]
fn ring_that_was_retired_beside_a_pinned_thread_is_freed_when_the_worker_next_rests() {
    given_back(1, |pool| {
        handover::__garbage::stall(|| {
            pool.scope(|scope| (0..100_000).for_each(|_| scope.spawn(|| ())));
            // The worker trims its deques at least once in 32 jobs.
            (0..40).for_each(|_| pool.spawn(|| ()).wait().unwrap());
        });
        pool.spawn(|| ());
    });
}

#[test]
fn worker_that_is_never_out_of_work_gives_back_a_burst() {
    fn respawn(pool: JobPool) {
        if !pool.is_closed() {
            pool.clone().spawn(|| respawn(pool));
        }
    }

    given_back(1, |pool| {
        respawn(pool.clone());
        pool.scope(|scope| (0..100_000).for_each(|_| scope.spawn(|| ())));
    });
}
