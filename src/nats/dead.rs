//! Reading the dead letters, and dealing with them.

use super::format::{DeadLetterReason, Record};
use super::link::Link;
use super::stored::{Identity, Stored};
use super::{Error, example};
use crate::primitives::Arc;
use serde_json::json;
use std::fmt;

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
    /// In the dead-letter stream.
    identity: Identity,
    reason: DeadLetterReason,
    record: Record,
}

impl DeadLetter {
    pub(super) async fn oldest(link: &Arc<Link>, limit: usize) -> Result<Vec<Self>, Error> {
        let mut letters = Vec::<Self>::new();
        while letters.len() < limit {
            let from = letters.last().map_or(1, |last| last.identity.sequence + 1);
            let query = json!({ "seq": from, "next_by_subj": link.names.all_dead_subjects() });
            let find = |wait| Stored::find(link, &link.names.dead_stream, &query, wait);
            let Some(Stored { subject, identity, record }) = link.insist(find).await? else {
                break;
            };
            let reason = DeadLetterReason::of_subject(&subject);
            letters.push(Self { link: Arc::clone(link), identity, reason, record });
        }
        Ok(letters)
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
        // With this id, requeueing it twice stores it once.
        let id = format!("requeued-{}", self.identity);
        let copy = self.record.copy(&id, link.client.max_payload());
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
        let letter = self.identity;
        link.insist(|wait| async move {
            if letter.is_in(link, stream, wait).await?
                && let Err(refusal) = letter.delete(link, stream, wait).await
                // Somebody else may have deleted it, and servers differ in how they say so.
                && (refusal.code().is_none() || letter.is_in(link, stream, wait).await?)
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
