//! tokio's paused clock, with the feature `test-util`.

use crate::support::watchdog;
use crate::{hold, pool};
use handover::pipeline::Pipeline;
use handover::pool::{Job, scope};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;
use tokio::runtime::{Builder, Runtime};
use tokio::time::{self, Instant, sleep, timeout};

const MINUTE: Duration = Duration::from_secs(60);

fn slow() -> u32 {
    thread::sleep(Duration::from_millis(12));
    7
}

fn runtime() -> Runtime {
    let mut builder = Builder::new_current_thread();
    builder.enable_time().start_paused(true).max_blocking_threads(1).build().unwrap()
}

/// Runs `test`, and then checks that the clock is free to jump again.
fn paused(test: impl AsyncFnOnce() + Send + 'static) {
    watchdog(|| {
        runtime().block_on(async {
            test().await;
            sleep(MINUTE).await;
        });
    });
}

#[test]
fn awaited_jobs_take_no_time() {
    paused(async || {
        let (pool, start) = (pool(1), Instant::now());
        assert_eq!(timeout(MINUTE, pool.spawn(slow)).await.unwrap().unwrap(), 7);
        let submitted = async { pool.submit(slow).await.unwrap().await };
        assert_eq!(timeout(MINUTE, submitted).await.unwrap().unwrap(), 7);
        for _ in 0..200 {
            timeout(MINUTE, pool.spawn(|| ())).await.unwrap().unwrap();
        }
        assert_eq!(start.elapsed(), Duration::ZERO);
    });
}

#[test]
fn sleep_outlasts_a_job_that_nobody_awaits() {
    paused(async || {
        let job = pool(1).spawn(slow);
        sleep(Duration::from_millis(1)).await;
        assert!(job.is_finished());
        // A finished job holds nothing, although its handle lives.
        sleep(MINUTE).await;
    });
}

#[test]
fn sleep_outlasts_the_jobs_that_jobs_and_their_pieces_start() {
    paused(async || {
        let (pool, (tell, told)) = (pool(2), mpsc::channel::<Job<u32>>());
        let inner = pool.clone();
        pool.spawn(move || {
            let start = || tell.send(inner.spawn(slow)).unwrap();
            scope(|_| crate::fork_join::stolen_join(|| (), start));
        });
        sleep(MINUTE).await;
        assert!(told.try_recv().unwrap().is_finished());
    });
}

#[test]
fn job_from_before_the_pause_holds_the_clock_once_it_is_awaited() {
    paused(async || {
        time::resume();
        let job = pool(1).spawn(slow);
        time::pause();
        assert_eq!(timeout(MINUTE, job).await.unwrap().unwrap(), 7);
    });
}

#[test]
fn waiting_for_room_for_a_shutdown_or_for_a_pipeline_takes_no_time() {
    paused(async || {
        let pool = handover::pool::JobPool::builder().threads(1).queue_capacity(1).build().unwrap();
        for _ in 0..3 {
            pool.submit_timeout(slow, MINUTE).await.ok().unwrap();
        }
        let pipeline = Pipeline::from_iter(0..2).compute("slow", &pool, |_| slow());
        assert_eq!(timeout(MINUTE, pipeline.collect()).await.unwrap().unwrap(), [7, 7]);
        thread::scope(|threads| drop(threads.spawn(|| pool.spawn(slow))));
        timeout(MINUTE, pool.shutdown()).await.unwrap();
    });
}

#[test]
fn cancelled_panicked_and_discarded_jobs_let_the_clock_go() {
    paused(async || {
        let pool = pool(1);
        let held = thread::scope(|threads| threads.spawn(|| hold(&pool)).join().unwrap());
        let cancelled = pool.spawn(slow);
        assert!(cancelled.cancel());
        sleep(MINUTE).await;
        drop(held);
        let _panicked = pool.spawn(|| crate::support::explode());
        pool.close();
        let _discarded = pool.spawn(slow);
        sleep(MINUTE).await;
    });
}

#[test]
fn held_clock_leaves_the_runtime_its_blocking_thread_and_can_be_advanced() {
    paused(async || {
        let pool = pool(1);
        let _held = hold(&pool);
        tokio::task::yield_now().await;
        assert_eq!(tokio::task::spawn_blocking(slow).await.unwrap(), 7);
        let (outcome, ()) =
            tokio::join!(timeout(MINUTE, pool.spawn(slow)), time::advance(2 * MINUTE));
        assert!(outcome.is_err());
    });
}

#[test]
fn job_holds_only_its_own_runtimes_clock_and_not_its_drop() {
    watchdog(|| {
        let (pool, first, second) = (pool(2), runtime(), runtime());
        let _held = first.block_on(async {
            let held = hold(&pool);
            tokio::task::yield_now().await;
            held
        });
        second.block_on(async {
            let job = pool.spawn(slow);
            sleep(MINUTE).await;
            assert!(job.is_finished());
        });
        drop(first);
    });
}
