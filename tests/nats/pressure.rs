//! What a send makes of each answer: back-pressure, refusals, and outcomes that stay unknown.

use crate::fixture::*;
use crate::server::lacks;
use futures::StreamExt;
use futures::future::try_join_all;
use handover::nats::{ErrorKind, Sender};
use serde_json::Value;

const STORED: &str = r#"{"stream":"s","seq":1}"#;
const FULL: &str =
    r#"{"error":{"code":503,"err_code":10077,"description":"maximum messages exceeded"}}"#;
const BUSY: &str = r#"{"error":{"code":429,"err_code":10167,"description":"too many requests"}}"#;
const OVER_QUOTA: &str = r#"{"error":{"code":400,"err_code":10002,"description":"over quota"}}"#;
const STORE_CLOSED: &str = r#"{"error":{"code":503,"err_code":10077,"description":"closed"}}"#;
const NO_PROPOSAL: &str = r#"{"error":{"code":503,"description":"raft: not leader"}}"#;
const OLDER_LIMBO: &str = r#"{"stream":"s","seq":0,"duplicate": true}"#;
const NEWER_LIMBO: &str = r#"{"error":{"code":409,"err_code":10158,"description":"in process"}}"#;
const SILENCE: &str = "";

/// Stands in for the stream, and gives `send` these `answers` in turn. Returns how it ended, and the
/// id of each try.
async fn script(
    answers: &[&'static str],
    send: impl AsyncFnOnce(Sender<u32>) -> Result<(), handover::nats::SendError<u32>>,
) -> (Result<(), ErrorKind>, Vec<String>) {
    let fixture = Fixture::new().await;
    let sender = fixture.open(jobs()).await.sender();
    fixture.api("STREAM.DELETE", STREAM, Value::Null).await;
    let mut requests = fixture.client.subscribe("handover.queue.jobs").await.unwrap();
    let stream = async {
        let mut ids = Vec::new();
        for &answer in answers {
            let request = requests.next().await.unwrap();
            ids.push(request.headers.unwrap().get("Nats-Msg-Id").unwrap().to_string());
            if answer != SILENCE {
                fixture.client.publish(request.reply.unwrap(), answer.into()).await.unwrap();
            }
        }
        ids
    };
    let (sent, ids) = soon(async { tokio::join!(send(sender), stream) }).await;
    (sent.map_err(|error| error.kind()), ids)
}

#[tokio::test]
async fn a_duplicate_of_nothing_is_not_taken_for_stored() {
    let answers = [OLDER_LIMBO, FULL, OLDER_LIMBO, FULL, NEWER_LIMBO, STORED];
    let (sent, ids) = script(&answers, async |sender| sender.send_with_id(7, "a").await).await;
    assert_eq!(sent, Ok(()));
    assert_eq!(ids, ["a", "a", "a", "a #1", "a #1", "a #2"]);
}

#[tokio::test]
async fn a_send_outlasts_back_pressure_and_lost_requests_with_one_id() {
    let answers = [BUSY, SILENCE, BUSY, STORE_CLOSED, NO_PROPOSAL, NEWER_LIMBO, STORED];
    let (sent, ids) = script(&answers, async |sender| sender.send_with_id(7, "a").await).await;
    assert_eq!((sent, ids), (Ok(()), vec!["a".to_owned(); answers.len()]));
}

#[tokio::test]
async fn a_refusal_is_passed_on_only_if_no_try_may_have_been_stored() {
    for (answers, kind) in [
        (&[OVER_QUOTA][..], ErrorKind::Refused),
        (&[FULL], ErrorKind::Full),
        (&[BUSY], ErrorKind::Full),
        (&[SILENCE, OVER_QUOTA], ErrorKind::NoServer),
        (&[STORE_CLOSED, FULL], ErrorKind::NoServer),
        (&[NO_PROPOSAL, BUSY], ErrorKind::NoServer),
        (&["hello", OVER_QUOTA], ErrorKind::NoServer),
    ] {
        let (sent, _) = script(answers, async |sender| sender.try_send(7).await).await;
        assert_eq!(sent, Err(kind), "{answers:?}");
    }
}

/// Sends `count` jobs at once to a server with these JetStream `settings`, which must be too many.
async fn overflow(settings: &str, count: u64, job: &str) {
    let fixture = Fixture::configured(&format!("jetstream {{ {settings} }}")).await;
    let queue = fixture.open(jobs()).await;
    let sender = queue.sender();
    soon(try_join_all((0..count).map(|_| sender.send(job)))).await.unwrap();
    assert_eq!(queue.len().await.unwrap(), count);
    until(async || fixture.server.logged("dropping messages") > 0).await;
}

#[tokio::test]
async fn sends_that_overflow_the_servers_inbox_wait_and_are_stored_once() {
    if !lacks(11) {
        overflow("sync_interval: always, max_buffered_msgs: 4", 400, &large_job()[..9000]).await;
    }
}
