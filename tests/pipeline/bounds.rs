//! How much a pipeline holds.

use crate::support::allocator;
use crate::{settle, soon};
use futures::{StreamExt, TryStreamExt};
use handover::pipeline::{Pipeline, Stage};
use std::time::Duration;
use tokio::time::sleep;

#[tokio::test(start_paused = true)]
async fn slow_first_item_stalls_an_ordered_stage_at_its_stated_bound() {
    for (workers, capacity) in [(4, 8), (9, 1), (2, 30)] {
        let stage = Stage::new("uneven").workers(workers).capacity(capacity);
        let pipeline = Pipeline::from_iter(0..).then(stage, |number: u64| async move {
            if number == 0 {
                sleep(Duration::from_secs(30)).await;
            }
            number
        });
        let control = pipeline.control();
        let output = pipeline.into_stream();
        settle().await;
        let stats = control.stats();
        assert_eq!(stats[1].received as usize, workers + capacity);
        assert_eq!(stats[0].received as usize, workers + 2 * capacity + 1);
        let first: Vec<_> = soon(output.take(200).try_collect()).await.unwrap();
        assert!(first.into_iter().eq(0..200));
    }
}

#[tokio::test(start_paused = true)]
async fn idle_consumer_stalls_every_stage_at_its_stated_bound() {
    let stage = Stage::new("wide").workers(3).capacity(5).unordered();
    let pipeline =
        Pipeline::from_iter(0..).map(stage, |n: u64| n).map(Stage::new("last").capacity(2), |n| n);
    let control = pipeline.control();
    let _output = pipeline.into_stream();
    settle().await;
    assert_eq!(control.stats()[0].received, 1 + (5 + 3) + (2 + 1) + 2);
}

#[tokio::test(start_paused = true)]
async fn flat_map_expands_only_as_there_is_room() {
    let pipeline = Pipeline::from_iter(0..2)
        .flat_map(Stage::new("endless").workers(2).capacity(4), |n: u64| n..);
    let control = pipeline.control();
    let _output = pipeline.into_stream();
    settle().await;
    assert_eq!(control.stats()[1].emitted, 4);
}

/// Every task runs on this thread, so its own counters see all of the pipeline.
#[tokio::test]
async fn ten_times_the_items_take_no_more_memory_and_no_more_allocations() {
    async fn usage(items: u64) -> (isize, usize) {
        let (before, mut peak) = (allocator::this_thread(), 0);
        let pipeline = Pipeline::from_iter(0..items)
            .then(Stage::new("ordered").workers(4), |n| async move { n })
            .filter(Stage::new("unordered").workers(4).unordered(), |n| n % 5 != 0);
        let measure = |_| {
            peak = peak.max((allocator::this_thread() - before).bytes);
            async {}
        };
        pipeline.for_each(measure).await.unwrap();
        (peak, (allocator::this_thread() - before).allocations)
    }
    let (few, many) = (usage(2000).await, usage(20_000).await);
    assert!(many.0 <= few.0 + 4096 && many.1 <= few.1 + 20, "{few:?} and then {many:?}");
}
