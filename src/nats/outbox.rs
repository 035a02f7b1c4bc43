//! Storing a message once, whatever the server answers. Sends and moves both come through here.
//!
//! A store repeats one request, with one `Nats-Msg-Id`, until the server says that it is stored. Once
//! a try has had an unknown outcome, no later refusal is passed on as one.
//!
//! JetStream has no way to wait for room, so a refused store asks again. Refused stores line up, and
//! only the first in line asks: a crowd of waiting tasks costs the server little more than one.
//!
//! A 2.10 cluster remembers the id of a message that it refused for lack of room, and leaves every
//! later try [in limbo](Cause::IdInLimbo). The store then takes the id's next generation. A repeat of
//! it walks the same generations, and so still finds the one that was stored.

use super::error::{Cause, Error, ErrorKind, Verdict};
use super::format::{DeadLetterReason, Record};
use super::link::{Link, Patience, number};
use super::provision;
use crate::primitives::{Arc, AtomicBool, AtomicU64};
use async_nats::Subject;
use serde_json::Value;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::sync::{Mutex, Notify};
use tokio::time::{Instant, sleep, timeout};

/// The longest pause between two asks for room. Until then it is a quarter of the wait so far, so a
/// queue that drains quickly is refilled quickly.
const MAX_PAUSE: Duration = Duration::from_millis(50);

/// How often a store goes out of turn, in case the one whose turn it is is not being polled.
const OUT_OF_TURN: Duration = Duration::from_secs(1);

/// After this long in limbo, an id counts as used up. A cluster with a quorum decides much sooner.
const LIMBO: Duration = Duration::from_secs(1);

/// One of a queue's streams.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    Queue,
    Delayed,
    Dead(DeadLetterReason),
}

/// What the ends of one [`Queue`](super::Queue) handle share.
pub(super) struct Outbox {
    pub(super) link: Arc<Link>,
    /// To the delayed stream, which exists once a job has been delayed.
    delayed: Arc<Link>,
    /// Whether this handle has seen to that. Relaxed throughout: it guards no other memory.
    has_delayed: AtomicBool,
    /// Tells this handle's receivers that it has.
    pub(super) first_delay: Notify,
    /// Random, which makes the ids unique among programs.
    id_prefix: String,
    next_id: AtomicU64,
    /// Held by the refused store whose turn it is to ask.
    line: Mutex<()>,
    /// The same for the delayed stream, and held while that is being created.
    delayed_line: Mutex<()>,
}

/// What the tries of one store have shown about its present id.
#[derive(Clone, Copy, PartialEq, Eq)]
enum IdState {
    Untouched,
    /// It was refused for lack of room.
    Refused,
    /// It may be on its way into the stream.
    InDoubt,
}

impl Outbox {
    pub(super) fn new(link: Link) -> Self {
        let inbox = link.client.new_inbox();
        Self {
            delayed: Arc::new(Link { names: link.names.delayed(), ..link.clone() }),
            link: Arc::new(link),
            has_delayed: AtomicBool::new(false),
            first_delay: Notify::new(),
            id_prefix: inbox.rsplit('.').next().unwrap_or(&inbox).to_owned(),
            next_id: AtomicU64::new(0),
            line: Mutex::new(()),
            delayed_line: Mutex::new(()),
        }
    }

    pub(super) fn new_id(&self) -> String {
        // Relaxed: the number only has to be unique.
        format!("{}-{}", self.id_prefix, self.next_id.fetch_add(1, Relaxed))
    }

    pub(super) fn link_to(&self, target: Target) -> &Arc<Link> {
        if target == Target::Delayed { &self.delayed } else { &self.link }
    }

    /// Stores the record that `make` makes, waiting up to `room_wait` for room.
    pub(super) async fn store(
        &self,
        target: Target,
        make: impl Fn() -> Record,
        room_wait: Duration,
    ) -> Result<(), Error> {
        if target == Target::Delayed && !self.has_delayed.load(Relaxed) {
            Box::pin(self.create_delayed()).await?;
        }
        let mut in_doubt = false;
        let error = match self.try_until_final(target, make, room_wait, &mut in_doubt).await {
            Ok(()) => return Ok(()),
            Err(error) => error,
        };
        if target == Target::Delayed && error.kind() == ErrorKind::Missing {
            self.has_delayed.store(false, Relaxed);
        }
        if in_doubt && error.kind() != ErrorKind::NoServer {
            let why = format!("one try may have been stored, and a later one failed: {error}");
            return Err(self.link.no_server(&why));
        }
        Err(error)
    }

    async fn create_delayed(&self) -> Result<(), Error> {
        let _turn = timeout(OUT_OF_TURN, self.delayed_line.lock()).await;
        if !self.has_delayed.load(Relaxed) {
            provision::ensure_delayed(&self.link, &self.delayed).await?;
            self.has_delayed.store(true, Relaxed);
            self.first_delay.notify_waiters();
        }
        Ok(())
    }

    async fn try_until_final(
        &self,
        target: Target,
        make: impl Fn() -> Record,
        room_wait: Duration,
        in_doubt: &mut bool,
    ) -> Result<(), Error> {
        let (link, dead_subject) = (&**self.link_to(target), self.dead_subject(target));
        let subject = dead_subject.as_ref().unwrap_or(&link.names.subject);
        let line = if target == Target::Delayed { &self.delayed_line } else { &self.line };
        let (mut patience, mut generation, mut id) = (Patience::new(), 0, IdState::Untouched);
        let (mut full_since, mut limbo_since, mut turn, mut may_fit) = (None, None, None, false);
        loop {
            let record = make().in_generation(generation);
            let Err(error) = link.store(subject, record, patience.wait(link)).await else {
                return Ok(());
            };
            if error.kind() == ErrorKind::Full {
                if error.verdict() == Verdict::Final {
                    id = IdState::Refused;
                }
                if error.is(Cause::ByteLimit) && !may_fit {
                    may_fit = self.check_size(target, make().stored_size(subject)).await?;
                }
                let waited = full_since.get_or_insert_with(Instant::now).elapsed();
                // A move has a place to stay if the stream is full, but waits for a busy server.
                let left = match target {
                    Target::Dead(_) if error.verdict() == Verdict::Wait => link.timeout,
                    _ => room_wait,
                };
                let left = left.saturating_sub(waited);
                if left.is_zero() {
                    return Err(error);
                } else if turn.is_some() {
                    sleep((waited / 4).min(MAX_PAUSE).min(left)).await;
                } else {
                    turn = timeout(left.min(OUT_OF_TURN), line.lock()).await.ok();
                }
                (patience, limbo_since) = (Patience::new(), None);
            } else if error.is(Cause::IdInLimbo) {
                let lasts = limbo_since.get_or_insert_with(Instant::now).elapsed() >= LIMBO;
                let is_used_up = match id {
                    IdState::Refused => true,
                    // The lost answer was most likely another refusal.
                    IdState::InDoubt => lasts && full_since.is_some(),
                    // An earlier call had this id.
                    IdState::Untouched => generation > 0 || lasts && self.has_limit(target).await,
                };
                if is_used_up {
                    (generation, id) = (generation + 1, IdState::Untouched);
                    patience.check(link, error).await?;
                } else {
                    patience.bear(link, error).await?;
                }
            } else {
                if error.verdict() == Verdict::Unknown {
                    (*in_doubt, id, limbo_since) = (true, IdState::InDoubt, None);
                }
                // Those behind must not each sit through an absence in turn.
                turn = None;
                patience.bear(link, error).await?;
            }
        }
    }

    fn dead_subject(&self, target: Target) -> Option<Subject> {
        let Target::Dead(reason) = target else { return None };
        Some(self.link.names.dead_subject(reason))
    }

    /// The stream's settings as they are now, since an operator may change its limits.
    async fn settings(&self, target: Target) -> Option<Value> {
        let link = self.link_to(target);
        let is_dead = matches!(target, Target::Dead(_));
        let stream = if is_dead { &link.names.dead_stream } else { &link.names.stream };
        let info = Box::pin(link.look_up_stream(stream, link.one_try())).await;
        Some(info.ok()?.get_mut("config")?.take())
    }

    async fn has_limit(&self, target: Target) -> bool {
        let limited =
            |config: Value| number(&config["max_msgs"]) + number(&config["max_bytes"]) > 0;
        self.settings(target).await.is_some_and(limited)
    }

    /// Fails if not even an empty stream has room for `size` bytes. Returns whether it could tell.
    async fn check_size(&self, target: Target, size: u64) -> Result<bool, Error> {
        let Some(settings) = self.settings(target).await else { return Ok(false) };
        match number(&settings["max_bytes"]) {
            limit @ 1.. if size >= limit => {
                let why = format!("it takes {size} bytes, and the stream's max_bytes is {limit}");
                Err(self.link.error(ErrorKind::TooLarge, why))
            }
            _ => Ok(true),
        }
    }
}
