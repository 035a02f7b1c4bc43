//! Reading the dead letters, and dealing with them.

use super::format::{DeadLetterReason, Record};
use super::link::Link;
use super::{Error, example};
use crate::sync::Arc;
use async_nats::Subject;
use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::RawMessage;
use serde::Deserialize;
use serde_json::{Value, json};
use std::fmt;

/// A message that was read straight from a stream.
pub(super) struct Stored {
    subject: Subject,
    sequence: u64,
    /// Differs for every message of the stream.
    pub(super) identity: String,
    pub(super) record: Record,
}

impl Stored {
    pub(super) fn read(link: &Link, message: &Value) -> Result<Self, Error> {
        let parse = || -> Result<StreamMessage, async_nats::Error> {
            RawMessage::deserialize(message)?.try_into()
        };
        let StreamMessage { subject, sequence, headers, payload, .. } =
            parse().map_err(|cause| link.refused(&format!("a message is unreadable: {cause}")))?;
        let identity = format!("{sequence}-{}", message["time"].as_str().unwrap_or_default());
        Ok(Self { subject, sequence, identity, record: Record { headers, payload } })
    }
}

/// A message that left its queue because it could not be decoded, or failed too often.
#[doc = example!(
    "use handover::nats::DeadLetterReason;",
    "",
    "for letter in queue.dead_letters(100).await? {",
    "    match letter.reason() {",
    "        DeadLetterReason::Exhausted => letter.requeue().await?,",
    "        _ => println!(\"{:?}\", String::from_utf8_lossy(letter.payload())),",
    "    }",
    "}",
)]
#[derive(Clone)]
pub struct DeadLetter {
    link: Arc<Link>,
    /// Its place in the dead-letter stream.
    sequence: u64,
    /// The id that it is requeued under, so that doing so twice stores it once.
    id: String,
    reason: DeadLetterReason,
    record: Record,
}

impl DeadLetter {
    pub(super) async fn oldest(link: &Arc<Link>, limit: usize) -> Result<Vec<Self>, Error> {
        let mut letters = Vec::<Self>::new();
        while letters.len() < limit {
            let from = letters.last().map_or(1, |last| last.sequence + 1);
            let query = json!({ "seq": from, "next_by_subj": link.names.all_dead_subjects() });
            match link.call("STREAM.MSG.GET", &link.names.dead_stream, query).await {
                Ok(answer) => letters.push(Self::read(link, &answer["message"])?),
                Err(error) if error.code() == Some(ErrorCode::NO_MESSAGE_FOUND.0) => break,
                Err(error) => return Err(error),
            }
        }
        Ok(letters)
    }

    fn read(link: &Arc<Link>, message: &Value) -> Result<Self, Error> {
        let Stored { subject, sequence, identity, record } = Stored::read(link, message)?;
        let (id, reason) = (format!("requeued-{identity}"), DeadLetterReason::of_subject(&subject));
        Ok(Self { link: Arc::clone(link), sequence, id, reason, record })
    }

    /// Why it left the queue.
    pub fn reason(&self) -> DeadLetterReason {
        self.reason
    }

    /// More about why, such as the decoding error. It is missing if the message was too near the
    /// server's size limit to add it.
    pub fn detail(&self) -> Option<&str> {
        self.record.detail()
    }

    /// How often it had been delivered. It can be missing, like the [detail](Self::detail).
    pub fn deliveries(&self) -> Option<u64> {
        self.record.deliveries()
    }

    /// The payload, exactly as it was sent: JSON, if a [`Sender`](super::Sender) sent it.
    pub fn payload(&self) -> &[u8] {
        &self.record.payload
    }

    /// Moves it to the back of its queue, with all its deliveries ahead of it again. If the queue
    /// is [full](super::ErrorKind::Full), this fails and the letter stays.
    ///
    /// # Cancel safety
    ///
    /// A dropped call may leave the message in both places, but never in neither. Repeat it.
    #[doc = example!("for letter in queue.dead_letters(100).await? { letter.requeue().await? }")]
    pub async fn requeue(&self) -> Result<(), Error> {
        let link = &self.link;
        let copy = self.record.copy(&self.id, link.client.max_payload());
        link.insist(|wait| link.store(&link.names.subject, copy.clone(), wait)).await?;
        self.discard().await
    }

    /// Deletes it for good. It succeeds if the letter is gone already.
    ///
    /// # Cancel safety
    ///
    /// A dropped call may have deleted it.
    #[doc = example!("for letter in queue.dead_letters(100).await? { letter.discard().await? }")]
    pub async fn discard(&self) -> Result<(), Error> {
        let (link, stream) = (&self.link, &self.link.names.dead_stream);
        let which = json!({ "seq": self.sequence, "no_erase": true });
        let Err(refusal) = link.call("STREAM.MSG.DELETE", stream, which).await else {
            return Ok(());
        };
        if refusal.code().is_none() {
            return Err(refusal);
        }
        // Servers differ in how they refuse to delete what is not there.
        match link.call("STREAM.MSG.GET", stream, json!({ "seq": self.sequence })).await {
            Err(error) if error.code() == Some(ErrorCode::NO_MESSAGE_FOUND.0) => Ok(()),
            _ => Err(refusal),
        }
    }
}

impl fmt::Debug for DeadLetter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DeadLetter")
            .field("reason", &self.reason)
            .field("detail", &self.detail())
            .finish_non_exhaustive()
    }
}
