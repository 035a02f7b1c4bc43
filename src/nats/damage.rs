//! Recognising what a server's crash has done to a queue.
//!
//! Server 2.9 saves a stream and its consumer at different moments, so after a crash they can
//! disagree in three ways:
//!
//! | Damage | What it is | What it does |
//! |---|---|---|
//! | a stranded message | the stream holds it, and the consumer believes it finished | it is never delivered, and keeps its room |
//! | a phantom claim | the consumer waits for a message that the stream has deleted | its redelivery fails once a claim, and uses up a turn; a few dozen block the queue |
//! | a consumer that is ahead | the stream has forgotten its last numbers | new messages are stranded |
//!
//! One [sweep](super::sweep) cures all three, because the server drops the phantoms that are older
//! than the stream's first message. But the server does not say which messages are claimed, so a
//! sweep repeats the work on those that really are. With claims out, it therefore waits for a
//! [`Symptom`] that no healthy queue keeps up.
//!
//! Acknowledging the phantoms would repeat nothing, but the server gives "no such message" as its
//! answer to any failed read, and one wrong guess would delete a job.

use super::Error;
use super::link::{ANSWER_WAIT, Link};
use serde_json::Value;
use std::time::Duration;
use tokio::time::Instant;

/// How much longer than a claim a symptom has to last. The server takes up to a claim to drop the
/// phantoms that need no sweep.
const GRACE: Duration = Duration::from_secs(1);

/// What the server says about the consumer.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Position {
    /// The number of the newest message that it has been through.
    passed: u64,
    deliveries: u64,
    claims: u64,
    /// Whether any claim is on a redelivery, as a phantom soon is.
    redelivering: bool,
    /// Whether an operator's limit on the claims has been reached.
    at_limit: bool,
}

impl Position {
    async fn read(link: &Link) -> Result<Self, Error> {
        let info = link.look_up_consumer().await?;
        Ok(Self {
            passed: number(&info["delivered"]["stream_seq"]),
            deliveries: number(&info["delivered"]["consumer_seq"]),
            claims: number(&info["num_ack_pending"]),
            redelivering: number(&info["num_redelivered"]) > 0,
            at_limit: (1..=number(&info["num_ack_pending"]))
                .contains(&number(&info["config"]["max_ack_pending"])),
        })
    }
}

/// What the server says about the stream.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub(super) messages: u64,
    pub(super) first: u64,
    last: u64,
}

impl Extent {
    pub(super) async fn read(link: &Link) -> Result<Self, Error> {
        let subject = Link::api_subject("STREAM.INFO", &link.names.stream);
        let info = link.ask(&subject, &Value::Null, ANSWER_WAIT).await?;
        let field = |name| number(&info["state"][name]);
        Ok(Self { messages: field("messages"), first: field("first_seq"), last: field("last_seq") })
    }
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symptom {
    /// The consumer has passed numbers that the stream has yet to give out.
    Ahead,
    /// There are this many more messages behind the consumer than claims: the stranded ones, less
    /// the phantoms.
    Surplus(i128),
    /// The consumer stays at this number, although both messages and pulls are waiting.
    Blocked(u64),
}

impl Symptom {
    fn of(consumer: Position, stream: Extent) -> Option<Self> {
        let Some(waiting) = stream.last.checked_sub(consumer.passed) else {
            return Some(Self::Ahead);
        };
        // Without phantoms, the stranded messages can wait until the claims have ended.
        if !consumer.redelivering {
            return None;
        }
        match i128::from(stream.messages) - i128::from(waiting) - i128::from(consumer.claims) {
            0 => (waiting > 0 && !consumer.at_limit).then_some(Self::Blocked(consumer.passed)),
            surplus => Some(Self::Surplus(surplus)),
        }
    }
}

/// Follows one queue from look to look.
pub(super) struct Watch {
    claim: Duration,
    /// What the last look found, and since when every look has.
    lasting: Option<(Symptom, Instant)>,
}

impl Watch {
    pub(super) fn new(claim: Duration) -> Self {
        Self { claim, lasting: None }
    }

    /// Looks at a queue on which pulls have been expiring. If it is to be swept, returns the number
    /// of the last message to move.
    pub(super) async fn look(&mut self, link: &Link) -> Result<Option<u64>, Error> {
        let consumer = Position::read(link).await?;
        if consumer.claims == 0 {
            self.lasting = None;
            return Ok(Some(consumer.passed));
        }
        let stream = Extent::read(link).await?;
        // Figures from different moments would not add up.
        if Position::read(link).await? != consumer {
            return Ok(None);
        }
        self.lasting = Symptom::of(consumer, stream).map(|symptom| match self.lasting {
            Some((same, since)) if same == symptom => (same, since),
            _ => (symptom, Instant::now()),
        });
        let long_enough = self.claim.saturating_add(GRACE);
        let proof = self.lasting.take_if(|(_, since)| since.elapsed() > long_enough);
        Ok(proof.map(|(symptom, _)| {
            let queue = &link.names.queue;
            tracing::warn!(
                queue,
                ?symptom,
                "repairing the queue; the jobs in hand will be repeated"
            );
            consumer.passed
        }))
    }
}
