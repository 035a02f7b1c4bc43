//! What is known about an actor, whatever its type: who it is, and how far through life it is.
//!
//! A status lasts through restarts, and holding one does not keep the actor running.

use super::dead_letter::Hook;
use super::deadlock::Waiting;
use super::seat::Seats;
use super::{StopReason, registry};
use crate::primitives::{Arc, AtomicBool, AtomicUsize, Mutex, fence};
use crate::wait::{Caller, Deadline, WaitList, Watch, block_on};
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;
use std::future::poll_fn;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{AcqRel, Relaxed, SeqCst};

/// Identifies an actor, or a group, for the life of the process. A restart does not change it.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "assert_eq!(counter.id(), counter.recipient::<Add>().id());",
    "assert_ne!(counter.id(), actor::spawn(Counter(0)).id());",
)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActorId(u64);

impl ActorId {
    /// Ids rise, so they also give the order in which actors were spawned.
    fn next() -> Self {
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(1);
        // Relaxed: only the counter's own order matters.
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

impl fmt::Display for ActorId {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

/// See the module's description.
pub(super) struct Status {
    pub(super) id: ActorId,
    name: Cow<'static, str>,
    /// One for each member of a group, and otherwise one.
    pub(super) seats: Seats,
    pub(super) dead_letters: Option<Hook>,
    /// The names that it has been given in the registry.
    pub(super) registered_as: Mutex<BTreeSet<String>>,
    /// Who closed the mailbox. Unset if the last address did.
    closed_because: OnceLock<StopReason>,
    /// Seats that may yet take a message.
    serving: AtomicUsize,
    /// Seats whose task has not finished.
    unfinished: AtomicUsize,
    /// Whether any `started` hook has succeeded.
    has_started: AtomicBool,
    /// Set once every seat has finished.
    ended: OnceLock<StopReason>,
    /// Waiting for `has_started` or `ended`.
    watchers: WaitList,
}

impl Status {
    #[inline]
    pub(super) fn new(name: Cow<'static, str>, seats: usize, hook: Option<Hook>) -> Arc<Self> {
        Arc::new(Self {
            id: ActorId::next(),
            name,
            seats: Seats::new(seats),
            dead_letters: hook,
            registered_as: Mutex::new(BTreeSet::new()),
            closed_because: OnceLock::new(),
            serving: AtomicUsize::new(seats),
            unfinished: AtomicUsize::new(seats),
            has_started: AtomicBool::new(false),
            ended: OnceLock::new(),
            watchers: WaitList::new(),
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Records why the mailbox is about to be closed. The first reason stands.
    pub(super) fn closing(&self, reason: StopReason) {
        let _ = self.closed_because.set(reason);
    }

    /// Why the mailbox was closed.
    pub(super) fn closed_because(&self) -> StopReason {
        self.closed_because.get().cloned().unwrap_or(StopReason::Unreferenced)
    }

    pub(super) fn announce_start(&self) {
        // SeqCst is the change that `notify_all` asks for, and pairs with the load in `started`.
        self.has_started.swap(true, SeqCst);
        self.watchers.notify_all();
    }

    /// Notes that a seat will take no more messages. Returns whether it was the last.
    pub(super) fn stop_serving(&self) -> bool {
        // AcqRel pairs with the other seats' calls: their receives come before the last one's drain.
        self.seats.len() == 1 || self.serving.fetch_sub(1, AcqRel) == 1
    }

    /// Notes that a seat's task is over. The last one's reason is the actor's.
    pub(super) fn finish(&self, reason: StopReason) {
        // AcqRel pairs with the other seats' calls: their hooks come before the announcement.
        if self.seats.len() == 1 || self.unfinished.fetch_sub(1, AcqRel) == 1 {
            registry::forget(self);
            self.announce_end(reason);
        }
    }

    pub(super) fn announce_end(&self, reason: StopReason) {
        let _ = self.ended.set(reason);
        // Pairs with the fence of a watcher that joins the list: one of us sees the other.
        fence(SeqCst);
        self.watchers.notify_all();
    }

    pub(super) async fn started(self: Arc<Self>) -> Result<(), StopReason> {
        // SeqCst pairs with the swap in `announce_start`.
        let has_started = || self.has_started.load(SeqCst);
        let (mut watch, settled) =
            (Watch::new(&self.watchers), || self.has_ended() || has_started());
        poll_fn(|context| watch.poll_until(Caller::future(context), settled)).await;
        if has_started() { Ok(()) } else { Err(self.end()) }
    }

    pub(super) async fn stopped(self: Arc<Self>) -> StopReason {
        let (mut watch, _waiting) = (Watch::new(&self.watchers), Waiting::for_end(&self));
        poll_fn(|context| watch.poll_until(Caller::future(context), || self.has_ended())).await;
        self.end()
    }

    pub(super) fn stopped_blocking(&self) -> StopReason {
        let mut watch = Watch::new(&self.watchers);
        block_on(Deadline::Never, |caller| watch.poll_until(caller, || self.has_ended()));
        self.end()
    }

    fn has_ended(&self) -> bool {
        self.ended.get().is_some()
    }

    fn end(&self) -> StopReason {
        self.ended.get().expect("the watch has seen the end").clone()
    }

    /// The `Debug` output of a handle called `kind`.
    pub(super) fn describe(&self, kind: &str, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct(kind).field("name", &self.name).field("id", &self.id.0).finish()
    }
}
