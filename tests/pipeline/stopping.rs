//! Stopping gracefully, and dropping.

use crate::support::Drops;
use crate::{live_tasks, millis, settle, soon};
use futures::{StreamExt, TryStreamExt, stream};
use handover::channel;
use handover::pipeline::{Pipeline, Stage};
use std::future::pending;
use tokio::time::sleep;

#[tokio::test(start_paused = true)]
async fn stop_wakes_an_idle_source_and_flushes_the_part_batch() {
    let source = stream::iter(0..5).chain(stream::pending());
    let pipeline = Pipeline::from_stream(source).batch("rows", 3);
    let control = pipeline.control();
    let output = pipeline.into_stream();
    settle().await;
    control.stop();
    let batches: Vec<_> = soon(output.try_collect()).await.unwrap();
    assert_eq!(batches, [vec![0, 1, 2], vec![3, 4]]);
    assert!(control.is_stop_requested());
    assert_eq!(live_tasks(), 0);
}

#[tokio::test(start_paused = true)]
async fn stop_drains_everything_that_was_taken_from_the_source() {
    let pipeline = Pipeline::from_iter(0u64..).then(Stage::new("nap").workers(4), |n| async move {
        sleep(millis(n % 7)).await;
        n
    });
    let control = pipeline.control();
    let output = pipeline.into_stream();
    settle().await;
    control.stop();
    let taken = control.stats()[0].received;
    let all: Vec<_> = soon(output.try_collect()).await.unwrap();
    assert!(taken > 128 && all.into_iter().eq(0..taken));
}

#[tokio::test]
async fn stop_before_the_start_takes_nothing() {
    let pipeline = Pipeline::from_iter(0..);
    pipeline.control().stop();
    assert_eq!(soon(pipeline.collect()).await.unwrap(), [0u8; 0]);
}

#[tokio::test(start_paused = true)]
async fn stop_leaves_a_channels_backlog_to_other_receivers_or_else_drains_it() {
    for shared in [true, false] {
        let (sender, receiver) = channel::unbounded();
        (0..500).for_each(|number| sender.try_send(number).unwrap());
        let other = shared.then(|| receiver.clone());
        let pipeline = Pipeline::from_receiver(receiver);
        let control = pipeline.control();
        let output = pipeline.into_stream();
        settle().await;
        control.stop();
        let mut all: Vec<_> = soon(output.try_collect()).await.unwrap();
        assert_eq!((all.len() < 500, sender.is_closed()), (shared, !shared));
        all.extend(other.iter().flat_map(|other| other.try_iter()));
        assert!(all.into_iter().eq(0..500));
    }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn pipelines_that_share_a_channel_and_stop_together_lose_no_send() {
    for _ in 0..100 {
        let (sender, receiver) = channel::bounded(16);
        let pipelines = [receiver.clone(), receiver].map(Pipeline::from_receiver);
        let controls = pipelines.each_ref().map(Pipeline::control);
        let [first, second] = pipelines.map(|pipeline| tokio::spawn(pipeline.collect()));
        let mut sent = 0;
        while soon(sender.send(())).await.is_ok() {
            sent += 1;
            if sent == 40 {
                controls.iter().for_each(|control| control.stop());
            }
        }
        let (first, second) = (soon(first).await.unwrap(), soon(second).await.unwrap());
        assert_eq!(first.unwrap().len() + second.unwrap().len(), sent);
    }
}

#[tokio::test(start_paused = true)]
async fn dropping_a_stream_or_a_future_leaves_no_task_and_no_item() {
    for as_stream in [true, false] {
        let drops = Drops::new();
        let items = drops.clone();
        let pipeline = Pipeline::from_iter(std::iter::repeat_with(move || items.track()))
            .batch("pairs", 2)
            .then(Stage::new("stuck").workers(3), |pair| async move {
                pending::<()>().await;
                pair
            });
        let control = pipeline.control();
        if as_stream {
            let _output = pipeline.into_stream();
            settle().await;
            assert_eq!(live_tasks(), 5);
        } else {
            assert!(tokio::time::timeout(millis(1), pipeline.collect()).await.is_err());
        }
        settle().await;
        assert_eq!((live_tasks(), control.stats()[2].received), (0, 3));
        drops.assert_each_dropped_once();
    }
}

#[tokio::test(start_paused = true)]
async fn any_future_stops_a_pipeline_gracefully_and_one_that_never_ends_is_dropped() {
    let idle = Pipeline::from_stream(stream::iter(0..5).chain(stream::pending()));
    let (control, rows) = (idle.control(), idle.stop_on(sleep(millis(50))).batch("rows", 3));
    assert_eq!(soon(rows.collect()).await.unwrap(), [vec![0, 1, 2], vec![3, 4]]);
    assert!(control.is_stop_requested());

    let all = Pipeline::from_iter(0..3).stop_on(pending::<()>()).collect();
    assert_eq!((soon(all).await.unwrap(), live_tasks()), (vec![0, 1, 2], 0));
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn signal_that_has_come_already_lets_nothing_be_taken() {
    for _ in 0..50 {
        let stopped = Pipeline::from_iter(0u64..).stop_on(async {}).map("same", |n| n);
        assert!(soon(stopped.collect()).await.unwrap().is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn take_ends_an_idle_source_and_work_that_is_stuck() {
    for count in [0, 1, 3] {
        let (sender, receiver) = channel::unbounded();
        (0..9).for_each(|number| sender.try_send(number).unwrap());
        let stuck =
            Pipeline::from_receiver(receiver).then(Stage::new("stuck").workers(4), async |n| {
                if n >= 3 {
                    pending::<()>().await;
                }
                n
            });
        let first = stuck.take("some", 5).take("fewer", count).then("slow", async |n| {
            sleep(millis(5)).await;
            n
        });
        assert!(soon(first.collect()).await.unwrap().into_iter().eq(0..count));
        assert_eq!((sender.is_closed(), live_tasks()), (true, 0));
    }
    let short = Pipeline::from_iter(0..2).take("all", usize::MAX);
    assert_eq!(soon(short.collect()).await.unwrap(), [0, 1]);
}

#[tokio::test(start_paused = true)]
async fn take_acknowledges_only_what_it_passed_on() {
    use crate::broker::{Broker, Fate};
    let broker = Broker { stays_open: true, ..Broker::of(5) };
    soon(broker.pipeline().take("two", 2).collect()).await.unwrap();
    assert_eq!(broker.fates(), [&[Fate::Acked; 2][..], &[Fate::Returned; 3]].concat());
}
