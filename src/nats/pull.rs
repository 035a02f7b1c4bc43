//! The task that fetches messages for one receiver.
//!
//! The message streams of async-nats keep a fixed batch on order. This one orders what the
//! [`Ledger`](super::ledger::Ledger) asks for, which changes with each receive and acknowledgement.
//!
//! A delivery does not say which pull it answers, so each pull in flight has a [`Lane`], a
//! subscription of its own. A pull ends when all its messages have come, when the server says that
//! it has expired, or when its [`Vigil`] finds it lost, as after a restart. So the puller always knows
//! how many messages are on order.

use super::answer::PullStatus;
use super::claim::Claim;
use super::desk::{Chore, Desk};
use super::error::Error;
use super::format::Record;
use super::wire::{Connection, Vigil};
use crate::channel::{self, oneshot};
use crate::primitives::Arc;
use async_nats::{Message, Subject, Subscriber};
use futures_core::Stream;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use tokio::task::coop::unconstrained;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

/// Pulls in flight at once. Demand that arises while all are busy goes into one larger pull, so
/// fewer lanes mean fewer requests and more waiting. Set by the NATS race.
const LANES: usize = 2;

/// How long a pull waits on an empty queue. Its expiry is also the server's sign of life.
const PULL_LIFE: Duration = Duration::from_secs(1);

/// How long after its life a server that has the pull gets to end it.
const GRACE: Duration = Duration::from_millis(750);

/// How long the client gets to take a pull or a subscription.
const HAND_OVER: Duration = Duration::from_secs(2);

/// How often lost pulls are looked for, and refused ones repeated.
const CHECK_EVERY: Duration = Duration::from_millis(250);

/// This many expired pulls make a lull, which may lead to a [sweep](super::sweep).
const EXPIRIES_PER_LULL: u32 = 3;

/// Bytes in one pull, unless a single message can be larger. A server disconnects a client that it
/// owes 64 MiB.
const MAX_PULL_BYTES: usize = 8 << 20;

/// More than a delivery's subjects add to its size.
const SUBJECT_BYTES: usize = 4096;

/// Messages in one pull. The client drops what overflows a subscription's buffer.
const MAX_PULL: usize = 1024;

/// What a receive gets: a message, or why none is coming.
pub(super) type Arrival = Result<Claim, Error>;

/// Where the puller tells other tasks to look at the queue. A cue that finds no room is not needed.
pub(super) struct Cues {
    pub(super) lulls: channel::Sender<()>,
    pub(super) reconnections: channel::Sender<()>,
}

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
    /// From when it was made, or last brought a message.
    vigil: Vigil,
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
    /// The other end of `arrivals`, for taking back what no receive took.
    untaken: channel::Receiver<Arrival>,
    cues: Cues,
    /// Where pulls are sent.
    subject: Subject,
    lanes: Vec<Lane>,
    pulls_made: u64,
    /// The client's connection before the lanes were last emptied. Nothing in them came on an
    /// earlier one.
    connection: Connection,
    /// The client's connection at the last check.
    checked_on: Connection,
    /// Pulls that found the queue empty since the last lull.
    expiries: u32,
    trouble: Option<Trouble>,
    /// Whether to make no pull until the next check.
    resting: bool,
}

impl Puller {
    pub(super) fn new(
        desk: Desk,
        arrivals: channel::Sender<Arrival>,
        untaken: channel::Receiver<Arrival>,
        cues: Cues,
    ) -> Self {
        Self {
            subject: desk.link.api_subject("CONSUMER.MSG.NEXT", &desk.link.consumer()),
            connection: desk.link.wire.connection(),
            checked_on: desk.link.wire.connection(),
            desk: Arc::new(desk),
            arrivals,
            untaken,
            cues,
            lanes: Vec::new(),
            pulls_made: 0,
            expiries: 0,
            trouble: None,
            resting: false,
        }
    }

    /// Fetches until the receiver closes, and then hands back what is left.
    pub(super) async fn run(mut self) {
        let ledger = Arc::clone(&self.desk.ledger);
        let mut checks = interval(CHECK_EVERY);
        checks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while let Some(demand) = ledger.demand(self.on_order()) {
            self.order(demand).await;
            tokio::select! {
                biased;
                () = unconstrained(poll_fn(|context| self.poll_answers(context))) => {}
                _ = checks.tick() => self.check().await,
                () = ledger.changed() => {}
            }
        }
        self.cues.lulls.close();
        self.cues.reconnections.close();
        let limit = self.desk.link.timeout;
        let _ = timeout(limit, self.wind_up()).await;
        // If that ran out of time, what it left must not go on being renewed.
        self.arrivals.close();
        self.untaken.try_iter().for_each(drop);
    }

    fn on_order(&self) -> usize {
        self.lanes.iter().flat_map(|lane| &lane.pull).map(|pull| pull.owed).sum()
    }

    /// Makes pulls for as many of the `missing` messages as there are lanes for.
    async fn order(&mut self, mut missing: usize) {
        while missing > 0
            && !self.resting
            && self.desk.link.wire.is_connected()
            && let Some(index) = self.free_lane().await
        {
            let owed = missing.min(MAX_PULL).min(self.desk.terms.max_pull);
            missing -= owed;
            self.pulls_made += 1;
            let lane = &mut self.lanes[index];
            let reply = Subject::from(format!("{}.{}", lane.inbox, self.pulls_made));
            let vigil = Vigil::new(Instant::now(), self.desk.link.wire.connection());
            lane.pull = Some(Pull { reply: reply.clone(), owed, vigil });
            let client = &self.desk.link.client;
            let largest = client.max_payload() + SUBJECT_BYTES;
            // Zero is no limit. A pull that has one ends with a report, which a small pull can spare.
            let is_small = owed.saturating_mul(largest) <= MAX_PULL_BYTES;
            let bytes = if is_small { 0 } else { MAX_PULL_BYTES.max(largest) };
            let life = PULL_LIFE.as_nanos();
            let body = format!(r#"{{"batch":{owed},"max_bytes":{bytes},"expires":{life}}}"#);
            let pull = client.publish_with_reply(self.subject.clone(), reply, body.into());
            // A pull that does not get out is found to be lost.
            let _ = timeout(HAND_OVER, pull).await;
        }
    }

    async fn free_lane(&mut self) -> Option<usize> {
        let free = self.lanes.iter().position(|lane| lane.pull.is_none());
        if free.is_some() || self.lanes.len() == LANES {
            return free;
        }
        let client = &self.desk.link.client;
        let inbox = client.new_inbox();
        let Ok(Ok(answers)) = timeout(HAND_OVER, client.subscribe(format!("{inbox}.*"))).await
        else {
            self.note_trouble(None);
            return None;
        };
        self.lanes.push(Lane { inbox, answers, pull: None });
        Some(self.lanes.len() - 1)
    }

    /// Deals with everything that has come, and is ready if anything had. Poll it unconstrained.
    ///
    /// The server deals messages to the lanes in turn, and the client passes them on in that order.
    /// So once a pass over the lanes finds nothing, there is no gap among those found, and sorting
    /// them restores the order.
    fn poll_answers(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let (mut outcome, mut messages) = (Poll::Pending, Vec::new());
        let connection = self.desk.link.wire.connection();
        while self.pass_over_lanes(context, &mut messages) {
            outcome = Poll::Ready(());
        }
        self.connection = connection;
        messages.sort_by_key(|claim| claim.turn());
        messages.into_iter().for_each(|message| self.offer(Ok(message)));
        outcome
    }

    /// Empties each lane once, and returns whether any had something.
    fn pass_over_lanes(&mut self, context: &mut Context<'_>, messages: &mut Vec<Claim>) -> bool {
        let mut found = false;
        for index in (0..self.lanes.len()).rev() {
            while let Poll::Ready(answer) =
                Pin::new(&mut self.lanes[index].answers).poll_next(context)
            {
                found = true;
                match answer {
                    // A status has no reply subject. A stored message has, whatever its headers say.
                    Some(answer) if answer.reply.is_some() => {
                        messages.extend(self.accept(index, answer))
                    }
                    Some(answer) => self.end_pull(index, &answer),
                    None => {
                        self.lanes.swap_remove(index);
                        self.note_trouble(None);
                        break;
                    }
                }
            }
        }
        found
    }

    fn accept(&mut self, index: usize, message: Message) -> Option<Claim> {
        let Message { reply, headers, payload, .. } = message;
        let now = Instant::now();
        let record = Record { headers: headers.unwrap_or_default(), payload };
        let claim = Claim::new(&self.desk, reply?, record, self.connection, now)?;
        self.trouble = None;
        let lane = &mut self.lanes[index];
        if let Some(pull) = &mut lane.pull {
            pull.owed -= 1;
            pull.vigil.restart(now);
        }
        lane.pull.take_if(|pull| pull.owed == 0);
        Some(claim)
    }

    fn offer(&self, arrival: Arrival) {
        let offered = self.arrivals.try_send(arrival);
        debug_assert!(offered.is_ok(), "the channel is unbounded, and open until the last answer");
    }

    fn end_pull(&mut self, index: usize, report: &Message) {
        let Some(code) = report.status else { return };
        let why = report.description.as_deref().unwrap_or("to a pull");
        let status = PullStatus::of(code.into(), why);
        let is_ended = |pull: &mut Pull| status != PullStatus::Open && pull.reply == report.subject;
        if self.lanes[index].pull.take_if(is_ended).is_none() {
            return;
        }
        self.expiries += u32::from(status == PullStatus::Empty);
        match status {
            PullStatus::Failed(kind) => {
                self.note_trouble(Some(self.desk.link.error(kind, format!("{code} {why}"))));
            }
            _ => self.trouble = None,
        }
    }

    fn note_trouble(&mut self, cause: Option<Error>) {
        let since = self.trouble.as_ref().map_or_else(Instant::now, |trouble| trouble.since);
        self.trouble = Some(Trouble { since, cause });
        self.resting = true;
    }

    /// Gives up on lost pulls, fails the waiting receives if the trouble has lasted, and hands back
    /// what an unused receiver holds.
    async fn check(&mut self) {
        let link = Arc::clone(&self.desk.link);
        let connected = link.wire.is_connected();
        let wait = link.wait(GRACE, link.timeout.max(PULL_LIFE + GRACE));
        let is_lost = |pull: &mut Pull| {
            let is_late = pull.vigil.sent.elapsed() > PULL_LIFE + CHECK_EVERY;
            pull.vigil.is_cut_off(&link.wire) || is_late && pull.vigil.is_lost(&link.wire, wait)
        };
        let lost = self.lanes.iter_mut().filter_map(|lane| lane.pull.take_if(is_lost));
        let silent_since = lost.map(|pull| pull.vigil.sent + PULL_LIFE).min();
        if self.desk.ledger.demand(0) == Some(0) {
            self.trouble = None;
        } else if silent_since.is_some() || !connected {
            self.note_trouble(connected.then(|| link.unanswered(&self.subject)));
            if let Some((trouble, since)) = self.trouble.as_mut().zip(silent_since) {
                trouble.since = trouble.since.min(since);
            }
        }
        self.resting = false;

        if let Some(trouble) = self.trouble.take_if(|spell| spell.since.elapsed() >= link.timeout)
            && let Some(error) = link.look_up_consumer(link.one_try()).await.err().or(trouble.cause)
        {
            tracing::warn!(%error, "cannot fetch messages");
            (0..self.desk.ledger.fail_waiting()).for_each(|_| self.offer(Err(error.clone())));
        }
        if self.expiries >= EXPIRIES_PER_LULL {
            self.expiries = 0;
            let _ = self.cues.lulls.try_send(());
        }
        let connection = link.wire.connection();
        if std::mem::replace(&mut self.checked_on, connection) != connection && self.pulls_made > 0
        {
            let _ = self.cues.reconnections.try_send(());
        }
        // A pull of ours that is still open would only bring them back.
        if self.desk.ledger.is_unused_for(self.desk.terms.claim) && self.on_order() == 0 {
            self.hand_back_untaken().await;
        }
    }

    async fn hand_back_untaken(&self) {
        while let Ok(arrival) = self.untaken.try_recv() {
            self.desk.ledger.withdraw();
            if let Ok(claim) = arrival {
                claim.hand_back().await;
            }
        }
    }

    /// Withdraws the pulls, and hands back every message that no receive took.
    async fn wind_up(&mut self) {
        if self.on_order() > 0 {
            // What the server can send at once arrives during the first round trip. The second
            // matters to server 2.9, which sits on a returned message for a whole claim if the only
            // pulls that it has are withdrawn ones.
            let _ = self.desk.link.look_up_consumer(self.desk.link.one_try()).await;
            for lane in &mut self.lanes {
                let _ = lane.answers.drain().await;
            }
            let _ = self.desk.link.look_up_consumer(self.desk.link.one_try()).await;
        }
        let last_answers = poll_fn(|context| Poll::Ready(self.poll_answers(context)));
        let _ = unconstrained(last_answers).await;
        self.arrivals.close();
        self.hand_back_untaken().await;
        let (done, flushed) = oneshot::channel();
        let _ = self.desk.chores.try_send(Chore::Flush(done));
        let _ = flushed.await;
    }
}
