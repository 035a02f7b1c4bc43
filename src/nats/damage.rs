//! Recognising what a server's crash has done to a queue.
//!
//! A server saves a stream and its consumer at different moments, so after a crash they can
//! disagree in three ways:
//!
//! | Damage | What it is | What it does |
//! |---|---|---|
//! | a stranded message | the stream holds it, and the consumer believes it finished | it is never delivered, and keeps its room |
//! | a phantom claim | the consumer waits for a message that the stream has deleted | its redelivery fails once a claim, and uses up a turn; a few dozen block the queue |
//! | a consumer that is ahead | the stream has forgotten its last numbers, or all of them | new messages are stranded |
//!
//! One [sweep](super::sweep) cures the first two, because the server drops the phantoms that are
//! older than the stream's first message. The third takes a new consumer. But the server does not
//! say which messages are claimed, so either [`Repair`] repeats the work on those that really are.
//! With claims out, it therefore waits for a [`Symptom`] that no healthy queue keeps up.
//!
//! Acknowledging the phantoms would repeat nothing, but the server gives "no such message" as its
//! answer to any failed read, and one wrong guess would delete a job.

use super::error::Error;
use super::link::{Link, number};
use std::time::Duration;
use tokio::time::Instant;

/// How much longer than a claim a symptom has to last. The server takes up to a claim to drop the
/// phantoms that need no sweep.
const GRACE: Duration = Duration::from_secs(1);

/// How many conclusive looks in a row have to find a symptom. They can be hours apart, and two can
/// each catch a healthy server between an acknowledgement and its deletion.
const LOOKS: u32 = 3;

/// What the server says about the consumer.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Position {
    /// The number of the newest message that it has been through.
    passed: u64,
    /// It has finished with every message up to this number.
    finished: u64,
    /// Its own count of the messages that it has yet to deliver.
    pending: u64,
    deliveries: u64,
    claims: u64,
    /// Whether any claim is on a redelivery, as a phantom soon is.
    redelivering: bool,
    /// Whether an operator's limit on the claims has been reached.
    at_limit: bool,
    /// Whether an operator has paused it, which looks just like being blocked.
    paused: bool,
}

impl Position {
    async fn read(link: &Link) -> Result<Self, Error> {
        let info = link.look_up_consumer(link.one_try()).await?;
        Ok(Self {
            passed: number(&info["delivered"]["stream_seq"]),
            finished: number(&info["ack_floor"]["stream_seq"]),
            pending: number(&info["num_pending"]),
            deliveries: number(&info["delivered"]["consumer_seq"]),
            claims: number(&info["num_ack_pending"]),
            redelivering: number(&info["num_redelivered"]) > 0,
            at_limit: (1..=number(&info["num_ack_pending"]))
                .contains(&number(&info["config"]["max_ack_pending"])),
            paused: info["paused"] == true,
        })
    }
}

/// What the server says about the stream.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub(super) messages: u64,
    pub(super) first: u64,
    pub(super) last: u64,
}

impl Extent {
    pub(super) async fn read(link: &Link) -> Result<Self, Error> {
        let info = link.look_up_stream(&link.names.stream, link.one_try()).await?;
        let field = |name| number(&info["state"][name]);
        Ok(Self { messages: field("messages"), first: field("first_seq"), last: field("last_seq") })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symptom {
    /// The consumer stays at this number, which the stream has yet to give out.
    Ahead(u64),
    /// There are this many more messages behind the consumer than claims: the stranded ones, less
    /// the phantoms.
    Surplus(i128),
    /// The consumer stays at this number, although both messages and pulls are waiting.
    Blocked(u64),
    /// The stream's first message has this number, and the consumer has finished with it.
    Stranded(u64),
}

impl Symptom {
    fn of(consumer: Position, stream: Extent) -> Option<Self> {
        let Some(numbers_left) = stream.last.checked_sub(consumer.passed) else {
            return Some(Self::Ahead(consumer.passed));
        };
        // Without phantoms, the stranded messages can wait until the claims have ended.
        if !consumer.redelivering || stream.messages == 0 {
            return None;
        }
        // Some of those numbers may have been deleted. The consumer's own count allows for that,
        // but a crash can upset it, so it is believed only when it adds up.
        let adds_up = stream.messages.checked_sub(consumer.claims) == Some(consumer.pending);
        let waiting = if adds_up { consumer.pending } else { numbers_left };
        match i128::from(stream.messages) - i128::from(waiting) - i128::from(consumer.claims) {
            0 if waiting > 0 && !consumer.at_limit => Some(Self::Blocked(consumer.passed)),
            0 => (stream.first <= consumer.finished).then_some(Self::Stranded(stream.first)),
            surplus => Some(Self::Surplus(surplus)),
        }
    }
}

pub(super) enum Repair {
    /// Queue afresh the messages up to this number.
    Sweep(u64),
    /// Replace the consumer, which is at this number, with one that starts from the first message.
    Rewind(u64),
}

/// A symptom that every conclusive look has found since some moment.
struct Spell {
    symptom: Symptom,
    since: Instant,
    looks: u32,
}

/// Follows one queue from look to look.
pub(super) struct Watch {
    claim: Duration,
    spell: Option<Spell>,
}

impl Watch {
    pub(super) fn new(claim: Duration) -> Self {
        Self { claim, spell: None }
    }

    /// Looks at a queue on which pulls have been expiring, and returns the repair that it needs.
    pub(super) async fn look(&mut self, link: &Link) -> Result<Option<Repair>, Error> {
        let (consumer, stream) = (Position::read(link).await?, Extent::read(link).await?);
        if consumer.paused {
            self.spell = None;
            return Ok(None);
        }
        if consumer.claims == 0 && consumer.passed <= stream.last {
            self.spell = None;
            let stranded = stream.messages > 0 && stream.first <= consumer.passed;
            return Ok(stranded.then_some(Repair::Sweep(consumer.passed)));
        }
        // Figures from different moments would not add up.
        if Position::read(link).await? != consumer {
            return Ok(None);
        }
        Ok(self.proven(Symptom::of(consumer, stream), Instant::now()).map(|symptom| {
            let queue = &link.names.queue;
            tracing::warn!(
                queue,
                ?symptom,
                "repairing the queue; the jobs in hand will be repeated"
            );
            match symptom {
                Symptom::Ahead(passed) => Repair::Rewind(passed),
                _ => Repair::Sweep(consumer.passed),
            }
        }))
    }

    /// Records what a look found, and returns it once it has lasted long enough.
    fn proven(&mut self, found: Option<Symptom>, now: Instant) -> Option<Symptom> {
        self.spell = found.map(|symptom| match self.spell.take() {
            Some(spell) if spell.symptom == symptom => Spell { looks: spell.looks + 1, ..spell },
            _ => Spell { symptom, since: now, looks: 1 },
        });
        let long_enough = self.claim.saturating_add(GRACE);
        // Waiting for claims to lapse does nothing for a consumer that is ahead.
        let proof = |spell: &mut Spell| {
            spell.looks >= LOOKS
                && (matches!(spell.symptom, Symptom::Ahead(_)) || now - spell.since > long_enough)
        };
        self.spell.take_if(proof).map(|spell| spell.symptom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Messages 11 to 20 are claimed, some for the second time.
    const BUSY: Position = Position {
        passed: 20,
        finished: 10,
        pending: 0,
        deliveries: 25,
        claims: 10,
        redelivering: true,
        at_limit: false,
        paused: false,
    };

    fn symptom(consumer: Position, messages: u64, first: u64, last: u64) -> Option<Symptom> {
        Symptom::of(consumer, Extent { messages, first, last })
    }

    #[test]
    fn a_healthy_or_empty_queue_has_no_symptom() {
        assert_eq!(symptom(BUSY, 10, 11, 20), None);
        assert_eq!(symptom(Position { at_limit: true, ..BUSY }, 15, 11, 25), None);
        assert_eq!(symptom(BUSY, 10, 11, 23), None, "21 to 23 were deleted");
        assert_eq!(symptom(BUSY, 0, 21, 20), None);
    }

    #[test]
    fn each_kind_of_damage_has_a_symptom() {
        assert_eq!(symptom(BUSY, 3, 1, 3), Some(Symptom::Ahead(20)));
        assert_eq!(symptom(BUSY, 0, 0, 0), Some(Symptom::Ahead(20)));
        assert_eq!(symptom(BUSY, 7, 11, 20), Some(Symptom::Surplus(-3)));
        assert_eq!(symptom(BUSY, 15, 11, 25), Some(Symptom::Blocked(20)));
        assert_eq!(symptom(BUSY, 10, 10, 20), Some(Symptom::Stranded(10)));
    }

    #[test]
    fn a_symptom_has_to_last_both_three_looks_and_longer_than_a_claim() {
        let (one, two) = (Some(Symptom::Surplus(1)), Some(Symptom::Surplus(2)));
        let first_proof = |looks: &[(u64, Option<Symptom>)]| {
            let (mut watch, start) = (Watch::new(Duration::from_secs(30)), Instant::now());
            looks.iter().find_map(|&(second, found)| {
                watch.proven(found, start + Duration::from_secs(second)).map(|_| second)
            })
        };
        assert_eq!(first_proof(&[(0, one), (900, one), (901, one)]), Some(901));
        assert_eq!(first_proof(&[(0, one), (1, one), (31, one), (32, one)]), Some(32));
        assert_eq!(first_proof(&[(0, one), (40, None), (80, one), (120, one)]), None);
        assert_eq!(first_proof(&[(0, one), (40, two), (80, one), (120, one)]), None);
        assert_eq!(
            first_proof(&[0, 1, 2].map(|second| (second, Some(Symptom::Ahead(20))))),
            Some(2)
        );
    }
}
