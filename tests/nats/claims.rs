//! Who holds a message, and when it goes to somebody else.

use crate::fixture::*;
use futures::FutureExt;
use std::time::{Duration, Instant};

#[tokio::test]
async fn a_dropped_delivery_goes_to_another_worker() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 1).await;
    let first = queue.receiver(1);
    let delivery = next(&first).await;
    first.close().await;
    // From a thread that has no runtime.
    std::thread::spawn(move || drop(delivery)).join().unwrap();
    assert_eq!(take(&queue.receiver(1), 1).await, [0]);
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn a_panicking_worker_gives_its_message_up() {
    let fixture = Fixture::new().await;
    let receiver = fixture.filled(jobs(), 1).await.receiver(1);
    let delivery = next(&receiver).await;
    let worker = tokio::spawn(async move { assert_ne!(*delivery, 0, "a deliberate panic") });
    assert!(worker.await.is_err());
    assert_eq!(take(&receiver, 1).await, [0]);
}

#[tokio::test]
async fn an_acknowledgement_that_is_never_awaited_counts_as_a_drop() {
    let fixture = Fixture::new().await;
    let receiver = fixture.filled(jobs(), 1).await.receiver(1);
    drop(next(&receiver).await.ack().boxed());
    assert_eq!(take(&receiver, 1).await, [0]);
}

#[tokio::test]
async fn the_retry_delay_doubles_and_holds_up_nothing_else() {
    let fixture = Fixture::new().await;
    let delay = Duration::from_millis(100);
    let receiver = fixture.filled(jobs().retry_delay(delay), 1).await.receiver(1);
    let mut delivery = next(&receiver).await;
    for doublings in 0..4 {
        let dropped = Instant::now();
        drop(delivery);
        delivery = next(&receiver).await;
        // A lower bound, which a busy machine can only help.
        assert!(dropped.elapsed() >= delay * (1 << doublings) / 2);
    }
    delivery.ack().await.unwrap();
    receiver.close().await;

    let receiver = fixture.filled(jobs().retry_delay(LONG), 3).await.receiver(1);
    drop(next(&receiver).await);
    assert_eq!(take(&receiver, 2).await, [1, 2]);
}

#[tokio::test]
async fn slow_work_keeps_its_claim_and_so_does_what_waits_behind_it() {
    let fixture = Fixture::new().await;
    let claim = Duration::from_secs(2);
    let queue = fixture.filled(jobs().claim(claim), 2).await;
    // A handle that names no claim must renew at the server's pace, not the default's.
    let slow = handover::nats::Queue::<u32>::open(&fixture.client, "jobs").await.unwrap();
    let (slow, idle) = (slow.receiver(2), queue.receiver(1));
    let working = next(&slow).await;
    until(async || fixture.consumer_count("num_ack_pending").await == 2).await;
    assert!(tokio::time::timeout(claim * 2, idle.recv()).await.is_err(), "a claim lapsed");
    working.ack().await.unwrap();
    assert_eq!(take(&slow, 1).await, [1]);
}

#[tokio::test]
async fn the_message_of_a_worker_that_falls_silent_goes_to_another() {
    let fixture = Fixture::new().await;
    let builder = jobs().claim(Duration::from_millis(200));
    let queue = fixture.filled(builder.clone(), 1).await;
    let doomed = fixture.server.connect().await;
    let receiver = builder.open(&doomed).await.unwrap().receiver(1);
    let _held = next(&receiver).await;
    doomed.drain().await.unwrap();
    assert_eq!(take(&queue.receiver(1), 1).await, [0]);
}
