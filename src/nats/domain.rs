//! Keeping a queue from existing twice.
//!
//! JetStream's API is confined to a domain, but a queue's subject is not: it crosses leaf nodes. If
//! two domains each had the queue, both would store every job. So before a queue is opened, every
//! stream on its subject is made to speak up, with a message that each of them has to refuse.

use super::error::{Error, ErrorKind};
use super::link::{ANSWER_WAIT, Link};
use async_nats::HeaderMap;
use async_nats::header::NATS_EXPECTED_STREAM;
use bytes::Bytes;
use futures_core::Stream;
use serde_json::Value;
use std::future::poll_fn;
use std::pin::Pin;
use std::time::Duration;
use tokio::time::{sleep, timeout};

/// How much later than the first stream a second one may answer. Each open in a domain costs this.
const ECHO_WAIT: Duration = Duration::from_millis(300);

/// Fails if a stream other than the queue's own, in this domain, takes the queue's subject.
pub(super) async fn refuse_duplicate(link: &Link) -> Result<(), Error> {
    if !has_rival(link).await? {
        return Ok(());
    }
    // A stream that is just being created or deleted is not the same on every server.
    sleep(ECHO_WAIT).await;
    if !has_rival(link).await? {
        return Ok(());
    }
    let why = "if that is the same queue in another JetStream domain, name that `domain`";
    Err(link.error(ErrorKind::Conflict, why))
}

async fn has_rival(link: &Link) -> Result<bool, Error> {
    let exists = async || match link.call("STREAM.INFO", &link.names.stream, Value::Null).await {
        Err(error) if error.kind() == ErrorKind::Missing => Ok(false),
        found => found.map(|_| true),
    };
    if !exists().await? {
        return Ok(count_streams(link, 1).await? == 1 && !exists().await?);
    }
    // Both may have been created while the link between them was down.
    let has_domains = link.domain.is_some() || link.client.server_info().domain.is_some();
    Ok(has_domains && count_streams(link, 2).await? == 2)
}

/// Counts the streams that take the queue's subject, up to `most`.
async fn count_streams(link: &Link, most: usize) -> Result<usize, Error> {
    let (inbox, mut answers) = link.insist(|wait| link.listen(wait)).await?;
    let mut headers = HeaderMap::new();
    // No stream's name has a dot.
    headers.insert(NATS_EXPECTED_STREAM, "handover.probe");
    let subject = link.names.subject.clone();
    let probe = link.client.publish_with_reply_and_headers(subject, inbox, headers, Bytes::new());
    let _ = timeout(ANSWER_WAIT, probe).await;

    let mut streams = 0;
    while streams < most {
        let answer = poll_fn(|context| Pin::new(&mut answers).poll_next(context));
        match timeout(if streams == 0 { ANSWER_WAIT } else { ECHO_WAIT }, answer).await {
            Ok(Some(answer)) if answer.payload.starts_with(br#"{"error":"#) => streams += 1,
            _ => break,
        }
    }
    Ok(streams)
}
