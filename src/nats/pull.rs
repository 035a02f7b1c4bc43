//! The task that fetches messages for one receiver.
//!
//! The message streams of async-nats keep a fixed batch on order. This one orders what the
//! [`Ledger`](super::ledger::Ledger) asks for, which changes with each receive and acknowledgement.
//!
//! A delivery does not say which pull it answers, so each pull in flight has a [`Lane`], a
//! subscription of its own. A pull ends when all its messages have come, when the server says that
//! it has expired, or when it has been silent for too long, as after a restart. So the puller always
//! knows how many messages are on order.

use super::Error;
use super::claim::{Chore, Claim, Desk};
use super::format::Record;
use super::link::{ANSWER_WAIT, Link};
use crate::channel::{self, oneshot};
use crate::sync::Arc;
use async_nats::{Message, StatusCode, Subject, Subscriber};
use futures_core::Stream;
use serde_json::Value;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

/// Pulls in flight at once. Demand that arises while all are busy goes into one larger pull, so
/// fewer lanes mean fewer requests and more waiting. Set by the NATS race.
const LANES: usize = 2;

/// How long a pull waits on an empty queue. Its expiry is also the server's sign of life.
const PULL_LIFE: Duration = Duration::from_secs(1);

/// After this much silence a pull counts as lost.
const LOST_AFTER: Duration = Duration::from_secs(2);

/// How often lost pulls are looked for, and refused ones repeated.
const CHECK_EVERY: Duration = Duration::from_millis(250);

/// Bytes on order, going by recent sizes. A server disconnects a client that it owes 64 MiB.
const MAX_BYTES_ON_ORDER: usize = 16 << 20;

/// Messages in one pull. The client drops what overflows a subscription's buffer.
const MAX_PULL: usize = 1024;

/// What a receive gets: a message, or why none is coming.
pub(super) type Arrival = Result<(Record, Claim), Error>;

struct Lane {
    inbox: String,
    answers: Subscriber,
    pull: Option<Pull>,
}

struct Pull {
    /// Where its end is reported. Each pull has its own, so a late report cannot end the next.
    reply: Subject,
    /// Messages still to come.
    owed: usize,
    /// When it was made, or last brought a message.
    heard: Instant,
}

/// A spell in which no pull has been answered properly.
struct Trouble {
    since: Instant,
    /// What went wrong last, unless that was the connection.
    cause: Option<Error>,
}

pub(super) struct Puller {
    desk: Arc<Desk>,
    arrivals: channel::Sender<Arrival>,
    /// Where pulls are sent.
    subject: Subject,
    lanes: Vec<Lane>,
    pulls_made: u64,
    /// The size of the largest recent message.
    size: usize,
    trouble: Option<Trouble>,
    /// Whether to make no pull until the next check.
    resting: bool,
}

impl Puller {
    pub(super) fn new(desk: Desk, arrivals: channel::Sender<Arrival>) -> Self {
        Self {
            subject: Link::api_subject("CONSUMER.MSG.NEXT", &desk.link.consumer()),
            size: desk.link.client.max_payload(),
            desk: Arc::new(desk),
            arrivals,
            lanes: Vec::new(),
            pulls_made: 0,
            trouble: None,
            resting: false,
        }
    }

    /// Fetches until the receiver closes, and then hands back what is left in `untaken`.
    pub(super) async fn run(mut self, untaken: channel::Receiver<Arrival>) {
        let ledger = Arc::clone(&self.desk.ledger);
        let mut checks = interval(CHECK_EVERY);
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while let Some(demand) = ledger.demand() {
            self.order(demand).await;
            tokio::select! {
                biased;
                () = poll_fn(|context| self.poll_answers(context)) => {}
                _ = checks.tick() => self.check().await,
                () = ledger.changed() => {}
            }
        }
        let limit = self.desk.link.timeout;
        let _ = timeout(limit, self.wind_up(&untaken)).await;
        // If that ran out of time, what it left must not go on being renewed.
        untaken.try_iter().for_each(drop);
    }

    /// Makes pulls for the part of `demand` that is not on order.
    async fn order(&mut self, demand: usize) {
        let demand = demand.min((MAX_BYTES_ON_ORDER / self.size.max(1)).max(1));
        let ordered = self.lanes.iter().flat_map(|lane| &lane.pull).map(|pull| pull.owed).sum();
        let mut missing = demand.saturating_sub(ordered);
        while missing > 0
            && !self.resting
            && self.desk.link.is_connected()
            && let Some(index) = self.free_lane().await
        {
            let owed = missing.min(MAX_PULL).min(self.desk.terms.max_pull);
            missing -= owed;
            self.pulls_made += 1;
            let lane = &mut self.lanes[index];
            let reply = Subject::from(format!("{}.{}", lane.inbox, self.pulls_made));
            lane.pull = Some(Pull { reply: reply.clone(), owed, heard: Instant::now() });
            let body = format!(r#"{{"batch":{owed},"expires":{}}}"#, PULL_LIFE.as_nanos());
            let client = &self.desk.link.client;
            let pull = client.publish_with_reply(self.subject.clone(), reply, body.into());
            // A pull that does not get out is found to be lost.
            let _ = timeout(LOST_AFTER, pull).await;
        }
    }

    async fn free_lane(&mut self) -> Option<usize> {
        let free = self.lanes.iter().position(|lane| lane.pull.is_none());
        if free.is_some() || self.lanes.len() == LANES {
            return free;
        }
        let client = &self.desk.link.client;
        let inbox = client.new_inbox();
        let Ok(Ok(answers)) = timeout(LOST_AFTER, client.subscribe(format!("{inbox}.*"))).await
        else {
            self.note_trouble(None);
            return None;
        };
        self.lanes.push(Lane { inbox, answers, pull: None });
        Some(self.lanes.len() - 1)
    }

    /// Deals with everything that has come, and is ready if anything had.
    fn poll_answers(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let mut outcome = Poll::Pending;
        for index in (0..self.lanes.len()).rev() {
            while let Poll::Ready(answer) =
                Pin::new(&mut self.lanes[index].answers).poll_next(context)
            {
                outcome = Poll::Ready(());
                match answer {
                    // A status has no reply subject. A stored message has, whatever its headers say.
                    Some(answer) if answer.reply.is_some() => self.accept(index, answer),
                    Some(answer) => self.end_pull(index, &answer),
                    None => {
                        self.lanes.swap_remove(index);
                        self.note_trouble(None);
                        break;
                    }
                }
            }
        }
        outcome
    }

    fn accept(&mut self, index: usize, message: Message) {
        let Message { reply, headers, payload, length, .. } = message;
        let Some(claim) = reply.and_then(|reply| Claim::new(&self.desk, reply)) else { return };
        self.trouble = None;
        self.size = length.max(self.size - self.size / 4);
        let lane = &mut self.lanes[index];
        if let Some(pull) = &mut lane.pull {
            (pull.owed, pull.heard) = (pull.owed - 1, Instant::now());
        }
        lane.pull.take_if(|pull| pull.owed == 0);
        let record = Record { headers: headers.unwrap_or_default(), payload };
        self.offer(Ok((record, claim)));
    }

    fn offer(&self, arrival: Arrival) {
        let offered = self.arrivals.try_send(arrival);
        debug_assert!(offered.is_ok(), "the channel is unbounded, and `run` keeps it open");
    }

    fn end_pull(&mut self, index: usize, report: &Message) {
        let Some(status) = report.status else { return };
        if self.lanes[index].pull.take_if(|pull| pull.reply == report.subject).is_none() {
            return;
        }
        if status == StatusCode::TIMEOUT {
            self.trouble = None;
        } else {
            let why = format!("{status} {}", report.description.as_deref().unwrap_or("to a pull"));
            self.note_trouble(Some(self.desk.link.refused(&why)));
        }
    }

    fn note_trouble(&mut self, cause: Option<Error>) {
        let since = self.trouble.as_ref().map_or_else(Instant::now, |trouble| trouble.since);
        self.trouble = Some(Trouble { since, cause });
        self.resting = true;
    }

    /// Gives up on lost pulls, and fails the waiting receives if the trouble has lasted.
    async fn check(&mut self) {
        let link = Arc::clone(&self.desk.link);
        let connected = link.is_connected();
        let is_lost = |pull: &mut Pull| !connected || pull.heard.elapsed() > LOST_AFTER;
        let lost = self.lanes.iter_mut().filter_map(|lane| lane.pull.take_if(is_lost)).count();
        if self.desk.ledger.demand() == Some(0) {
            self.trouble = None;
        } else if lost > 0 || !connected {
            self.note_trouble(connected.then(|| link.unanswered(&self.subject)));
        }
        self.resting = false;

        if let Some(trouble) = self.trouble.take_if(|spell| spell.since.elapsed() >= link.timeout)
            && let Some(error) = self.look_up_consumer().await.err().or(trouble.cause)
        {
            tracing::warn!(%error, "cannot fetch messages");
            (0..self.desk.ledger.fail_waiting()).for_each(|_| self.offer(Err(error.clone())));
        }
    }

    /// A round trip to the consumer, which also makes it forget pulls that nobody listens for.
    async fn look_up_consumer(&self) -> Result<Value, Error> {
        let link = &self.desk.link;
        let subject = Link::api_subject("CONSUMER.INFO", &link.consumer());
        link.ask(&subject, &Value::Null, ANSWER_WAIT).await
    }

    /// Withdraws the pulls, and hands back every message that no receive took.
    async fn wind_up(mut self, untaken: &channel::Receiver<Arrival>) {
        if self.lanes.iter().any(|lane| lane.pull.is_some()) {
            // What the server can send at once arrives during the first round trip. The second
            // matters to server 2.9, which sits on a returned message for a whole claim if the only
            // pulls that it has are withdrawn ones.
            let _ = self.look_up_consumer().await;
            for lane in &mut self.lanes {
                let _ = lane.answers.drain().await;
            }
            let _ = self.look_up_consumer().await;
        }
        let last_answers = poll_fn(|context| Poll::Ready(self.poll_answers(context)));
        let _ = tokio::task::coop::unconstrained(last_answers).await;
        self.arrivals.close();
        while let Ok(arrival) = untaken.try_recv() {
            if let Ok((record, claim)) = arrival {
                claim.hand_back(record).await;
            }
        }
        let (done, flushed) = oneshot::channel();
        let _ = self.desk.chores.try_send(Chore::Flush(done));
        let _ = flushed.await;
    }
}
