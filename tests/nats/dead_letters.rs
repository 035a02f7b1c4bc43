//! Messages that cannot be decoded or keep failing: they never block, and never vanish.

use crate::fixture::*;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use handover::nats::{DeadLetterReason, ErrorKind, Queue};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::time::Duration;

const SUBJECT: &str = "handover.queue.jobs";
const VERSION: (&str, &str) = ("Handover-Version", "1");

#[tokio::test]
async fn an_undecodable_message_is_set_aside_with_the_reason() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 1).await;
    fixture.open(jobs()).await.sender().send("seven").await.unwrap();
    fixture.publish(SUBJECT, &[VERSION, ("Nats-Expected-Stream", STREAM)], b"\xff\x00").await;
    fixture.publish(SUBJECT, &[], b"").await;
    queue.sender().send(1).await.unwrap();

    assert_eq!(take(&queue.receiver(1), 2).await, [0, 1]);
    until(async || queue.is_empty().await.unwrap()).await;
    let letters = queue.dead_letters(9).await.unwrap();
    let payloads: Vec<_> = letters.iter().map(|letter| letter.payload()).collect();
    assert_eq!(payloads, [&b"\"seven\""[..], b"\xff\x00", b""]);
    assert!(letters.iter().all(|letter| letter.reason() == DeadLetterReason::Undecodable));
    assert!(letters[0].detail().unwrap().contains("expected u32"), "{letters:?}");
    assert_eq!(queue.dead_letters(2).await.unwrap().len(), 2);
}

#[tokio::test]
async fn a_decoding_error_that_quotes_the_payload_is_still_stored() {
    #[derive(Deserialize)]
    enum Job {
        Known,
    }
    let fixture = Fixture::new().await;
    let sender = fixture.open(jobs()).await.sender();
    for text in ["line\r\n\r\nbreak".to_owned(), "Nats-Rollup: all".to_owned(), "é".repeat(99_999)]
    {
        sender.send(text).await.unwrap();
    }
    let letters = buried(&fixture.open(jobs::<Job>()).await).await;
    assert_eq!(letters.len(), 3);
    assert!(letters.iter().all(|letter| letter.detail().unwrap().starts_with("unknown variant")));
}

#[tokio::test]
async fn a_message_of_the_largest_size_is_set_aside_whole() {
    let fixture = Fixture::configured("max_payload: 4096").await;
    let queue = fixture.open(jobs::<u32>()).await;
    fixture.publish(SUBJECT, &[], &[b'x'; 4096]).await;
    fixture.publish(SUBJECT, &[VERSION], &[b'y'; 4096 - 33]).await;
    let letters = buried(&queue).await;
    let seen: Vec<_> = letters.iter().map(|each| (each.reason(), each.payload().len())).collect();
    assert_eq!(seen, [4096, 4096 - 33].map(|size| (DeadLetterReason::Undecodable, size)));
}

#[tokio::test]
async fn a_message_that_fails_too_often_is_set_aside_and_can_be_requeued() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().max_deliveries(3).capacity(1), 1).await;
    for _ in 0..2 {
        let receiver = queue.receiver(1);
        for _ in 0..2 {
            assert_eq!(*next(&receiver).await, 0);
        }
        let last = next(&receiver).await;
        receiver.close().await;
        drop(last);
        let [letter] = &buried(&queue).await[..] else { panic!("not one letter") };
        assert_eq!((letter.reason(), letter.deliveries()), (DeadLetterReason::Exhausted, Some(3)));

        queue.sender().send(9).await.unwrap();
        assert_eq!(letter.requeue().await.unwrap_err().kind(), ErrorKind::Full);
        assert_eq!(queue.dead_letters(9).await.unwrap().len(), 1);
        let receiver = queue.receiver(1);
        assert_eq!(take(&receiver, 1).await, [9]);
        receiver.close().await;

        letter.requeue().await.unwrap();
        letter.requeue().await.unwrap();
        assert!(queue.dead_letters(9).await.unwrap().is_empty());
    }
    assert_eq!(queue.len().await.unwrap(), 1);
}

#[tokio::test]
async fn a_message_whose_workers_keep_dying_is_set_aside() {
    let fixture = Fixture::new().await;
    let builder = jobs().claim(Duration::from_millis(200)).max_deliveries(1);
    let queue = fixture.filled(builder.clone(), 1).await;
    let doomed = fixture.server.connect().await;
    let receiver = builder.open(&doomed).await.unwrap().receiver(1);
    let _held = next(&receiver).await;
    doomed.drain().await.unwrap();
    assert_eq!(buried(&queue).await[0].reason(), DeadLetterReason::Exhausted);
}

#[tokio::test]
async fn being_fetched_ahead_and_handed_back_does_not_make_a_dead_letter() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().max_deliveries(2), 8).await;
    let mut done = Vec::new();
    for left in (0..8).rev() {
        let receiver = queue.receiver(8);
        done.extend(take(&receiver, 1).await);
        until(async || fixture.consumer_count("num_ack_pending").await == left).await;
        receiver.close().await;
        assert!(queue.dead_letters(1).await.unwrap().is_empty());
    }
    assert_eq!(sorted(done), up_to(8));
}

#[tokio::test]
async fn without_its_dead_letter_stream_a_bad_message_stays_and_blocks_nothing() {
    let fixture = Fixture::new().await;
    let builder = jobs().claim(Duration::from_millis(500)).max_deliveries(u32::MAX);
    let queue = fixture.open(builder).await;
    fixture.api("STREAM.DELETE", DEAD_STREAM, Value::Null).await;
    fixture.publish(SUBJECT, &[VERSION], b"bad").await;
    queue.sender().send(7).await.unwrap();
    let receiver = queue.receiver(1);
    assert_eq!(take(&receiver, 1).await, [7]);
    receiver.close().await;
    assert_eq!(queue.len().await.unwrap(), 1);

    let repaired = Queue::<u32>::open(&fixture.client, "jobs").await.unwrap();
    let [letter] = &buried(&repaired).await[..] else { panic!("not one letter") };
    assert_eq!(letter.payload(), b"bad");
    letter.discard().await.unwrap();
    letter.discard().await.unwrap();
    assert!(queue.dead_letters(1).await.unwrap().is_empty());
}

#[tokio::test]
async fn a_dead_letter_stream_that_never_answers_blocks_nothing() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().timeout(LONG)).await;
    fixture.api("STREAM.DELETE", DEAD_STREAM, Value::Null).await;
    let _silent = fixture.client.subscribe("handover.dead.>").await.unwrap();
    for _ in 0..100 {
        fixture.publish(SUBJECT, &[VERSION], b"bad").await;
    }
    queue.sender().send(7).await.unwrap();
    assert_eq!(take(&queue.receiver(1), 1).await, [7]);
    assert_eq!(queue.len().await.unwrap(), 100);
}

/// Headers that a server stores, and at which async-nats drops its connection.
const MALFORMED: [&[u8]; 5] = [
    b"NATS/1.0\r\nHandover-Version: 1\r\nFile Name: cat.png\r\n\r\n",
    b"NATS/1.0\r\nHandover-Version: 1\r\nName: caf\xe9\r\n\r\n",
    b"NATS/1.0\r\nHandover-Version: 1\r\nno colon\r\n\r\n",
    b"NATS/1.0 soon\r\nHandover-Version: 1\r\n\r\n",
    b"HTTP/1.1\r\nHandover-Version: 1\r\n\r\n",
];

#[tokio::test]
async fn a_header_that_the_client_cannot_parse_makes_a_dead_letter_and_the_rest_run() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs().claim(Duration::from_secs(1)).max_deliveries(100)).await;
    let (mut sound, mut malformed) = (BTreeSet::new(), BTreeSet::new());
    for (job, headers) in (0..).zip(MALFORMED) {
        fixture.publish_raw(SUBJECT, headers, format!("{}", 100 + job).as_bytes());
        // A recent server takes the status out of the first line, which mends that one.
        let last = fixture.api("STREAM.MSG.GET", STREAM, json!({ "last_by_subj": SUBJECT })).await;
        let is_as_sent = last["message"]["hdrs"] == STANDARD.encode(headers);
        if is_as_sent { &mut malformed } else { &mut sound }.insert(100 + job);
        queue.sender().send(job).await.unwrap();
        sound.insert(job);
    }
    assert!(malformed.len() >= 4, "{malformed:?}");
    assert_eq!(finish(&queue).await, sound);
    let letters = queue.dead_letters(9).await.unwrap();
    assert_eq!(letters.len(), malformed.len());
    assert!(letters.iter().all(|letter| letter.reason() == DeadLetterReason::Undecodable));
    assert!(letters[0].detail().unwrap().contains("File Name: cat.png"), "{letters:?}");

    // The letters have only the sound headers.
    let connections = fixture.connections();
    for letter in letters {
        letter.requeue().await.unwrap();
    }
    assert_eq!(finish(&queue).await, malformed);
    assert_eq!(fixture.connections(), connections);
}

#[tokio::test]
async fn such_a_header_among_the_delayed_jobs_or_the_dead_letters_blocks_neither() {
    let fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    fixture.publish_raw("handover.dead.jobs.other", MALFORMED[0], b"1");
    // With this, the letters are too large to be read through the API.
    fixture.publish("handover.dead.jobs.other", &[], large_job().as_bytes()).await;
    queue.sender().send_after(7, LONG).await.unwrap();
    fixture.publish_raw("handover.delayed.jobs", MALFORMED[0], b"22");

    let _receiver = queue.receiver(1);
    until(async || counts(&queue).await == [0, 0, 1, 3]).await;
    let letters = soon(queue.dead_letters(9)).await.unwrap();
    assert!(letters.iter().map(|letter| letter.payload().len()).eq([1, 900_000, 2]));
}
