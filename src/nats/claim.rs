//! A worker's hold on one message, and the ways that it ends.
//!
//! | End | The server is told | The message |
//! |---|---|---|
//! | acknowledged | `+ACK`, until it confirms | is deleted |
//! | dropped | `-NAK` with a delay | goes to any worker |
//! | handed back untried | `-NAK` | goes to any worker at once |
//! | buried | a dead letter to store, and only then `+ACK` | has moved |
//! | the worker dies | no more `+WPI` | goes to any worker when the claim lapses |
//!
//! Whatever is lost on the way, the last row applies. One task, [`keep`], sends both the renewals
//! and the `-NAK`s, because a renewal that came second would undo the other's delay.

use super::Error;
use super::format::{DeadLetterReason, Record};
use super::ledger::{Key, Ledger};
use super::link::{ANSWER_WAIT, Connection, Link, Patience};
use super::stored::Identity;
use crate::BoxError;
use crate::channel::{self, Acknowledge, oneshot};
use crate::primitives::Arc;
use async_nats::Subject;
use async_trait::async_trait;
use bytes::Bytes;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;
use tokio::time::{Instant, MissedTickBehavior, interval};

/// Rounds of renewals in a claim's length. A claim skips its first, so half its length is left for
/// a late one.
const RENEWALS: u32 = 4;

/// Where the doubling of the retry delay ends.
const MAX_RETRY_DELAY: Duration = Duration::from_secs(60);

/// The rules that a queue's receivers work by.
#[derive(Clone, Copy, Debug)]
pub(super) struct Terms {
    /// How long the server waits for a sign of life.
    pub(super) claim: Duration,
    /// The most messages that one pull may ask for.
    pub(super) max_pull: usize,
    pub(super) max_deliveries: u64,
    pub(super) retry_delay: Duration,
}

/// A task for [`keep`].
pub(super) enum Chore {
    /// Asks for a message to be delivered again, after a delay.
    Return(Subject, Duration),
    /// Reports when the chores before it have left this process.
    Flush(oneshot::Sender<()>),
}

/// What one receiver's claims share. [`keep`] runs for as long as this lives.
pub(super) struct Desk {
    pub(super) link: Arc<Link>,
    pub(super) ledger: Arc<Ledger>,
    pub(super) terms: Terms,
    pub(super) chores: channel::Sender<Chore>,
}

/// Renews the claims in `ledger`, and does `chores`, until no more can come.
pub(super) async fn keep(
    link: Arc<Link>,
    ledger: Arc<Ledger>,
    claim: Duration,
    chores: channel::Receiver<Chore>,
) {
    let mut rounds = interval((claim / RENEWALS).max(Duration::from_millis(1)));
    rounds.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = rounds.tick() => {
                for reply in ledger.due_for_renewal() {
                    link.tell(reply, Bytes::from_static(b"+WPI")).await;
                }
            }
            chore = chores.recv() => match chore {
                Ok(Chore::Return(reply, Duration::ZERO)) => {
                    link.tell(reply, Bytes::from_static(b"-NAK")).await;
                }
                Ok(Chore::Return(reply, delay)) => {
                    link.tell(reply, format!(r#"-NAK {{"delay":{}}}"#, delay.as_nanos()).into()).await;
                }
                Ok(Chore::Flush(done)) => {
                    if link.is_connected() && link.client.flush().await.is_ok() {
                        let _ = done.send(());
                    }
                }
                Err(_) => return,
            }
        }
    }
}

/// What the server says about a delivery, in the subject that acknowledges it.
struct Stamp {
    deliveries: u64,
    message: Identity,
    /// Its place among all the consumer's deliveries.
    turn: u64,
}

impl Stamp {
    /// Reads `$JS.ACK.stream.consumer.deliveries.sequence.turn.time.n`. A later form has two more
    /// tokens before the stream, and may have more at the end.
    fn parse(reply: &str) -> Option<Self> {
        let tokens = reply.strip_prefix("$JS.ACK.")?.split('.');
        let names = if tokens.clone().count() == 7 { 2 } else { 4 };
        let mut tokens = tokens.skip(names);
        let deliveries = tokens.next()?.parse().ok()?;
        let (sequence, turn) = (tokens.next()?.parse().ok()?, tokens.next()?.parse().ok()?);
        let message = Identity { sequence, stored_at: tokens.next()?.parse().ok()? };
        Some(Self { deliveries, message, turn })
    }
}

/// What the server knows of a delivered message, after a restart or a change of leader.
enum Standing {
    Delivered,
    /// The consumer has gone back to before the delivery, so the message has to be deleted from the
    /// stream. Server 2.10 and later ignore its acknowledgement until they have delivered it again,
    /// and workers that are waiting for an answer pull nothing.
    Forgotten,
    /// It needs no acknowledgement, and its number may by now be [another's](Identity).
    Gone,
}

impl Standing {
    async fn of(message: Identity, link: &Link, wait: Duration) -> Result<Self, Error> {
        let passed = link.look_up_consumer(wait).await?["delivered"]["stream_seq"].as_u64();
        Ok(if !message.is_in(link, &link.names.stream, wait).await? {
            Self::Gone
        } else if passed.is_some_and(|passed| passed < message.sequence) {
            Self::Forgotten
        } else {
            Self::Delivered
        })
    }
}

/// What dropping a claim does.
#[derive(Clone, Copy)]
enum OnDrop {
    /// Counts as a failure: the message comes back after the retry delay.
    Retry,
    ReturnAfter(Duration),
    Nothing,
}

/// The hold on one delivered message. It is renewed until it is acknowledged or dropped.
pub(super) struct Claim {
    desk: Arc<Desk>,
    key: Key,
    reply: Subject,
    /// How often the message has been delivered, this time included.
    deliveries: u64,
    turn: u64,
    message: Identity,
    /// The connection that it came on, until an acknowledgement has been tried.
    came_on: Option<Connection>,
    on_drop: OnDrop,
}

impl Claim {
    /// Enters a delivery in the ledger, unless `reply` shows that it is not one.
    pub(super) fn new(
        desk: &Arc<Desk>,
        reply: Subject,
        came_on: Connection,
        now: Instant,
    ) -> Option<Self> {
        let Stamp { deliveries, message, turn } = Stamp::parse(&reply)?;
        let key = desk.ledger.arrive(reply.clone(), now);
        let (desk, came_on, on_drop) = (Arc::clone(desk), Some(came_on), OnDrop::Retry);
        Some(Self { desk, key, reply, deliveries, turn, message, came_on, on_drop })
    }

    /// Its place among all the consumer's deliveries.
    pub(super) fn turn(&self) -> u64 {
        self.turn
    }

    /// If the message has used up its deliveries, what to say about it.
    pub(super) fn exhausted(&self) -> Option<String> {
        let failed = self.deliveries.saturating_sub(1);
        (failed >= self.desk.terms.max_deliveries)
            .then(|| format!("no worker acknowledged it; deliveries: {failed}"))
    }

    /// Stores the message as a dead letter, or else leaves it in the queue for a later try.
    pub(super) async fn bury(mut self, record: Record, reason: DeadLetterReason, detail: String) {
        let link = Arc::clone(&self.desk.link);
        let (queue, limit) = (&link.names.queue, link.client.max_payload());
        // The delivery that finds a message exhausted is not one that a worker had.
        let deliveries = self.deliveries - u64::from(reason == DeadLetterReason::Exhausted);
        let letter = record.dead_copy(&self.copy_id(), deliveries, &detail, limit);
        match self.move_to(&link.names.dead_subject(reason), letter).await {
            Ok(()) => tracing::warn!(queue, %reason, detail, "a message became a dead letter"),
            Err(error) => {
                tracing::error!(queue, %error, "a dead letter could not be moved, and stays queued");
                self.put_off();
            }
        }
    }

    /// Leaves the message in the queue for a claim's length.
    pub(super) fn put_off(mut self) {
        self.on_drop = OnDrop::ReturnAfter(self.desk.terms.claim);
    }

    /// Gives back a message that no worker has seen.
    ///
    /// The server counts even this as a delivery. If it was the last one, a fresh copy takes the
    /// message's place, so that it does not become a dead letter untried.
    pub(super) async fn hand_back(mut self, record: Record) {
        self.on_drop = OnDrop::ReturnAfter(Duration::ZERO);
        if self.deliveries == self.desk.terms.max_deliveries {
            let link = Arc::clone(&self.desk.link);
            let copy = record.copy(&self.copy_id(), link.client.max_payload());
            if let Err(error) = self.move_to(&link.names.subject, copy).await {
                tracing::debug!(%error, "an untried message could not be queued afresh");
            }
        }
    }

    /// Makes one try at storing `copy` and then acknowledging the original.
    async fn move_to(&mut self, subject: &Subject, copy: Record) -> Result<(), Error> {
        let link = &self.desk.link;
        let wait = ANSWER_WAIT.max(self.desk.terms.claim).min(link.timeout);
        link.store(subject, copy, wait).await?;
        self.confirm(wait).await
    }

    /// An id for copies of the message that is the same on each of its deliveries, and differs for
    /// every other message.
    fn copy_id(&self) -> String {
        format!("moved-{}", self.message)
    }

    /// Makes one try at acknowledging.
    async fn confirm(&mut self, wait: Duration) -> Result<(), Error> {
        let link = &self.desk.link;
        // A server on its way down or up can refuse in many ways.
        let passing = |error: Error| error.transient_if(true);
        let standing = if self.came_on.take() == Some(link.connection()) {
            Standing::Delivered
        } else {
            Standing::of(self.message, link, wait).await.map_err(passing)?
        };
        match standing {
            Standing::Delivered => {
                let ack = Record { payload: Bytes::from_static(b"+ACK"), ..Record::default() };
                link.request(&self.reply, ack, wait).await?;
            }
            Standing::Forgotten => {
                self.message.delete(link, &link.names.stream, wait).await.map_err(passing)?;
            }
            Standing::Gone => {}
        }
        self.on_drop = OnDrop::Nothing;
        Ok(())
    }

    fn retry_delay(&self) -> Duration {
        let Terms { retry_delay: first, max_deliveries, .. } = self.desk.terms;
        if self.deliveries >= max_deliveries {
            // Its next delivery only buries it.
            return Duration::ZERO;
        }
        let doublings = self.deliveries.saturating_sub(1).min(31);
        let full = first.saturating_mul(1 << doublings).min(MAX_RETRY_DELAY.max(first));
        let chance = RandomState::new().hash_one(self.key) as f64 / u64::MAX as f64;
        full.mul_f64(1.0 - chance / 2.0)
    }
}

#[async_trait]
impl Acknowledge for Claim {
    async fn ack(mut self: Box<Self>) -> Result<(), BoxError> {
        // First, so that the next message travels while the confirmation does.
        self.desk.ledger.release(self.key);
        let mut patience = Patience::new(self.desk.link.timeout);
        while let Err(error) = self.confirm(patience.answer_wait()).await {
            patience.bear(error).await?;
        }
        Ok(())
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.desk.ledger.release(self.key);
        let delay = match self.on_drop {
            OnDrop::Retry => self.retry_delay(),
            OnDrop::ReturnAfter(delay) => delay,
            OnDrop::Nothing => return,
        };
        // This fails only once the runtime is gone, and then the claim lapses.
        let _ = self.desk.chores.try_send(Chore::Return(self.reply.clone(), delay));
    }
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
