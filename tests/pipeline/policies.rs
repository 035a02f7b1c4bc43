//! Retries, timeouts and rate limits.

use crate::{ignore, millis, pool, soon};
use handover::channel::{self, Failure};
use handover::pipeline::{ErrorKind, Pipeline, RetryPolicy, Stage};
use std::io;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use tokio::time::{Instant, sleep};

/// When each piece of work started, in milliseconds.
#[derive(Clone)]
struct Starts(Instant, Arc<Mutex<Vec<u128>>>);

impl Starts {
    fn new() -> Self {
        Self(Instant::now(), Arc::default())
    }

    /// Notes a start, and returns how many there have been.
    fn note(&self) -> usize {
        let mut starts = self.1.lock().unwrap();
        starts.push(self.0.elapsed().as_millis());
        starts.len()
    }

    fn all(&self) -> Vec<u128> {
        self.1.lock().unwrap().clone()
    }
}

/// When one item is tried, if each attempt fails with what `error` makes of its number.
async fn tries(stage: Stage, policy: RetryPolicy, error: fn(usize) -> Failure) -> Vec<u128> {
    let starts = Starts::new();
    let noted = starts.clone();
    let work = move |_| std::future::ready(Err::<(), _>(error(noted.note())));
    let mut results =
        Pipeline::from_iter(["item"]).attempt(stage, policy, work).collect().await.unwrap();
    let (rejected, count) = (results.remove(0).unwrap_err(), starts.all().len());
    assert_eq!((rejected.item, rejected.attempts as usize), ("item", count));
    assert_eq!(rejected.error.to_string(), count.to_string(), "the last error is kept");
    starts.all()
}

fn plain(number: usize) -> Failure {
    Failure::new(number.to_string())
}

#[tokio::test(start_paused = true)]
async fn waits_double_up_to_the_longest_unless_the_error_asks_otherwise() {
    let policy = |attempts| RetryPolicy::attempts(attempts).backoff(millis(10), millis(50));
    assert_eq!(tries("it".into(), policy(6), plain).await, [0, 10, 30, 70, 120, 170]);
    assert_eq!(tries("it".into(), policy(1), plain).await, [0]);
    assert_eq!(tries("it".into(), policy(200), plain).await[199], 70 + 196 * 50);
    let asking = |number| match number {
        1 => plain(1).retry_after(millis(700)),
        2 => plain(2),
        _ => plain(number).do_not_retry(),
    };
    assert_eq!(tries("it".into(), policy(9), asking).await, [0, 700, 720]);
}

#[tokio::test(start_paused = true)]
async fn jitter_shortens_each_wait_by_up_to_half() {
    let policy = RetryPolicy::attempts(50).backoff(millis(1000), millis(1000)).jitter();
    let starts = tries("it".into(), policy, plain).await;
    let waits: Vec<_> = starts.windows(2).map(|pair| pair[1] - pair[0]).collect();
    assert!(waits.iter().all(|wait| (500..=1001).contains(wait)), "{waits:?}");
    assert!(waits.iter().any(|&wait| wait != waits[0]), "{waits:?}");
}

#[tokio::test(start_paused = true)]
async fn each_attempt_has_the_whole_timeout_and_a_bad_item_does_not_end_the_run() {
    let (start, stage) = (Instant::now(), Stage::new("nap").timeout(millis(100)));
    let policy = RetryPolicy::attempts(2).backoff(Duration::ZERO, Duration::ZERO);
    let naps = Pipeline::from_iter([60, 500, 70]).attempt(stage, policy, async |length| {
        sleep(millis(length)).await;
        io::Result::Ok(length)
    });
    let (done, rejected) = naps.split_errors("sort");
    let (done, rejected) =
        soon(futures::future::try_join(done.collect(), rejected.collect())).await.unwrap();
    assert_eq!((done, rejected.len(), start.elapsed()), (vec![60, 70], 1, millis(330)));
    assert_eq!(rejected[0].to_string(), "timed out after 100ms, after 2 attempts");
}

#[tokio::test(start_paused = true)]
async fn timeout_stops_a_plain_stage_and_counts_only_the_work() {
    let (sender, _unread) = channel::bounded(1);
    let stuck = Pipeline::from_iter(0..2).produce_to(Stage::new("send").timeout(millis(5)), sender);
    let error = soon(stuck).await.unwrap_err();
    assert_eq!((error.stage(), error.kind()), ("send", ErrorKind::Failed));
    assert_eq!(error.downcast_ref::<io::Error>().unwrap().kind(), io::ErrorKind::TimedOut);

    for limit in [millis(5), Duration::MAX] {
        let stage = Stage::new("quick").capacity(1).timeout(limit).rate(1, millis(10));
        let held_up = Pipeline::from_iter(0..9).then(stage, |_| sleep(millis(4)));
        soon(held_up.for_each(|()| sleep(millis(100)))).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn starts_are_evenly_spaced_across_workers_and_idle_time_earns_no_burst() {
    for keyed in [false, true] {
        let ((sender, receiver), starts) = (channel::unbounded(), Starts::new());
        let (noted, numbers) = (starts.clone(), Pipeline::from_receiver(receiver));
        let numbers = if keyed { numbers.by_key(|&number: &u8| number) } else { numbers };
        let stage = Stage::new("call").workers(8).rate(10, millis(1000));
        let running = tokio::spawn(numbers.map(stage, move |_| noted.note()).for_each(ignore));
        for _ in 0..2 {
            (0..3).for_each(|number| sender.try_send(number).unwrap());
            sleep(millis(5000)).await;
        }
        drop(sender);
        soon(running).await.unwrap().unwrap();
        assert_eq!(starts.all(), [0, 100, 200, 5000, 5100, 5200]);
    }
}

#[tokio::test(start_paused = true)]
async fn rate_above_the_timers_resolution_is_reached() {
    let (start, stage) = (Instant::now(), Stage::new("call").rate(20_000, millis(1000)));
    soon(Pipeline::from_iter(0..=4000).map(stage, drop).run()).await.unwrap();
    assert_eq!(start.elapsed(), millis(200));
}

#[tokio::test(start_paused = true)]
async fn retries_count_towards_the_rate_while_other_workers_are_idle() {
    let stage = Stage::new("call").workers(3).rate(1, millis(100));
    let policy = RetryPolicy::attempts(3).backoff(millis(1), millis(1));
    assert_eq!(tries(stage, policy, plain).await, [0, 100, 200]);
}

#[tokio::test]
async fn rate_holds_on_a_pool() {
    let (start, stage) = (Instant::now(), Stage::new("hash").rate(1, millis(5)));
    soon(Pipeline::from_iter(0..=6).compute(stage, &pool(2), drop).run()).await.unwrap();
    assert!(start.elapsed() >= millis(30));
}

#[tokio::test(start_paused = true)]
async fn stop_waits_for_a_few_items_at_the_rate_and_not_for_a_queues_worth() {
    let starts = Starts::new();
    let (noted, call) = (starts.clone(), Stage::new("call").workers(32).rate(1, millis(1000)));
    let (calls, rest) = Pipeline::from_iter(0u64..).map("before", |n| n).tee("copy");
    let control = calls.control();
    let calls = calls.map(call, move |_| noted.note()).stop_on(sleep(millis(10_500)));
    soon(futures::future::try_join(calls.for_each(ignore), rest.for_each(ignore))).await.unwrap();
    // One item in the source, and for each of the three stages one queued and one in hand.
    assert_eq!(starts.all(), Vec::from_iter((0..11 + 7).map(|second| second * 1000)));
    assert_eq!(control.stats()[0].received, 11 + 7, "none was dropped");
}

#[tokio::test(start_paused = true)]
async fn ordered_workers_ahead_of_a_rate_do_not_gather_a_queues_worth_either() {
    let (start, call) = (Instant::now(), Stage::new("call").rate(1, millis(1000)));
    let numbers = Pipeline::from_iter(0u64..).map(Stage::new("before").workers(2), |n| n);
    soon(numbers.map(call, drop).stop_on(sleep(millis(500))).run()).await.unwrap();
    assert!(start.elapsed() < millis(10_000), "the stop took {:?}", start.elapsed());
}
