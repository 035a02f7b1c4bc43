//! A job's id and attempts, failing it, its time limit, and the counts.

use crate::fixture::*;
use handover::channel::{Delivery, Failure};
use handover::nats::DeadLetterReason;
use std::time::{Duration, Instant};

fn stamp(job: &Delivery<u32>) -> (&str, u64) {
    (Delivery::id(job).unwrap(), Delivery::attempt(job))
}

#[tokio::test]
async fn a_job_keeps_its_id_and_counts_its_attempts_into_its_dead_letter_and_back() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().max_deliveries(4)).await;
    queue.sender().send_with_id(7, "upload-41").await.unwrap();
    let receiver = queue.receiver(1);
    for _ in 0..2 {
        for (attempt, delay) in (1..).zip([None, Some(10), Some(1000), Some(3_600_000)]) {
            let (job, start) = (next(&receiver).await, Instant::now());
            assert_eq!(stamp(&job), ("upload-41", attempt));
            let (failure, delay) =
                (Failure::new(format!("try {attempt}")), delay.map(Duration::from_millis));
            job.fail(delay.into_iter().fold(failure, Failure::retry_after));
            if attempt == 3 {
                until(async || counts(&queue).await[2] == 1).await;
                until(async || counts(&queue).await[2] == 0).await;
                assert!(start.elapsed() >= delay.unwrap());
            }
        }
        until(async || counts(&queue).await == [0, 0, 0, 1]).await;
        let letter = only_letter(&queue).await;
        assert_eq!((letter.reason(), letter.deliveries()), (DeadLetterReason::Exhausted, Some(4)));
        assert_eq!((letter.id(), letter.detail()), (Some("upload-41"), Some("try 4")));
        letter.requeue().await.unwrap();
    }
}

#[tokio::test]
async fn every_job_has_an_id_of_its_own() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 2).await;
    for payload in [b"2", b"3"] {
        fixture.publish("handover.queue.jobs", &[("Handover-Version", "1")], payload).await;
    }
    let (receiver, mut ids) = (queue.receiver(1), Vec::new());
    for _ in 0..4 {
        let job = next(&receiver).await;
        ids.push(stamp(&job).0.to_owned());
        job.fail(Failure::new("no").do_not_retry());
    }
    receiver.close().await;
    let letters = queue.dead_letters(9).await.unwrap();
    let mut kept = sorted(letters.iter().map(|letter| letter.id().unwrap()).collect());
    kept.dedup();
    assert_eq!(kept, sorted(ids));
}

#[tokio::test]
async fn a_job_that_is_not_to_be_retried_is_a_dead_letter_by_the_time_its_receiver_has_closed() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 1).await;
    let receiver = queue.receiver(1);
    let job = next(&receiver).await;
    receiver.close().await;
    let failure = Failure::new("no such user\r\nNats-Rollup: all").do_not_retry();
    // From a thread that has no runtime.
    std::thread::spawn(move || job.fail(failure)).join().unwrap();
    receiver.close().await;
    assert!(queue.is_empty().await.unwrap());
    let letter = only_letter(&queue).await;
    assert_eq!((letter.reason(), letter.deliveries()), (DeadLetterReason::Rejected, Some(1)));
    assert_eq!(letter.detail(), Some("no such user  nats-Rollup: all"));
}

#[tokio::test]
async fn a_short_wait_that_a_failure_asks_for_replaces_the_retry_delay() {
    let fixture = Fixture::new().await;
    let receiver = fixture.filled(jobs().retry_delay(LONG), 1).await.receiver(1);
    let (job, start) = (next(&receiver).await, Instant::now());
    job.fail(Failure::new("busy").retry_after(A_WHILE));
    assert_eq!(take(&receiver, 1).await, [0]);
    assert!(start.elapsed() >= A_WHILE);
}

#[tokio::test]
async fn a_job_that_is_to_be_retried_much_later_frees_its_room() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(1), 1).await;
    let receiver = queue.receiver(1);
    next(&receiver).await.fail(Failure::new("some day").retry_after(Duration::MAX));
    soon(queue.sender().send(1)).await.unwrap();
    assert_eq!(take(&receiver, 1).await, [1]);
    stays_pending(receiver.recv()).await;
    assert_eq!(counts(&queue).await, [0, 0, 1, 0]);
}

#[tokio::test]
async fn jobs_are_counted_in_each_state() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 7).await;
    assert_eq!(counts(&queue).await, [7, 0, 0, 0]);
    for _ in 0..3 {
        queue.sender().send_after(9, LONG).await.unwrap();
    }
    let receiver = queue.receiver(1);
    let (first, _second, _third) =
        (next(&receiver).await, next(&receiver).await, next(&receiver).await);
    first.fail(Failure::new("no").do_not_retry());
    receiver.close().await;
    assert_eq!(counts(&queue).await, [4, 2, 3, 1]);
}

#[tokio::test]
async fn work_that_overruns_its_time_limit_loses_its_job_and_cannot_disturb_the_next_worker() {
    let fixture = Fixture::new().await;
    let (claim, limit) = (Duration::from_secs(2), Duration::from_secs(3));
    let queue = fixture.filled(jobs().claim(claim), 1).await;
    let limited = fixture.open(jobs::<u32>().claim(claim).time_limit(limit)).await.receiver(1);
    let start = Instant::now();
    let hung = next(&limited).await;

    let receiver = queue.receiver(1);
    let job = next(&receiver).await;
    assert!(start.elapsed() >= limit, "it was not renewed until the limit");
    assert_eq!(stamp(&job), (stamp(&hung).0, 2));
    limited.close().await;
    hung.fail(Failure::new("too late"));
    stays_pending(receiver.recv()).await;
    job.ack().await.unwrap();
}

#[tokio::test]
async fn an_acknowledgement_after_the_time_limit_still_counts() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().claim(A_WHILE).time_limit(A_WHILE), 1).await;
    let receiver = queue.receiver(1);
    let (late, _again) = (next(&receiver).await, next(&receiver).await);
    late.ack().await.unwrap();
    assert!(queue.is_empty().await.unwrap());
}
