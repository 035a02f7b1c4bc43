//! Reading one message straight from a stream, and knowing it again.
//!
//! JetStream's API wraps a message in base64, so any headers get through it, but the answer is a third
//! larger than the message. A leaf node that is sent more than its `max_payload` drops its link, so a
//! message that is known to be [too large](is_readable) is never asked for in this way.

use super::error::{Cause, Error, ErrorKind};
use super::format::Record;
use super::link::{Link, number};
use super::wire::Wait;
use crate::BoxError;
use async_nats::Subject;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde_json::{Value, json};
use std::fmt;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// More than the JSON round a message in an answer.
const WRAPPING: u64 = 512;

/// Whether a message that takes `size` bytes in its stream can be read through the API anywhere.
pub(super) fn is_readable(link: &Link, size: u64) -> bool {
    size.div_ceil(3).saturating_mul(4).saturating_add(WRAPPING) <= link.client.max_payload() as u64
}

/// Tells a message from every other that its stream has held.
///
/// The number alone does not. A server that is killed as a stream empties can forget its last
/// numbers and give them to new messages, and it acknowledges and deletes by number alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Identity {
    pub(super) sequence: u64,
    /// In nanoseconds since 1970.
    pub(super) stored_at: i128,
}

impl Identity {
    /// An id for copies of the message that is the same on each of its deliveries, and differs for
    /// every other message.
    pub(super) fn copy_id(self) -> String {
        format!("moved-{self}")
    }

    /// Makes one try at finding out whether `stream` still holds this very message, by reading it.
    pub(super) async fn is_in(self, link: &Link, stream: &str, wait: Wait) -> Result<bool, Error> {
        let found = Stored::find(link, stream, &json!({ "seq": self.sequence }), wait).await?;
        Ok(found.is_some_and(|message| message.identity == self))
    }

    /// Makes one try at finding out, from the ends of `stream` alone, whether this message's number
    /// is still its own. Numbers are given out again after a stream has emptied, and then its first
    /// message is a later one.
    pub(super) async fn is_current(
        self,
        link: &Link,
        stream: &str,
        wait: Wait,
    ) -> Result<bool, Error> {
        let state = &link.look_up_stream(stream, wait).await?["state"];
        let (first, last) = (number(&state["first_seq"]), number(&state["last_seq"]));
        let is_later = |end: &str| nanoseconds(&state[end]).is_ok_and(|at| at > self.stored_at);
        let is_reused = is_later("first_ts") || last == self.sequence && is_later("last_ts");
        Ok((first..=last).contains(&self.sequence) && !is_reused)
    }

    /// Makes one try at deleting whichever message has its number in `stream`.
    pub(super) async fn delete(self, link: &Link, stream: &str, wait: Wait) -> Result<(), Error> {
        let which = json!({ "seq": self.sequence, "no_erase": true });
        link.ask("STREAM.MSG.DELETE", stream, &which, wait).await.map(drop)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.sequence, self.stored_at)
    }
}

/// What the server says about a delivery, in the subject that acknowledges it.
pub(super) struct Stamp {
    pub(super) deliveries: u64,
    pub(super) message: Identity,
    /// Its place among all the consumer's deliveries.
    pub(super) turn: u64,
}

impl Stamp {
    /// Reads `$JS.ACK.stream.consumer.deliveries.sequence.turn.time.n`. A later form has two more
    /// tokens before the stream, and may have more at the end.
    pub(super) fn parse(reply: &str) -> Option<Self> {
        let tokens = reply.strip_prefix("$JS.ACK.")?.split('.');
        let names = if tokens.clone().count() == 7 { 2 } else { 4 };
        let mut tokens = tokens.skip(names);
        let deliveries = tokens.next()?.parse().ok()?;
        let (sequence, turn) = (tokens.next()?.parse().ok()?, tokens.next()?.parse().ok()?);
        let message = Identity { sequence, stored_at: tokens.next()?.parse().ok()? };
        Some(Self { deliveries, message, turn })
    }
}

/// A message that was read straight from a stream.
pub(super) struct Stored {
    pub(super) subject: Subject,
    pub(super) identity: Identity,
    pub(super) record: Record,
    /// The first header line that the client cannot take. The record lacks all such lines.
    pub(super) flaw: Option<String>,
}

impl Stored {
    /// Makes one try at reading the first message on `subjects` whose number is at least `from`.
    pub(super) async fn next(
        link: &Link,
        (stream, subjects): (&str, &str),
        from: u64,
        wait: Wait,
    ) -> Result<Option<Self>, Error> {
        Self::find(link, stream, &json!({ "seq": from, "next_by_subj": subjects }), wait).await
    }

    /// Makes one try at reading the message of `stream` that `query` describes, if there is one.
    pub(super) async fn find(
        link: &Link,
        stream: &str,
        query: &Value,
        wait: Wait,
    ) -> Result<Option<Self>, Error> {
        match link.ask("STREAM.MSG.GET", stream, query, wait).await {
            Ok(answer) => Self::parse(&answer["message"]).map(Some).map_err(|cause| {
                link.error(ErrorKind::Refused, format!("a message is unreadable: {cause}"))
            }),
            Err(error) if error.is(Cause::NoMessage) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn parse(message: &Value) -> Result<Self, BoxError> {
        let text = |name: &str| message[name].as_str().unwrap_or_default();
        let (headers, payload) = (STANDARD.decode(text("hdrs"))?, STANDARD.decode(text("data"))?);
        let (record, flaw) = Record::salvage(&headers, payload.into());
        let (sequence, stored_at) = (number(&message["seq"]), nanoseconds(&message["time"])?);
        let identity = Identity { sequence, stored_at };
        Ok(Self { subject: text("subject").into(), identity, record, flaw })
    }
}

fn nanoseconds(time: &Value) -> Result<i128, BoxError> {
    Ok(OffsetDateTime::parse(time.as_str().unwrap_or_default(), &Rfc3339)?.unix_timestamp_nanos())
}

#[cfg(test)]
mod tests {
    use super::Stamp;

    #[test]
    fn both_forms_of_acknowledgement_subject_are_read() {
        for names in ["jobs.workers", "domain.account.jobs.workers"] {
            let reply = format!("$JS.ACK.{names}.3.41.57.1700000000.9");
            let stamp = Stamp::parse(&reply).unwrap();
            assert_eq!((stamp.deliveries, stamp.turn), (3, 57));
            assert_eq!(stamp.message.to_string(), "41-1700000000");
        }
        assert!(Stamp::parse("_INBOX.a.b").is_none());
    }
}
