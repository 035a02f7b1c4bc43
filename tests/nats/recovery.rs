//! A server that comes back with its stream and its consumer saved at different moments.
//!
//! A kill seldom lands where it does the most harm, so most of these tests stage what it would
//! leave, by putting older files back into their server's store.

use crate::fixture::*;
use crate::server::lacks;
use async_nats::Subject;
use futures::StreamExt;
use handover::nats::{DeadLetterReason, Queue};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

const SHORT_CLAIM: Duration = Duration::from_secs(1);

/// A folder of the store, as it once was.
pub struct Saved {
    folder: PathBuf,
    files: Vec<(PathBuf, Vec<u8>)>,
}

impl Saved {
    pub fn put_back(self) {
        fs::remove_dir_all(&self.folder).unwrap();
        fs::create_dir(&self.folder).unwrap();
        self.files.into_iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    }
}

impl Fixture {
    pub async fn restart<R>(&mut self, while_down: impl FnOnce() -> R) -> R {
        // Even a stop can miss the consumer's last tenth of a second.
        tokio::time::sleep(A_WHILE).await;
        self.server.stop();
        let outcome = while_down();
        self.server.run();
        let answered =
            || tokio::time::timeout(A_WHILE, self.client.request("$JS.API.INFO", "".into()));
        until(async || matches!(answered().await, Ok(Ok(_)))).await;
        outcome
    }

    /// Saves a stream's messages (`msgs`) or its consumer (`obs/workers`).
    pub async fn save(&mut self, stream: &str, part: &str) -> Saved {
        let folder = self.server.streams().join(stream).join(part);
        self.restart(|| {
            let paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
            let files = paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect();
            Saved { folder, files }
        })
        .await
    }

    /// Pulls exactly `count` messages, and returns where to acknowledge them.
    async fn pull(&self, count: u32) -> Vec<Subject> {
        let (subject, inbox) =
            (format!("$JS.API.CONSUMER.MSG.NEXT.{CONSUMER}"), self.client.new_inbox());
        let answers = self.client.subscribe(inbox.clone()).await.unwrap();
        self.client.publish_with_reply(subject, inbox, count.to_string().into()).await.unwrap();
        soon(answers.take(count as usize).map(|message| message.reply.unwrap()).collect()).await
    }

    async fn acknowledge(&self, replies: Vec<Subject>) {
        for reply in replies {
            self.client.request(reply, "+ACK".into()).await.unwrap();
        }
    }

    /// Changes a setting of the consumer, and opens the queue again.
    async fn reopen_with(&self, setting: &str, value: u128) -> Queue<u32> {
        let mut config = self.api("CONSUMER.INFO", CONSUMER, Value::Null).await["config"].take();
        config[setting] = json!(value);
        let body = json!({ "stream_name": STREAM, "config": config });
        self.api("CONSUMER.DURABLE.CREATE", CONSUMER, body).await;
        Queue::open(&self.client, "jobs").await.unwrap()
    }
}

/// Leaves `stranded` messages that the consumer has finished with, and after them `phantoms` that it
/// waits for and the stream has deleted. Then sends one more job, and works until the queue is empty.
async fn works_through(stranded: u32, phantoms: u32) {
    let mut fixture = Fixture::new().await;
    fixture.filled(jobs(), stranded + phantoms).await;
    let messages = fixture.save(STREAM, "msgs").await;
    fixture.acknowledge(fixture.pull(stranded).await).await;
    let held = fixture.pull(phantoms).await;
    let consumer = fixture.save(STREAM, "obs/workers").await;
    fixture.restart(|| messages.put_back()).await;
    fixture.acknowledge(held).await;
    fixture.restart(|| consumer.put_back()).await;

    let queue = fixture.reopen_with("ack_wait", SHORT_CLAIM.as_nanos()).await;
    assert_eq!(queue.len().await.unwrap(), u64::from(stranded));
    assert_eq!(fixture.consumer_count("num_ack_pending").await, u64::from(phantoms));
    let (done, ()) = tokio::join!(finish(&queue), async {
        // Recent servers drop a phantom as soon as they try to deliver it again.
        let count = |name| fixture.consumer_count(name);
        until(async || count("num_redelivered").await > 0 || count("num_ack_pending").await == 0)
            .await;
        queue.sender().send(u32::MAX).await.unwrap();
    });
    assert_eq!(done, (0..stranded).chain([u32::MAX]).collect());
    until(async || fixture.consumer_count("num_ack_pending").await == 0).await;
}

#[tokio::test]
async fn claims_on_deleted_messages_do_not_block_the_queue() {
    works_through(1, 200).await;
}

#[tokio::test]
async fn claims_on_deleted_messages_do_not_block_it_when_as_many_are_stranded() {
    works_through(200, 200).await;
}

#[tokio::test]
async fn a_claim_on_a_deleted_message_does_not_keep_others_stranded() {
    works_through(5, 1).await;
}

#[tokio::test]
async fn a_claim_on_a_deleted_message_does_not_hide_a_stranded_one() {
    works_through(1, 1).await;
}

#[tokio::test]
async fn slow_work_on_a_redelivered_job_is_not_taken_for_damage() {
    let fixture = Fixture::new().await;
    fixture.filled(jobs().claim(SHORT_CLAIM), 2).await;
    // With this limit, job 1 waits while pulls expire, just as it would behind phantom claims.
    let queue = fixture.reopen_with("max_ack_pending", 1).await;
    let receiver = queue.receiver(2);
    drop(next(&receiver).await);
    let _held = next(&receiver).await;
    tokio::time::sleep(SHORT_CLAIM * 10).await;
    assert_eq!(fixture.consumer_count("num_redelivered").await, 1, "the consumer was replaced");
    let stream = fixture.api("STREAM.INFO", STREAM, Value::Null).await;
    assert_eq!(stream["state"]["last_seq"], 2, "a job was queued afresh");
}

#[tokio::test]
async fn a_paused_consumer_is_not_taken_for_damage() {
    if lacks(11) {
        return;
    }
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().claim(SHORT_CLAIM), 2).await;
    let receiver = queue.receiver(4);
    let (first, second) = (next(&receiver).await, next(&receiver).await);
    drop(first);
    let held = [second, next(&receiver).await];
    fixture.api("CONSUMER.PAUSE", CONSUMER, json!({ "pause_until": "2200-01-01T00:00:00Z" })).await;
    queue.sender().send(2).await.unwrap();
    assert!(tokio::time::timeout(SHORT_CLAIM * 12, receiver.recv()).await.is_err());
    let stream = fixture.api("STREAM.INFO", STREAM, Value::Null).await;
    assert_eq!(stream["state"]["last_seq"], 3, "a job was queued afresh");

    for job in held {
        job.ack().await.unwrap();
    }
    fixture.api("CONSUMER.PAUSE", CONSUMER, json!({})).await;
    assert_eq!(take(&receiver, 1).await, [2]);
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn a_late_acknowledgement_spares_a_new_job_even_if_its_own_is_too_large_to_read() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let (empty, untouched) =
        (fixture.save(STREAM, "msgs").await, fixture.save(STREAM, "obs/workers").await);
    queue.sender().send(large_job()).await.unwrap();
    let receiver = queue.receiver(1);
    let held = next(&receiver).await;
    receiver.close().await;
    fixture.restart(|| (empty.put_back(), untouched.put_back())).await;

    queue.sender().send("new".to_owned()).await.unwrap();
    held.ack().await.unwrap();
    assert_eq!(queue.len().await.unwrap(), 1);
}

#[tokio::test]
async fn a_late_acknowledgement_spares_a_new_job_with_the_same_number() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs()).await;
    let empty = fixture.save(STREAM, "msgs").await;
    queue.sender().send(0).await.unwrap();
    let receiver = queue.receiver(1);
    let held = next(&receiver).await;
    receiver.close().await;
    fixture.restart(|| empty.put_back()).await;

    queue.sender().send(1).await.unwrap();
    held.ack().await.unwrap();
    assert_eq!(queue.len().await.unwrap(), 1);
    let queue = fixture.reopen_with("ack_wait", SHORT_CLAIM.as_nanos()).await;
    assert_eq!(finish(&queue).await, [1].into());
}

#[tokio::test]
async fn a_late_discard_spares_a_new_dead_letter_with_the_same_number() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs::<u32>()).await;
    let empty = fixture.save(DEAD_STREAM, "msgs").await;
    fixture.publish("handover.dead.jobs.other", &[], b"old").await;
    let old = queue.dead_letters(1).await.unwrap().remove(0);
    fixture.restart(|| empty.put_back()).await;

    fixture.publish("handover.dead.jobs.other", &[], b"new").await;
    old.discard().await.unwrap();
    let letter = only_letter(&queue).await;
    assert_eq!(letter.payload(), b"new");
}

/// Leaves a full queue whose stream has forgotten 50 numbers, the last `held` of them claimed.
async fn delivers_from_a_stream_that_is_behind(held: u32) {
    let mut fixture = Fixture::new().await;
    let queue = fixture.open(jobs().capacity(3)).await;
    let empty = fixture.save(STREAM, "msgs").await;
    for job in 0..50 {
        queue.sender().send(job).await.unwrap();
        let replies = fixture.pull(1).await;
        if job < 50 - held {
            fixture.acknowledge(replies).await;
        }
    }
    fixture.restart(|| empty.put_back()).await;

    for job in 100..103 {
        queue.sender().send(job).await.unwrap();
    }
    let settings =
        async || fixture.api("CONSUMER.INFO", CONSUMER, Value::Null).await["config"].take();
    let before = settings().await;
    assert_eq!(finish(&queue).await, (100..103).collect());
    assert_eq!(settings().await, before);
    let stream = fixture.api("STREAM.INFO", STREAM, Value::Null).await;
    assert_eq!(stream["state"]["last_seq"], 3, "a job was queued afresh");
}

#[tokio::test]
async fn jobs_sent_to_a_stream_that_is_behind_its_consumer_are_delivered() {
    delivers_from_a_stream_that_is_behind(0).await;
}

#[tokio::test]
async fn they_are_delivered_while_the_consumer_waits_for_forgotten_messages() {
    delivers_from_a_stream_that_is_behind(2).await;
}

/// Brings back 20 messages that were acknowledged, and works until the queue is empty. Returns the
/// jobs done again, and the reasons of the dead letters.
async fn bring_back_twenty(capacity: usize) -> (BTreeSet<u32>, Vec<DeadLetterReason>) {
    let mut fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().capacity(capacity), 20).await;
    let messages = fixture.save(STREAM, "msgs").await;
    fixture.acknowledge(fixture.pull(20).await).await;
    fixture.restart(|| messages.put_back()).await;
    let done = finish(&queue).await;
    (done, queue.dead_letters(20).await.unwrap().iter().map(|letter| letter.reason()).collect())
}

#[tokio::test]
async fn acknowledged_messages_that_a_crash_brings_back_do_not_keep_their_room() {
    assert_eq!(bring_back_twenty(21).await, ((0..20).collect(), vec![]));
}

#[tokio::test]
async fn a_message_that_a_crash_strands_in_a_full_queue_becomes_a_dead_letter() {
    // Its leaving makes room for the rest.
    assert_eq!(bring_back_twenty(20).await, ((1..20).collect(), vec![DeadLetterReason::Other]));
}

#[tokio::test]
async fn a_queue_without_a_capacity_keeps_an_old_unfinished_job_through_a_crash() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 100).await;
    let receiver = queue.receiver(2);
    let oldest = next(&receiver).await;
    take(&receiver, 99).await;
    tokio::time::sleep(A_WHILE).await;
    fixture.server.kill();
    fixture.server.run();
    until(async || queue.len().await.is_ok()).await;
    let (job, receipt) = oldest.into_parts();
    drop(receipt);
    while take(&receiver, 1).await != [job] {}
}

#[tokio::test]
async fn a_delivery_that_the_consumer_has_forgotten_can_be_acknowledged() {
    let mut fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().timeout(LONG), 2).await;
    let untouched = fixture.save(STREAM, "obs/workers").await;
    let receiver = queue.receiver(2);
    let (_first, second) = (next(&receiver).await, next(&receiver).await);
    receiver.close().await;
    fixture.restart(|| untouched.put_back()).await;

    assert_eq!(soon(second.ack()).await.unwrap(), 1);
    assert_eq!(queue.len().await.unwrap(), 1);
    assert_eq!(finish(&queue).await, [0].into());
}
