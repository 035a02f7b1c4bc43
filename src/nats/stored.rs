//! Reading one message straight from a stream, and knowing it again.

use super::Error;
use super::format::Record;
use super::link::Link;
use async_nats::Subject;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::RawMessage;
use serde::Deserialize;
use serde_json::{Value, json};
use std::fmt;
use std::time::Duration;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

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
    /// Makes one try at finding out whether `stream` still holds this very message.
    pub(super) async fn is_in(
        self,
        link: &Link,
        stream: &str,
        wait: Duration,
    ) -> Result<bool, Error> {
        let found = Stored::find(link, stream, &json!({ "seq": self.sequence }), wait).await?;
        Ok(found.is_some_and(|message| message.identity == self))
    }

    /// Makes one try at deleting whichever message has its number in `stream`.
    pub(super) async fn delete(
        self,
        link: &Link,
        stream: &str,
        wait: Duration,
    ) -> Result<(), Error> {
        let which = json!({ "seq": self.sequence, "no_erase": true });
        link.ask(&Link::api_subject("STREAM.MSG.DELETE", stream), &which, wait).await.map(drop)
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}", self.sequence, self.stored_at)
    }
}

/// A message that was read straight from a stream.
pub(super) struct Stored {
    pub(super) subject: Subject,
    pub(super) identity: Identity,
    pub(super) record: Record,
}

impl Stored {
    /// Makes one try at reading the message of `stream` that `query` describes, if there is one.
    pub(super) async fn find(
        link: &Link,
        stream: &str,
        query: &Value,
        wait: Duration,
    ) -> Result<Option<Self>, Error> {
        match link.ask(&Link::api_subject("STREAM.MSG.GET", stream), query, wait).await {
            Ok(answer) => Self::parse(&answer["message"])
                .map(Some)
                .map_err(|cause| link.refused(&format!("a message is unreadable: {cause}"))),
            Err(error) if error.code() == Some(ErrorCode::NO_MESSAGE_FOUND.0) => Ok(None),
            Err(error) => Err(error),
        }
    }

    fn parse(message: &Value) -> Result<Self, async_nats::Error> {
        let StreamMessage { subject, sequence, headers, payload, .. } =
            RawMessage::deserialize(message)?.try_into()?;
        // The type of the time in a `StreamMessage` depends on the features that the user enables.
        let time = OffsetDateTime::parse(message["time"].as_str().unwrap_or_default(), &Rfc3339)?;
        let identity = Identity { sequence, stored_at: time.unix_timestamp_nanos() };
        Ok(Self { subject, identity, record: Record { headers, payload } })
    }
}
