//! Pipelines that start from a queue and end in one.

use crate::fixture::*;
use handover::channel::{self, Failure};
use handover::nats::{DeadLetterReason, Queue};
use handover::pipeline::{Pipeline, Stage};
use std::time::Duration;

#[tokio::test(flavor = "multi_thread")]
async fn a_pipeline_runs_from_one_queue_into_a_smaller_one() {
    let fixture = Fixture::new().await;
    let input = fixture.open(jobs::<u32>()).await;
    let output = fixture.open(Queue::builder("results").capacity(16)).await;
    let filling =
        Pipeline::from_iter(0..500).produce_to(Stage::new("fill").workers(8), input.sender());
    soon(filling).await.unwrap();

    let halves = Pipeline::from_consumer(input.receiver(32))
        .filter("even", |number| number % 2 == 0)
        .then(Stage::new("halve").workers(4), |number| async move { number / 2 });
    let control = halves.control();
    let running =
        tokio::spawn(halves.produce_to(Stage::new("publish").workers(8), output.sender()));
    assert_eq!(sorted(take(&output.receiver(8), 250).await), up_to(250));
    until(async || input.is_empty().await.unwrap()).await;
    control.stop();
    soon(running).await.unwrap().unwrap();
}

#[tokio::test]
async fn an_item_is_acknowledged_only_once_it_has_left_the_last_stage() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 10).await;
    let (receiver, (gate, opened)) = (queue.receiver(2), channel::rendezvous());
    // The batch is larger than the concurrency.
    let batches = Pipeline::from_consumer(receiver.clone()).batch("rows", 10);
    let running = tokio::spawn(batches.for_each(move |rows| {
        let gate = gate.clone();
        async move {
            gate.send(rows.clone()).await.unwrap();
            gate.send(rows).await.unwrap();
        }
    }));
    assert_eq!(soon(opened.recv()).await.unwrap(), up_to(10));
    tokio::time::sleep(A_WHILE).await;
    assert_eq!(queue.len().await.unwrap(), 10);
    opened.recv().await.unwrap();
    receiver.close().await;
    soon(running).await.unwrap().unwrap();
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn an_item_that_keeps_failing_a_pipeline_takes_no_other_with_it() {
    let fixture = Fixture::new().await;
    let builder = jobs().retry_delay(Duration::from_millis(1)).max_deliveries(12);
    let queue = fixture.filled(builder, 20).await;
    let (receiver, (done, results)) = (queue.receiver(8), channel::unbounded());
    let restarting = async {
        loop {
            let numbers = Pipeline::from_consumer(receiver.clone());
            let checked = numbers.try_map("check", |n| if n == 3 { Err("bad") } else { Ok(n) });
            assert_eq!(checked.send_to(done.clone()).await.unwrap_err().stage(), "check");
        }
    };
    tokio::select! {
        () = restarting => {}
        () = until(async || queue.is_empty().await.unwrap()) => {}
    }
    let letters = queue.dead_letters(20).await.unwrap();
    assert_eq!(letters.iter().map(|letter| letter.payload()).collect::<Vec<_>>(), [b"3"]);
    let mut results = sorted(results.try_iter().chain([3]).collect());
    results.dedup();
    assert_eq!(results, up_to(20));
}

#[tokio::test]
async fn a_stages_failure_is_kept_in_the_dead_letter() {
    use DeadLetterReason::{Exhausted, Rejected};

    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>().max_deliveries(2)).await;
    let receiver = queue.receiver(1);
    let check = |number| match number {
        0 => panic!("dropped it"),
        1 => Err::<(), _>(Failure::new("the disk is full")),
        _ => Err(Failure::new("no such user").do_not_retry()),
    };
    for (job, runs, reason, cause) in [
        (0, 2, Exhausted, "dropped it"),
        (1, 2, Exhausted, "the disk is full"),
        (2, 1, Rejected, "no such user"),
    ] {
        queue.sender().send(job).await.unwrap();
        for _ in 0..runs {
            let checked = Pipeline::from_consumer(receiver.clone()).try_map("check", check);
            assert_eq!(soon(checked.collect()).await.unwrap_err().stage(), "check");
        }
        until(async || queue.is_empty().await.unwrap()).await;
        let letter = only_letter(&queue).await;
        assert_eq!((letter.reason(), letter.deliveries()), (reason, Some(runs)));
        let detail = letter.detail().unwrap();
        assert!(detail.contains("`check`") && detail.contains(cause), "{detail}");
        letter.discard().await.unwrap();
    }
}
