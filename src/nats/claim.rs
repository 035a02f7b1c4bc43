//! A worker's hold on one message, and the ways that it ends.
//!
//! | End | The server is told | The message |
//! |---|---|---|
//! | acknowledged | `+ACK`, until it confirms | is deleted |
//! | dropped or failed | `-NAK` with a delay | goes to any worker |
//! | handed back untried | `-NAK` | goes to any worker at once |
//! | buried, postponed or released | a copy to store, and only then `+ACK` | has moved |
//! | the worker dies, or overruns its time limit | no more `+WPI` | goes to any worker when the claim lapses |
//!
//! Whatever is lost on the way, the last row applies.

use super::desk::{Chore, Desk, Terms};
use super::error::{Error, ErrorKind, Verdict};
use super::format::{DeadLetterReason, Due, Record};
use super::ledger::Key;
use super::link::{Link, Patience};
use super::outbox::Target;
use super::stored::{Identity, Stamp, is_readable};
use super::wire::{Connection, Wait};
use crate::BoxError;
use crate::channel::{Acknowledge, Failure, Retry};
use crate::primitives::Arc;
use async_nats::Subject;
use async_trait::async_trait;
use bytes::Bytes;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;
use tokio::time::Instant;

/// Where the doubling of the retry delay ends.
const MAX_RETRY_DELAY: Duration = Duration::from_secs(60);

/// A job that is to be retried this much later waits among the delayed jobs, and frees its room.
const POSTPONE_FROM: Duration = Duration::from_secs(1);

/// The longest delay that a `-NAK` asks for. The server adds it to the time, in 64 bits.
const MAX_NAK_DELAY: Duration = Duration::from_secs(365 * 24 * 60 * 60);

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
    async fn of(message: Identity, size: u64, link: &Link, wait: Wait) -> Result<Self, Error> {
        let passed = link.look_up_consumer(wait).await?["delivered"]["stream_seq"].as_u64();
        let is_there = match is_readable(link, size) {
            true => message.is_in(link, &link.names.stream, wait).await?,
            false => message.is_current(link, &link.names.stream, wait).await?,
        };
        Ok(if !is_there {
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
    record: Record,
    /// How often the job has been delivered, this time included.
    attempt: u64,
    turn: u64,
    message: Identity,
    /// The connection that it came on, until an acknowledgement has been tried.
    came_on: Option<Connection>,
    /// When the worker's time is up.
    deadline: Option<Instant>,
    on_drop: OnDrop,
}

impl Claim {
    /// Enters a delivery in the ledger, unless `reply` shows that it is not one.
    pub(super) fn new(
        desk: &Arc<Desk>,
        reply: Subject,
        mut record: Record,
        came_on: Connection,
        now: Instant,
    ) -> Option<Self> {
        let Stamp { deliveries, message, turn } = Stamp::parse(&reply)?;
        record.ensure_id(message);
        Some(Self {
            desk: Arc::clone(desk),
            key: desk.ledger.arrive(reply.clone(), now),
            reply,
            attempt: record.earlier_attempts().saturating_add(deliveries),
            record,
            turn,
            message,
            came_on: Some(came_on),
            deadline: None,
            on_drop: OnDrop::Retry,
        })
    }

    pub(super) fn record(&self) -> &Record {
        &self.record
    }

    /// Its place among all the consumer's deliveries.
    pub(super) fn turn(&self) -> u64 {
        self.turn
    }

    /// Starts the time limit, if there is one.
    pub(super) fn start_work(&mut self) {
        let limit = self.desk.terms.time_limit;
        self.deadline = limit.and_then(|limit| Instant::now().checked_add(limit));
        if let Some(deadline) = self.deadline {
            self.desk.ledger.limit(self.key, deadline);
        }
    }

    /// Whether the message may be another worker's by now. Its last renewal came less than half a
    /// claim before the deadline.
    fn may_have_lapsed(&self) -> bool {
        self.deadline.is_some_and(|deadline| deadline.elapsed() > self.desk.terms.claim / 2)
    }

    /// If the message has used up its deliveries, what to say about it. The delivery that finds this
    /// out is not one that a worker had, and is taken off the count.
    pub(super) fn exhaust(&mut self) -> Option<String> {
        if self.attempt <= self.desk.terms.max_deliveries {
            return None;
        }
        self.attempt -= 1;
        Some(format!("no worker acknowledged it; deliveries: {}", self.attempt))
    }

    /// Stores the message as a dead letter, or else leaves it in the queue for a later try.
    pub(super) async fn bury(mut self, reason: DeadLetterReason, detail: String) {
        let link = Arc::clone(&self.desk.link);
        let (queue, limit) = (&link.names.queue, link.client.max_payload());
        // The deliveries of a delayed job are only the server's timer going off.
        let is_delayed = self.record.time_left().is_some();
        let attempts = if is_delayed { self.record.earlier_attempts() } else { self.attempt };
        let letter = self.record.dead_copy(&self.message.copy_id(), Some(attempts), &detail, limit);
        match self.move_to(Target::Dead(reason), letter, Duration::ZERO).await {
            Ok(()) => tracing::warn!(queue, %reason, detail, "a message became a dead letter"),
            Err(error) => {
                tracing::error!(queue, %error, "a dead letter could not be moved, and stays queued");
                self.put_off();
            }
        }
    }

    /// Moves the message to the delayed jobs, or else leaves it in the queue until it is `due`.
    async fn postpone(mut self, due: Due) {
        let copy = self.record.postponed(&self.message.copy_id(), self.attempt, due);
        if let Err(error) = self.move_to(Target::Delayed, copy, Duration::ZERO).await {
            tracing::debug!(%error, "a job could not be postponed, and waits in the queue");
            self.return_after(due.time_left());
        }
    }

    /// Moves a delayed job into the queue, waiting for room.
    pub(super) async fn release(mut self) {
        let id = format!("due-{}", self.message);
        let copy = self.record.released(&id, self.desk.link.client.max_payload());
        match self.move_to(Target::Queue, copy, Duration::MAX).await {
            Ok(()) => {}
            Err(error) if error.kind() == ErrorKind::TooLarge => {
                self.bury(DeadLetterReason::Other, error.to_string()).await;
            }
            Err(error) => {
                tracing::warn!(%error, "a job is due, but could not be queued yet");
                self.put_off();
            }
        }
    }

    /// Leaves the message where it is for a claim's length.
    pub(super) fn put_off(self) {
        let claim = self.desk.terms.claim;
        self.return_after(claim);
    }

    pub(super) fn return_after(mut self, delay: Duration) {
        self.on_drop = OnDrop::ReturnAfter(delay.min(MAX_NAK_DELAY));
    }

    /// Gives back a message that no worker has seen.
    ///
    /// The server counts even this as a delivery. If it was the last one, a fresh copy takes the
    /// message's place, so that it does not become a dead letter untried.
    pub(super) async fn hand_back(mut self) {
        self.on_drop = OnDrop::ReturnAfter(Duration::ZERO);
        if self.attempt == self.desk.terms.max_deliveries {
            let copy =
                self.record.copy(&self.message.copy_id(), self.desk.link.client.max_payload());
            if let Err(error) = self.move_to(Target::Queue, copy, Duration::ZERO).await {
                tracing::debug!(%error, "an untried message could not be queued afresh");
            }
        }
    }

    /// Stores `copy`, and then acknowledges the original.
    async fn move_to(&mut self, target: Target, copy: Record, room: Duration) -> Result<(), Error> {
        self.desk.outbox.store(target, || copy.clone(), room).await?;
        self.confirm().await
    }

    /// Acknowledges, riding out an absence.
    async fn confirm(&mut self) -> Result<(), Error> {
        let mut patience = Patience::new();
        while let Err(error) = self.try_confirm(patience.wait(&self.desk.link)).await {
            patience.bear(&self.desk.link, error).await?;
        }
        self.on_drop = OnDrop::Nothing;
        Ok(())
    }

    async fn try_confirm(&mut self, wait: Wait) -> Result<(), Error> {
        let link = &self.desk.link;
        // A server on its way down or up can refuse in many ways.
        let passing = |error: Error| error.with_verdict(Verdict::Wait);
        let standing = if self.came_on.take() == Some(link.wire.connection()) {
            Standing::Delivered
        } else {
            let size = self.record.stored_size(&link.names.subject);
            // Boxed, like the deletion, to keep the future of every acknowledgement small.
            Box::pin(Standing::of(self.message, size, link, wait)).await.map_err(passing)?
        };
        match standing {
            Standing::Delivered => {
                let ack = Record::bare(Bytes::from_static(b"+ACK"));
                link.request(&self.reply, ack, wait).await.map(drop)
            }
            Standing::Forgotten => {
                Box::pin(self.message.delete(link, &link.names.stream, wait)).await.map_err(passing)
            }
            Standing::Gone => Ok(()),
        }
    }

    fn retry_delay(&self) -> Duration {
        let Terms { retry_delay: first, max_deliveries, .. } = self.desk.terms;
        if self.attempt >= max_deliveries {
            // Its next delivery only buries it.
            return Duration::ZERO;
        }
        let doublings = self.attempt.saturating_sub(1).min(31);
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
        Ok(self.confirm().await?)
    }

    fn fail(self: Box<Self>, failure: Failure) {
        let desk = Arc::clone(&self.desk);
        let reason = match failure.retry() {
            Retry::Never => DeadLetterReason::Rejected,
            _ if self.may_have_lapsed() => return,
            _ if self.attempt >= desk.terms.max_deliveries => DeadLetterReason::Exhausted,
            Retry::After(delay) if delay >= POSTPONE_FROM => {
                let postponing = self.postpone(Due::after(delay));
                return drop(desk.runtime.spawn(desk.ledger.track(postponing)));
            }
            Retry::After(delay) => return self.return_after(delay),
            Retry::Backoff => return,
        };
        // The error's `Display` is the user's code, and the caller may be a destructor.
        let burial = async move { self.bury(reason, format!("{failure:#}")).await };
        desk.runtime.spawn(desk.ledger.track(burial));
    }

    fn message_id(&self) -> Option<&str> {
        self.record.id()
    }

    fn delivery_attempt(&self) -> u64 {
        self.attempt
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.desk.ledger.release(self.key);
        let delay = match self.on_drop {
            OnDrop::Nothing => return,
            // The server would take it from the worker that has it now.
            _ if self.may_have_lapsed() => return,
            OnDrop::Retry => self.retry_delay(),
            OnDrop::ReturnAfter(delay) => delay,
        };
        // This fails only once the runtime is gone, and then the claim lapses.
        let _ = self.desk.chores.try_send(Chore::Return(self.reply.clone(), delay));
    }
}
