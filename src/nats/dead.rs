//! Reading the dead letters, and dealing with them.

use super::browse::browse;
use super::error::{Error, Verdict};
use super::example;
use super::format::{DeadLetterReason, Record};
use super::outbox::{Outbox, Target};
use super::stored::{Identity, Stored, is_readable};
use crate::primitives::Arc;
use std::fmt;
use std::time::Duration;

/// A message that left its queue because it could not be decoded, was rejected, or failed too often.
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
    outbox: Arc<Outbox>,
    /// In the dead-letter stream.
    identity: Identity,
    reason: DeadLetterReason,
    record: Record,
}

impl DeadLetter {
    pub(super) async fn oldest(outbox: &Arc<Outbox>, limit: usize) -> Result<Vec<Self>, Error> {
        let letter = |Stored { subject, identity, record, .. }| {
            let reason = DeadLetterReason::of_subject(&subject);
            Self { outbox: Arc::clone(outbox), identity, reason, record }
        };
        Ok(browse(&outbox.link, 1, limit).await?.into_iter().map(letter).collect())
    }

    /// The id that the job had on its deliveries. A letter stored in format 1 gives an id of its own.
    pub fn id(&self) -> Option<&str> {
        self.record.id()
    }

    /// Why it left the queue.
    pub fn reason(&self) -> DeadLetterReason {
        self.reason
    }

    /// More about why, such as the decoding error or the last [`Failure`](crate::channel::Failure),
    /// in up to 1,000 characters. It is missing if the message was too near the server's size limit to
    /// add it.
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
        // With this id, requeueing it twice stores it once.
        let id = format!("requeued-{}", self.identity);
        let copy = self.record.revived(&id, self.outbox.link.client.max_payload());
        self.outbox.store(Target::Queue, || copy.clone(), Duration::ZERO).await?;
        self.discard().await
    }

    /// Deletes it for good. It succeeds if the letter is gone already.
    ///
    /// # Cancel safety
    ///
    /// A dropped call may have deleted it.
    #[doc = example!("for letter in queue.dead_letters(100).await? { letter.discard().await? }")]
    pub async fn discard(&self) -> Result<(), Error> {
        let (link, stream) = (&*self.outbox.link, &self.outbox.link.names.dead_stream);
        let (letter, size) = (self.identity, self.record.stored_size(&link.names.dead_stream));
        let is_there = |wait| async move {
            if is_readable(link, size) {
                return letter.is_in(link, stream, wait).await;
            }
            let found = browse(link, letter.sequence, 1).await?;
            Ok(found.iter().any(|found| found.identity == letter))
        };
        link.insist(|wait| async move {
            if is_there(wait).await?
                && let Err(refusal) = letter.delete(link, stream, wait).await
                // Somebody else may have deleted it, and servers differ in how they say so.
                && (refusal.verdict() != Verdict::Final || is_there(wait).await?)
            {
                return Err(refusal);
            }
            Ok(())
        })
        .await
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
