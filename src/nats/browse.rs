//! Reading the dead-letter stream in order, whatever the size of its letters.
//!
//! A small stream is read through the API. One that could hold a letter [too large](is_readable) for
//! that is read through a consumer of its own, which delivers each letter as it was stored. The API
//! is still the last resort: an account may allow no more consumers, and the client drops its
//! connection at a header that it cannot parse.

use super::answer::PullStatus;
use super::error::{Cause, Error, Verdict};
use super::format::Record;
use super::link::{Link, Patience, number};
use super::stored::{Stamp, Stored, is_readable};
use super::wire::Wait;
use async_nats::{Subject, Subscriber};
use futures_core::Stream;
use serde_json::{Value, json};
use std::future::poll_fn;
use std::pin::{Pin, pin};

/// In nanoseconds. The server deletes a cursor that has been left for this long.
const CURSOR_LIFE: u64 = 30_000_000_000;

/// Reads up to `limit` letters, from the number `from` on.
pub(super) async fn browse(link: &Link, mut from: u64, limit: usize) -> Result<Vec<Stored>, Error> {
    let (stream, subjects) = (&link.names.dead_stream, link.names.all_dead_subjects());
    let state = link.stream_info(stream).await?["state"].take();
    let mut is_small = is_readable(link, number(&state["bytes"]));
    let (mut letters, mut cursor, mut patience) = (Vec::new(), None, Patience::new());
    let mut suspects_headers = false;
    // A letter that comes later is of unknown size.
    while letters.len() < limit && from <= number(&state["last_seq"]) {
        let (wait, connection) = (patience.wait(link), link.wire.connection());
        let by_api = is_small || std::mem::take(&mut suspects_headers);
        let next = match by_api {
            true => Stored::next(link, (stream, &subjects), from, wait).await,
            false => Cursor::read(&mut cursor, link, from, wait).await,
        };
        match next {
            Ok(None) => break,
            Ok(Some(letter)) => {
                (from, patience) = (letter.identity.sequence + 1, Patience::new());
                letters.push(letter);
            }
            Err(error) if !by_api && error.verdict() == Verdict::Final => is_small = true,
            Err(error) => {
                // The news of a new cursor may still be on its way to this server.
                if !error.is(Cause::NoListener) || patience.is_tried() {
                    cursor = None;
                }
                let was_dropped = !link.wire.is_connected() || link.wire.connection() != connection;
                let was_asked = error.verdict() == Verdict::Unknown;
                patience.bear(link, error).await?;
                if !by_api && was_asked && was_dropped {
                    link.stream_info(stream).await?;
                    suspects_headers = true;
                }
            }
        }
    }
    if let Some(Cursor { consumer, .. }) = cursor {
        let _ = link.ask("CONSUMER.DELETE", &consumer, &Value::Null, link.one_try()).await;
    }
    Ok(letters)
}

/// A short-lived consumer of the dead letters. Reading deletes none of them.
struct Cursor {
    /// Its name in API subjects.
    consumer: String,
    inbox: Subject,
    deliveries: Subscriber,
}

impl Cursor {
    /// Makes one try at reading the next letter, with a new cursor at `from` if there is none.
    async fn read(
        cursor: &mut Option<Self>,
        link: &Link,
        from: u64,
        wait: Wait,
    ) -> Result<Option<Stored>, Error> {
        match cursor {
            Some(cursor) => cursor.next(link, wait).await,
            None => cursor.insert(Self::new(link, from, wait).await?).next(link, wait).await,
        }
    }

    async fn new(link: &Link, from: u64, wait: Wait) -> Result<Self, Error> {
        let stream = &link.names.dead_stream;
        let body = json!({ "stream_name": stream, "config": {
            "deliver_policy": "by_start_sequence", "opt_start_seq": from,
            "ack_policy": "explicit", "max_ack_pending": -1, "max_deliver": 1,
            "inactive_threshold": CURSOR_LIFE, "num_replicas": 1, "mem_storage": true,
        }});
        let info = link.ask("CONSUMER.CREATE", stream, &body, wait).await?;
        let consumer = format!("{stream}.{}", info["name"].as_str().unwrap_or_default());
        let (inbox, deliveries) = link.listen(wait).await?;
        Ok(Self { consumer, inbox, deliveries })
    }

    async fn next(&mut self, link: &Link, wait: Wait) -> Result<Option<Stored>, Error> {
        let subject = link.api_subject("CONSUMER.MSG.NEXT", &self.consumer);
        let pull = pin!(async {
            let body = r#"{"batch":1,"no_wait":true}"#.into();
            link.client.publish_with_reply(subject.clone(), self.inbox.clone(), body).await.ok()?;
            poll_fn(|context| Pin::new(&mut self.deliveries).poll_next(context)).await
        });
        let wait = Link::allowing_for(link.client.max_payload(), wait);
        let answer = link.wire.await_answer(pull, wait).await.flatten();
        let answer = answer.ok_or_else(|| link.unanswered(&subject))?;
        if let Some(stamp) = answer.reply.as_deref().and_then(Stamp::parse) {
            let headers = answer.headers.unwrap_or_default();
            let (subject, record) = (answer.subject, Record { headers, payload: answer.payload });
            return Ok(Some(Stored { subject, identity: stamp.message, record, flaw: None }));
        }
        let status = answer.status.map_or(0, u16::from);
        match PullStatus::of(status, answer.description.as_deref().unwrap_or_default()) {
            PullStatus::Empty => Ok(None),
            _ => Err(link.nobody_listens(&subject)),
        }
    }
}
