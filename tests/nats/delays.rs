//! Jobs that are to run later.

use crate::fixture::*;
use futures::future::try_join_all;
use handover::channel::Delivery;
use handover::nats::{DeadLetterReason, ErrorKind};
use serde_json::Value;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

#[tokio::test]
async fn no_job_runs_before_its_time_or_waits_for_a_later_one() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<SystemTime>()).await;
    // It starts before there is a delayed stream, and hears nothing from the sender's handle.
    let (receiver, sender) = (queue.receiver(1), fixture.open(jobs()).await.sender());
    stays_pending(receiver.recv()).await;
    let now = SystemTime::now();
    for time in [now + LONG, now + A_WHILE * 12, now + A_WHILE, UNIX_EPOCH] {
        sender.send_at(time, time).await.unwrap();
    }
    sender.send_after(now + LONG, Duration::MAX).await.unwrap();
    sender.send_at(UNIX_EPOCH, UNIX_EPOCH - LONG).await.unwrap();
    for _ in 0..4 {
        let job = next(&receiver).await;
        assert!(SystemTime::now() >= *job);
        assert_eq!(Delivery::attempt(&job), 1);
        job.ack().await.unwrap();
    }
    until(async || counts(&queue).await == [0, 0, 2, 0]).await;
}

#[tokio::test]
async fn a_crowd_of_later_jobs_takes_no_room_and_is_looked_at_once() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().capacity(1)).await;
    let sender = queue.sender();
    soon(try_join_all((0..2000).map(|_| sender.send_after(9, LONG)))).await.unwrap();
    sender.try_send(0).await.unwrap();
    sender.send_after(1, Duration::ZERO).await.unwrap();
    assert_eq!(take(&queue.receiver(1), 2).await, [0, 1]);
    let consumer = fixture.api("CONSUMER.INFO", "handover-delayed-jobs.workers", Value::Null).await;
    assert!(consumer["delivered"]["consumer_seq"].as_u64().unwrap() < 2200, "{consumer}");
}

#[tokio::test]
async fn jobs_that_fall_due_in_a_full_queue_wait_for_room() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(1), 1).await;
    for job in 1..50 {
        queue.sender().send_after(job, Duration::ZERO).await.unwrap();
    }
    let first = queue.receiver(1);
    tokio::time::sleep(A_WHILE).await;
    soon(first.close()).await;
    assert_eq!(counts(&queue).await, [1, 0, 49, 0]);
    assert_eq!(sorted(take(&queue.receiver(1), 50).await), up_to(50));
    until(async || counts(&queue).await == [0; 4]).await;
}

#[tokio::test]
async fn a_delayed_job_outlives_its_sender_its_receiver_and_a_killed_server() {
    let mut fixture = Fixture::new().await;
    let due = SystemTime::now() + Duration::from_secs(3);
    {
        let queue = fixture.open(jobs()).await;
        queue.sender().send_at(7, due).await.unwrap();
        let receiver = queue.receiver(1);
        tokio::time::sleep(A_WHILE).await;
        receiver.close().await;
    }
    fixture.server.kill();
    fixture.server.run();
    let queue = fixture.open(jobs::<u32>()).await;
    assert_eq!(take(&queue.receiver(1), 1).await, [7]);
    assert!(SystemTime::now() >= due);
}

#[tokio::test]
async fn a_delayed_send_with_an_id_is_stored_once() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let (sender, time) = (queue.sender(), SystemTime::now() + LONG);
    for job in 0..3 {
        sender.send_at_with_id(job, time, "nightly").await.unwrap();
    }
    let error = sender.send_at_with_id(7, time, "two words").await.unwrap_err();
    assert_eq!((error.kind(), error.into_inner()), (ErrorKind::InvalidId, 7));
    assert_eq!(counts(&queue).await, [0, 0, 1, 0]);
}

#[tokio::test]
async fn a_delayed_job_that_can_never_join_the_queue_becomes_a_dead_letter() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    fixture.update_stream(&[("max_msg_size", 500)]).await;
    queue.sender().send_after("x".repeat(600), Duration::ZERO).await.unwrap();
    fixture.publish("handover.delayed.jobs", &[("Handover-Due", "soon")], b"7").await;
    let _receiver = queue.receiver(1);
    until(async || counts(&queue).await == [0, 0, 0, 2]).await;
    let letters = queue.dead_letters(9).await.unwrap();
    let told =
        sorted(letters.iter().map(|it| (it.payload().len(), it.reason().to_string())).collect());
    let [undecodable, other] = [DeadLetterReason::Undecodable, DeadLetterReason::Other];
    assert_eq!(told, [(1, undecodable.to_string()), (602, other.to_string())]);
}

#[tokio::test]
async fn deleting_a_queue_deletes_its_delayed_jobs_and_no_send_brings_it_back() {
    let fixture = Fixture::new().await;
    let (queue, admin) = (fixture.impatient().await, fixture.open(jobs::<u32>()).await);
    until(async || queue.sender().send_after(7, LONG).await.is_ok()).await;
    admin.delete().await.unwrap();
    for sender in [queue.sender(), admin.sender()] {
        assert_eq!(soon(sender.send_after(8, LONG)).await.unwrap_err().kind(), ErrorKind::Missing);
    }
    assert_eq!(counts(&fixture.open(jobs::<u32>()).await).await, [0; 4]);
}

#[tokio::test]
async fn a_receiver_that_moves_delayed_jobs_leaves_no_task_behind() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let tasks = || tokio::runtime::Handle::current().metrics().num_alive_tasks();
    let before = tasks();
    queue.sender().send_after(7, A_WHILE).await.unwrap();
    assert_eq!(take(&queue.receiver(2), 1).await, [7]);
    until(async || tasks() <= before).await;
}
