//! Samples of the stored format. Every later release must pass the tests that read them: add
//! samples, and never change one.

use crate::fixture::*;
use async_nats::jetstream::{self, message::StreamMessage};
use handover::channel::{Delivery, Failure};
use handover::nats::DeadLetterReason;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use std::time::{Duration, UNIX_EPOCH};

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Resize {
    path: String,
    width: u32,
    quality: Option<f64>,
}

fn sample() -> Resize {
    Resize { path: "café.png".to_owned(), width: 640, quality: Some(0.85) }
}

const V1_SUBJECT: &str = "handover.queue.jobs";
const V1_HEADERS: &[(&str, &str)] = &[("Handover-Version", "1"), ("Nats-Msg-Id", "upload-41")];
const V1_PAYLOAD: &str = r#"{"path":"café.png","width":640,"quality":0.85}"#;

const V1_DEAD_SUBJECT: &str = "handover.dead.jobs.exhausted";
const V1_DEAD_HEADERS: &[(&str, &str)] = &[
    ("Handover-Deliveries", "1"),
    ("Handover-Detail", "no worker acknowledged it; deliveries: 1"),
    ("Handover-Version", "1"),
    ("Nats-Msg-Id", "moved-1-1700000000000000000"),
];

const V2_STREAM: &str = "handover-delayed-jobs";
const V2_SUBJECT: &str = "handover.delayed.jobs";
const V2_HEADERS: &[(&str, &str)] =
    &[("Handover-Due", "1700000000000"), ("Handover-Version", "2"), ("Nats-Msg-Id", "upload-41")];
const V2_POSTPONED_HEADERS: &[(&str, &str)] = &[
    ("Handover-Attempts", "3"),
    ("Handover-Due", "1700000000000"),
    ("Handover-Id", "upload-42"),
    ("Handover-Version", "2"),
    ("Nats-Msg-Id", "moved-1-1700000000000000000"),
];

async fn first_in(fixture: &Fixture, stream: &str) -> StreamMessage {
    let stream = jetstream::new(fixture.client.clone()).get_stream(stream).await.unwrap();
    stream.get_raw_message(1).await.unwrap()
}

fn headers(message: &StreamMessage) -> Vec<(&str, &str)> {
    sorted(message.headers.iter().map(|(name, all)| (name.as_ref(), all[0].as_str())).collect())
}

#[tokio::test]
async fn what_version_1_can_read_is_written_as_version_1() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().max_deliveries(1)).await;
    queue.sender().send_with_id(sample(), "upload-41").await.unwrap();
    let stored = first_in(&fixture, "handover-queue-jobs").await;
    assert_eq!((&*stored.subject, &*stored.payload), (V1_SUBJECT, V1_PAYLOAD.as_bytes()));
    assert_eq!(headers(&stored), V1_HEADERS);

    let receiver = queue.receiver(1);
    let delivery = next(&receiver).await;
    receiver.close().await;
    drop(delivery);
    buried(&queue).await;
    let dead = first_in(&fixture, "handover-dead-jobs").await;
    assert_eq!((&*dead.subject, &*dead.payload), (V1_DEAD_SUBJECT, V1_PAYLOAD.as_bytes()));
    let mut written = headers(&dead);
    assert_eq!(written.remove(2), ("Handover-Id", "upload-41"));
    assert_eq!(written[..3], V1_DEAD_HEADERS[..3]);
    assert!(matches!(written[3..], [("Nats-Msg-Id", id)] if id.starts_with("moved-1-")));
}

#[tokio::test]
async fn a_delayed_job_is_version_2_until_it_joins_the_queue() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let time = UNIX_EPOCH + Duration::from_secs(1_700_000_000);
    queue.sender().send_at_with_id(sample(), time, "upload-41").await.unwrap();
    let stored = first_in(&fixture, V2_STREAM).await;
    assert_eq!((&*stored.subject, &*stored.payload), (V2_SUBJECT, V1_PAYLOAD.as_bytes()));
    assert_eq!(headers(&stored), V2_HEADERS);

    let receiver = queue.receiver(1);
    until(async || queue.len().await.unwrap() == 1).await;
    let released = first_in(&fixture, STREAM).await;
    assert_eq!(headers(&released)[..2], [("Handover-Id", "upload-41"), ("Handover-Version", "1")]);
    next(&receiver).await.fail(Failure::new("no").do_not_retry());
    receiver.close().await;
    assert_eq!(&*first_in(&fixture, DEAD_STREAM).await.subject, "handover.dead.jobs.rejected");
}

#[tokio::test]
async fn delayed_jobs_left_by_version_2_are_read() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<Resize>()).await;
    let settings = json!({ "name": V2_STREAM, "subjects": [V2_SUBJECT], "retention": "workqueue",
        "discard": "new", "storage": "file" });
    fixture.api("STREAM.CREATE", V2_STREAM, settings).await;
    let receiver = queue.receiver(1);
    for (headers, id, attempt) in
        [(V2_HEADERS, "upload-41", 1), (V2_POSTPONED_HEADERS, "upload-42", 4)]
    {
        fixture.publish(V2_SUBJECT, headers, V1_PAYLOAD.as_bytes()).await;
        let job = next(&receiver).await;
        assert_eq!((Delivery::id(&job), Delivery::attempt(&job)), (Some(id), attempt));
        assert_eq!(job.ack().await.unwrap(), sample());
    }
}

#[tokio::test]
async fn a_queue_left_by_version_1_is_read() {
    let fixture = Fixture::new().await;
    let stream = |name, subject, retention| {
        json!({ "name": name, "subjects": [subject], "retention": retention,
                "discard": "new", "storage": "file" })
    };
    let consumer = json!({ "stream_name": STREAM, "config": {
        "durable_name": "workers", "ack_policy": "explicit", "deliver_policy": "all",
        "ack_wait": 30_000_000_000u64, "max_ack_pending": -1, "max_waiting": 16384,
    }});
    fixture.api("STREAM.CREATE", STREAM, stream(STREAM, V1_SUBJECT, "workqueue")).await;
    let dead = stream(DEAD_STREAM, "handover.dead.jobs.*", "limits");
    fixture.api("STREAM.CREATE", DEAD_STREAM, dead).await;
    fixture.api("CONSUMER.DURABLE.CREATE", CONSUMER, consumer).await;
    fixture.publish(V1_SUBJECT, V1_HEADERS, V1_PAYLOAD.as_bytes()).await;
    fixture.publish(V1_DEAD_SUBJECT, V1_DEAD_HEADERS, V1_PAYLOAD.as_bytes()).await;

    let queue = fixture.open(handover::nats::Queue::<Resize>::builder("jobs")).await;
    let letter = only_letter(&queue).await;
    assert_eq!((letter.reason(), letter.deliveries()), (DeadLetterReason::Exhausted, Some(1)));
    assert_eq!(letter.detail(), Some("no worker acknowledged it; deliveries: 1"));
    assert_eq!((letter.payload(), counts(&queue).await), (V1_PAYLOAD.as_bytes(), [1, 0, 0, 1]));
    letter.requeue().await.unwrap();
    assert_eq!(take(&queue.receiver(1), 2).await, [sample(), sample()]);
    assert_eq!(fixture.api("STREAM.INFO", STREAM, Value::Null).await["state"]["consumer_count"], 1);
}

#[tokio::test]
async fn unknown_headers_and_reasons_are_tolerated() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    fixture.publish(V1_SUBJECT, &[("Handover-Version", "1"), ("Handover-New", "x")], b"7").await;
    fixture.publish("handover.dead.jobs.expired", V1_HEADERS, b"8").await;
    assert_eq!(take(&queue.receiver(1), 1).await, [7]);
    assert_eq!(queue.dead_letters(1).await.unwrap()[0].reason(), DeadLetterReason::Other);
}

#[tokio::test]
async fn another_version_or_none_is_never_guessed_at() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    fixture.publish(V1_SUBJECT, &[("Handover-Version", "3")], b"7").await;
    fixture.publish(V1_SUBJECT, &[], b"8").await;
    let letters = buried(&queue).await;
    let details: Vec<_> = letters.iter().map(|letter| letter.detail().unwrap()).collect();
    let expected =
        ["format version 3 is unknown to this release", "the Handover-Version header is missing"];
    assert_eq!(details, expected);
    let dead = first_in(&fixture, DEAD_STREAM).await;
    assert_eq!(&*dead.subject, "handover.dead.jobs.undecodable");
    assert!(headers(&dead).contains(&("Handover-Version", "3")));
}

#[tokio::test]
async fn floats_arrive_to_the_last_bit() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<Vec<f64>>()).await;
    let floats: Vec<f64> = (1..2000).map(|number| f64::from(number).sqrt() * 1e-30).collect();
    queue.sender().send(floats.clone()).await.unwrap();
    assert!(take(&queue.receiver(1), 1).await == [floats]);
}
