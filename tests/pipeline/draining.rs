//! Delivering what was ahead of a failure.

use crate::broker::Broker;
use crate::broker::Fate::{Acked, Failed};
use crate::{live_tasks, millis, pool, soon};
use futures::StreamExt;
use handover::channel;
use handover::pipeline::{Pipeline, Stage};
use tokio::time::sleep;

fn check(number: usize) -> Result<usize, &'static str> {
    if number == 10 { Err("ten") } else { Ok(number) }
}

/// Checks that `numbers` yields 0 to 9 and then the error of its stage `check`.
async fn yields_ten_and_fails(numbers: Pipeline<usize>) {
    let batches = numbers.batch("rows", 4).flat_map("split", |rows| rows).drain_on_failure();
    let mut results: Vec<_> = soon(batches.into_stream().collect()).await;
    assert_eq!(results.pop().unwrap().unwrap_err().stage(), "check");
    let numbers: Vec<_> = results.into_iter().map(Result::unwrap).collect();
    assert_eq!(numbers, Vec::from_iter(0..10));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn every_item_before_the_failed_one_is_delivered_and_none_after() {
    let pool = pool(2);
    for round in 0..60 {
        let stage = || Stage::new("check").workers(1 + round % 5).capacity(1 + round % 3);
        let endless = || Pipeline::from_iter(0..);
        yields_ten_and_fails(endless().try_map(stage(), check)).await;
        yields_ten_and_fails(endless().try_compute(stage(), &pool, check)).await;
        yields_ten_and_fails(endless().map(stage(), |number| check(number).unwrap())).await;
    }
}

#[tokio::test(start_paused = true)]
async fn slow_items_ahead_are_waited_for_and_workers_far_behind_are_released() {
    for slow in [3, 10] {
        let stage = Stage::new("check").workers(12).capacity(1);
        let checked = Pipeline::from_iter(0..).try_then(stage, move |number| async move {
            sleep(millis(if number == slow { 500 } else { 1 })).await;
            check(number)
        });
        yields_ten_and_fails(checked).await;
        assert_eq!(live_tasks(), 0);
    }
}

#[tokio::test(start_paused = true)]
async fn idle_source_ends_and_what_was_delivered_is_acknowledged() {
    let broker = Broker { stays_open: true, ..Broker::of(11) };
    let control = {
        let checked = broker.pipeline().map("same", |id| id).try_map("check", check);
        let control = checked.control();
        yields_ten_and_fails(checked).await;
        control
    };
    assert_eq!(broker.fates(), [vec![Acked; 10], vec![Failed]].concat());
    assert!(!control.is_stop_requested());
}

#[tokio::test(start_paused = true)]
async fn channel_that_feeds_a_failed_pipeline_is_not_drained_into_another_branch() {
    let (sender, receiver) = channel::unbounded();
    (0..5000).for_each(|number| sender.try_send(number).unwrap());
    let (first, rest) =
        Pipeline::from_receiver(receiver).drain_on_failure().route("few", |&n| n <= 10);
    let both = futures::future::join(first.try_map("check", check).collect(), rest.collect());
    let (first, rest) = soon(both).await;
    assert_eq!(first.unwrap_err().try_into_collected::<usize>().unwrap().len(), 10);
    assert!(rest.unwrap_err().try_into_collected::<usize>().unwrap().len() < 1000);
}
