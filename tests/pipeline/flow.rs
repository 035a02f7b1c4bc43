//! What comes out, and in what order.

use crate::ignore;
use crate::support::Rng;
use crate::{millis, pool, settle, soon};
use futures::{StreamExt, TryStreamExt, stream};
use handover::channel;
use handover::pipeline::{Pipeline, Stage};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::Duration;
use tokio::sync::Semaphore;
use tokio::time::{Instant, sleep};

#[tokio::test(start_paused = true)]
async fn ordered_stage_keeps_the_order_and_unordered_one_does_not_wait() {
    let delayed = |stage: Stage| {
        Pipeline::from_iter([30, 10, 20]).then(stage.workers(3), |delay| async move {
            sleep(millis(delay)).await;
            delay
        })
    };
    assert_eq!(soon(delayed(Stage::new("nap")).collect()).await.unwrap(), [30, 10, 20]);
    assert_eq!(soon(delayed(Stage::new("nap").unordered()).collect()).await.unwrap(), [10, 20, 30]);
}

#[tokio::test(start_paused = true)]
async fn stage_works_on_exactly_as_many_items_as_it_has_workers() {
    for stage in [Stage::new("nap").capacity(1), Stage::new("nap").unordered()] {
        let start = Instant::now();
        let naps = Pipeline::from_iter(0..40).then(stage.workers(8), |_| sleep(millis(10)));
        soon(naps.for_each(ignore)).await.unwrap();
        assert_eq!(start.elapsed(), millis(50));
    }
}

#[tokio::test(start_paused = true)]
async fn stages_run_while_the_consumer_awaits_a_semaphore_that_they_hold() {
    let semaphore = Arc::new(Semaphore::new(2));
    let shared = Arc::clone(&semaphore);
    let stage = Pipeline::from_iter(0..50).then(Stage::new("hold").workers(8), move |number| {
        let semaphore = Arc::clone(&shared);
        async move {
            let _permit = semaphore.acquire().await.unwrap();
            sleep(millis(5)).await;
            number
        }
    });
    let (mut output, mut count) = (stage.into_stream(), 0);
    while soon(output.try_next()).await.unwrap().is_some() {
        drop(soon(semaphore.acquire()).await.unwrap());
        count += 1;
    }
    assert_eq!(count, 50);
}

#[tokio::test(start_paused = true)]
async fn stream_runs_before_its_first_poll_and_is_fused() {
    use futures::stream::FusedStream;
    let seen = Arc::new(AtomicUsize::new(0));
    let count = Arc::clone(&seen);
    let mut output =
        Pipeline::from_iter(0..3).map("count", move |_| count.fetch_add(1, SeqCst)).into_stream();
    settle().await;
    assert_eq!(seen.load(SeqCst), 3);
    assert_eq!(soon(output.by_ref().count()).await, 3);
    assert!(output.is_terminated() && output.next().await.is_none());
}

#[tokio::test(start_paused = true)]
async fn batch_goes_when_it_is_full_or_its_first_item_is_old() {
    let arrivals =
        stream::iter([0, 1, 1, 1, 4, 100, 100]).enumerate().then(|(index, gap)| async move {
            sleep(millis(gap)).await;
            index
        });
    let (start, mut seen) = (Instant::now(), Vec::new());
    let batches = Pipeline::from_stream(arrivals).batch_timeout("rows", 3, millis(10));
    let note = |batch| {
        seen.push((start.elapsed().as_millis(), batch));
        async {}
    };
    soon(batches.for_each(note)).await.unwrap();
    assert_eq!(seen, [(2, vec![0, 1, 2]), (13, vec![3, 4]), (117, vec![5]), (207, vec![6])]);
}

#[tokio::test]
async fn batch_by_time_alone_goes_although_items_keep_coming() {
    let mut batches =
        Pipeline::from_iter(0..).batch_timeout("rows", usize::MAX, millis(2)).into_stream();
    let first: Vec<u64> = soon(batches.try_next()).await.unwrap().unwrap();
    assert_eq!(soon(batches.try_next()).await.unwrap().unwrap()[0], first.len() as u64);
}

#[tokio::test(start_paused = true)]
async fn extreme_settings_and_empty_sources_work() {
    let roomy = || Stage::new("roomy").capacity(usize::MAX);
    let all = Pipeline::from_iter(0..5).map(roomy().workers(2), |n| n);
    let all = all.batch_timeout(roomy(), usize::MAX, Duration::MAX);
    assert_eq!(soon(all.collect()).await.unwrap(), [[0, 1, 2, 3, 4]]);
    let hasty = Pipeline::from_iter(0..5).batch_timeout("hasty", 2, Duration::ZERO);
    assert_eq!(soon(hasty.collect()).await.unwrap().concat(), [0, 1, 2, 3, 4]);
    assert!(soon(Pipeline::from_iter(0..0).batch("none", 2).collect()).await.unwrap().is_empty());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn pipelines_chain_through_a_rendezvous_and_can_be_spawned() {
    let (sender, receiver) = channel::rendezvous();
    let first = tokio::spawn(Pipeline::from_iter(0..100).send_to(sender));
    let second = tokio::spawn(Pipeline::from_receiver(receiver).collect());
    assert!(soon(second).await.unwrap().unwrap().into_iter().eq(0..100));
    first.await.unwrap().unwrap();
}

#[tokio::test]
async fn endless_pipeline_lets_a_timer_fire() {
    let endless =
        Pipeline::from_iter(0u64..).flat_map("for ever", |n| n..).filter("none", |_| false);
    assert!(tokio::time::timeout(millis(1), endless.for_each(ignore)).await.is_err());
}

#[tokio::test(flavor = "multi_thread", worker_threads = 3)]
async fn random_pipelines_agree_with_iterators() {
    let pool = pool(2);
    for seed in 0..40 {
        let mut rng = Rng::new(seed);
        let mut expected: Vec<u64> = (0..300).collect();
        let (mut pipeline, mut in_order) = (Pipeline::from_iter(expected.clone()), true);
        for _ in 0..4 {
            let lone = Stage::new("any").capacity(1 + rng.below(6));
            let mut stage = lone.clone().workers(1 + rng.below(5));
            if rng.one_in(8) {
                (stage, in_order) = (stage.unordered(), false);
            }
            let (keep, expand) = (|n: &u64| !n.is_multiple_of(3), |n: u64| n..n + n % 3);
            let before = expected.into_iter();
            (pipeline, expected) = match rng.below(5) {
                0 => (pipeline.compute(stage, &pool, |n| n * 5), before.map(|n| n * 5).collect()),
                1 => (pipeline.filter(stage, keep), before.filter(keep).collect()),
                2 => (pipeline.flat_map(stage, expand), before.flat_map(expand).collect()),
                3 => (pipeline.batch(lone, 7).flat_map(stage, |batch| batch), before.collect()),
                _ => {
                    let dawdle = |n| async move {
                        for _ in 0..n % 4 {
                            tokio::task::yield_now().await;
                        }
                        n + 1
                    };
                    (pipeline.then(stage, dawdle), before.map(|n| n + 1).collect())
                }
            };
        }
        let mut actual = soon(pipeline.collect()).await.unwrap();
        if !in_order {
            actual.sort();
            expected.sort();
        }
        assert_eq!(actual, expected, "seed {seed}");
    }
}

#[tokio::test(start_paused = true)]
async fn batch_by_weight_goes_over_only_for_a_lone_item_and_counts_weightless_ones() {
    let batches = |weights: Vec<usize>| {
        soon(
            Pipeline::from_iter(weights)
                .batch_weighted("fill", 4, Duration::MAX, |&it| it)
                .collect(),
        )
    };
    let mixed = batches(vec![1, 3, 2, usize::MAX, 3, 2, 2, 1]).await.unwrap();
    assert_eq!(mixed, [&[1, 3][..], &[2], &[usize::MAX], &[3], &[2, 2], &[1]]);
    assert_eq!(batches(vec![0; 5]).await.unwrap(), [&[0; 4][..], &[0]]);
}

#[tokio::test(start_paused = true)]
async fn fold_hands_back_its_value_when_a_stage_fails() {
    let checked = Pipeline::from_iter(1..).try_then("check", async |n: u32| {
        sleep(millis(1)).await;
        if n < 5 { Ok(n) } else { Err("five") }
    });
    let error = soon(checked.fold(0u32, |sum, n| sum + n)).await.unwrap_err();
    assert_eq!(error.try_into_folded::<u32>().unwrap(), 10);
}
