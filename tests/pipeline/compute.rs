//! Stages on a pool. They run on real time, since paused time does not wait for other threads.

use crate::ignore;
use crate::support::Drops;
use crate::{live_tasks, millis, pool, soon, until};
use futures::{StreamExt, TryStreamExt};
use handover::channel;
use handover::pipeline::{Pipeline, Stage};
use std::sync::{Arc, Barrier, Mutex};

#[tokio::test]
async fn cpu_stage_uses_every_thread_of_its_pool() {
    let (pool, all) = (pool(3), Barrier::new(3));
    let names = Pipeline::from_iter(0..9).compute("meet", &pool, move |number| {
        all.wait();
        number
    });
    assert!(soon(names.collect()).await.unwrap().into_iter().eq(0..9));
}

#[tokio::test]
async fn quick_items_share_jobs_and_keep_their_order() {
    let pool = pool(2);
    let doubled = Pipeline::from_iter(0..5000).compute("double", &pool, |n| n * 2);
    assert!(soon(doubled.collect()).await.unwrap().into_iter().eq((0..5000).map(|n| n * 2)));
    assert!(pool.stats().finished < 5000);
}

#[tokio::test]
async fn stage_with_a_backlog_lets_the_pools_other_jobs_run() {
    let (pool, log) = (pool(1), Arc::new(Mutex::new(Vec::new())));
    let (inner, shared) = (pool.clone(), Arc::clone(&log));
    let work = move |number| {
        if number == 0 {
            let log = Arc::clone(&shared);
            inner.spawn(move || log.lock().unwrap().push(-1));
        }
        std::thread::sleep(millis(1));
        shared.lock().unwrap().push(number);
    };
    let slow = Pipeline::from_iter(0..20).compute(Stage::new("slow").workers(1), &pool, work);
    soon(slow.for_each(ignore)).await.unwrap();
    let place = log.lock().unwrap().iter().position(|&number| number == -1);
    assert!(matches!(place, Some(1 | 2)), "{log:?}");
}

#[tokio::test]
async fn idle_consumer_stalls_the_stage_at_its_bound_and_leaves_the_pool_free() {
    let (pool, stage) = (pool(1), Stage::new("copy").workers(3).capacity(5).unordered());
    let pipeline = Pipeline::from_iter(0..100).compute(stage, &pool, |n| n);
    let control = pipeline.control();
    let output = pipeline.into_stream();
    until(|| control.stats()[0].received >= 1 + (5 + 3) + 5).await;
    soon(pool.spawn(|| ())).await.unwrap();
    assert_eq!((control.stats()[0].received, control.stats()[1].received), (14, 3 + 5));
    let mut all: Vec<_> = soon(output.try_collect()).await.unwrap();
    all.sort();
    assert!(all.into_iter().eq(0..100));
}

#[tokio::test]
async fn running_job_holds_up_neither_an_error_nor_the_dropping_of_queued_items() {
    let (pool, drops) = (pool(1), Drops::new());
    let ((release, released), (sender, items)) = (channel::bounded::<()>(1), channel::unbounded());
    let block = move |item| {
        drop(item);
        released.recv_blocking()
    };
    let mut output = Pipeline::from_receiver(items)
        .try_map("check", |item: Option<_>| item.ok_or("missing"))
        .compute(Stage::new("stuck").workers(1), &pool, block)
        .into_stream();
    (0..10).for_each(|_| sender.try_send(Some(drops.track())).unwrap());
    until(|| drops.alive() == 9).await;
    sender.try_send(None).unwrap();
    assert_eq!(soon(output.next()).await.unwrap().unwrap_err().stage(), "check");
    drops.assert_each_dropped_once();
    assert_eq!(pool.stats().running, 1);
    drop(release);
}

#[tokio::test]
async fn dropping_the_pipeline_cancels_its_jobs_that_have_not_started() {
    let (pool, (release, released)) = (pool(1), channel::bounded::<()>(1));
    let block = move |_| released.recv_blocking();
    let output = Pipeline::from_iter(0..)
        .compute(Stage::new("stuck").workers(5), &pool, block)
        .into_stream();
    until(|| (pool.stats().running, pool.stats().queued) == (1, 4)).await;
    drop(output);
    until(|| live_tasks() == 0).await;
    drop(release);
    pool.shutdown().await;
    assert_eq!(pool.stats().finished, 1);
}
