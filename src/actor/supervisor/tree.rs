//! A supervisor's task.
//!
//! It never waits for one child in particular. It records each event in the sets below, and then
//! gives whatever orders have become due, so a crash in the middle of a restart or a shutdown is no
//! special case. A child that is to restart moves through them in this order:
//!
//! | Set | Leaves it |
//! |---|---|
//! | `to_halt`, if it is a sibling | one at a time, last first, on reporting `Down` |
//! | `resting`, if it is the one that ended | when its backoff is over |
//! | `to_start` | when nothing is left to halt; first first, and one at a time if the strategy is ordered |
//! | `starting` | on reporting `Up` |

use super::child::{Child, Event, Handle, Level, Link, Order, State};
use super::policy::{Policy, Strategy};
use super::roles::{Role, announce_closing, wait};
use super::snapshot::{RunState, Snapshot};
use crate::actor::after;
use crate::actor::cell::{ActorCell, MemberKey};
use crate::actor::deadlock::Waiting;
use crate::actor::lifecycle::{Parent, Restart};
use crate::actor::reason::StopReason;
use crate::channel::Receiver;
use crate::primitives::Arc;
use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;
use tokio::time::Instant;

/// The longest backoff during a shutdown, whose deadline a longer one would use up.
const PAUSE_IN_SHUTDOWN: Duration = Duration::from_millis(10);

/// Where a supervisor stands with its parent. A root is always `Running`.
enum Phase {
    /// Waiting for `Start`, having gone down for this reason, if it ever ran.
    Down(Option<StopReason>),
    /// It owes an `Up` once every child has started.
    Starting,
    Running,
    /// It owes a `Down` once every child has halted, which they get no grace for if it is hurried.
    Halting {
        reason: StopReason,
        hurried: bool,
    },
}

/// How the children are treated by a supervisor that is on its way out. It only ever gets harsher.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Manner {
    /// They drain their mailboxes, and are restarted for that if they crash.
    Drain,
    /// They drain their mailboxes if they can.
    NoRestarts,
    Abort,
}

struct Ending {
    manner: Manner,
    reason: StopReason,
    /// When the manner becomes `Abort`. A parent keeps its own.
    deadline: Option<Instant>,
    /// The manner in which every child has been told at once, if they stop together.
    told_all: Option<Manner>,
}

/// The child that has been told to halt.
#[derive(Clone, Copy)]
struct Halting {
    key: MemberKey,
    /// When it will be interrupted, unless it has been.
    deadline: Option<Instant>,
    /// Whether it has had its `Break`. A second could reach its `stopped` hook.
    broken: bool,
}

/// See the module's description.
pub(super) struct Tree {
    policy: Policy,
    cell: Arc<ActorCell>,
    _report_waits_on_start: Waiting,
    events: Receiver<Event>,
    parent: Option<Arc<Link>>,
    phase: Phase,
    ending: Option<Ending>,
    /// How many times its parent has started it. A root has started once.
    starts: u64,
    /// In the order in which they were added.
    children: BTreeMap<MemberKey, Box<Child>>,
    /// Those that have an instance, and are not in `to_halt`.
    running: BTreeSet<MemberKey>,
    to_halt: BTreeSet<MemberKey>,
    halting: Option<Halting>,
    resting: BTreeSet<(Instant, MemberKey)>,
    to_start: BTreeSet<MemberKey>,
    starting: BTreeSet<MemberKey>,
}

impl Tree {
    pub(super) fn new(
        policy: Policy,
        cell: Arc<ActorCell>,
        events: Receiver<Event>,
        parent: Option<Arc<Link>>,
    ) -> Self {
        Self {
            policy,
            _report_waits_on_start: wait(&Role::Report.of(&cell), &Role::Start.of(&cell)),
            cell,
            events,
            phase: if parent.is_some() { Phase::Down(None) } else { Phase::Running },
            starts: u64::from(parent.is_none()),
            parent,
            ending: None,
            children: BTreeMap::new(),
            running: BTreeSet::new(),
            to_halt: BTreeSet::new(),
            halting: None,
            resting: BTreeSet::new(),
            to_start: BTreeSet::new(),
            starting: BTreeSet::new(),
        }
    }

    pub(super) async fn run(mut self) {
        while self.ending.is_none() || !self.children.is_empty() {
            let event = match self.next_deadline() {
                Some(deadline) => self.events.recv_timeout(deadline - Instant::now()).await.ok(),
                // Its handles and its parent hold senders until they have told it to end.
                None => self.events.recv().await.ok(),
            };
            let now = Instant::now();
            if let Some(event) = event {
                self.record(event, now);
            }
            self.dismiss_next(now);
            self.halt_next(now);
            self.start_next(now);
        }
    }

    fn level(&self) -> Level {
        let state = match self.phase {
            _ if self.ending.is_some() => RunState::Stopping,
            Phase::Running => RunState::Running,
            Phase::Down(None) => RunState::Starting,
            Phase::Starting if self.starts == 1 => RunState::Starting,
            Phase::Down(_) | Phase::Starting | Phase::Halting { .. } => RunState::Restarting,
        };
        let restarts = self.starts.saturating_sub(1);
        let mut own = Snapshot::bare(self.cell.id, self.cell.name(), state, restarts);
        let mut nested = Vec::new();
        for (place, (key, child)) in self.children.iter().enumerate() {
            own.children.push(child.snapshot(self.to_halt.contains(key)));
            if let Handle::Supervisor(events) = &child.handle {
                nested.push((place, events.clone()));
            }
        }
        (own, nested)
    }

    fn next_deadline(&self) -> Option<Instant> {
        let ending = self.ending.as_ref().and_then(|ending| ending.deadline);
        let halting = self.halting.and_then(|halting| halting.deadline);
        let resting = self.resting.first().map(|(until, _)| *until);
        [ending, halting, resting].into_iter().flatten().min()
    }

    fn record(&mut self, event: Event, now: Instant) {
        match event {
            Event::Add(_) if self.ending.is_some() => {}
            Event::Add(child) => {
                self.to_start.insert(child.key());
                self.children.insert(child.key(), child);
            }
            Event::Shutdown { deadline } => {
                self.end(Manner::Drain, StopReason::Shutdown, Some(deadline));
            }
            Event::FromParent(order) => self.obey(order),
            // The panic of the inspector's waker is not the supervisor's.
            Event::Inspect(reply) => drop(StopReason::catch(|| drop(reply.send(self.level())))),
            Event::Up(key) => {
                self.starting.remove(&key);
                self.children.entry(key).and_modify(|child| child.state = State::Up(now));
            }
            Event::Down(key, reason) => self.child_down(key, reason, now),
            Event::Gone(key) => {
                if let Some(until) = self.children.remove(&key).and_then(|child| child.rests_until)
                {
                    self.resting.remove(&(until, key));
                }
                for set in
                    [&mut self.running, &mut self.to_halt, &mut self.to_start, &mut self.starting]
                {
                    set.remove(&key);
                }
            }
        }
        self.halting = self.halting.filter(|halting| self.to_halt.contains(&halting.key));
    }

    fn obey(&mut self, order: Order) {
        let is_last_life = !self.will_be_restarted();
        match (order, &mut self.phase) {
            (Order::Start, _) => {
                (self.phase, self.starts) = (Phase::Starting, self.starts + 1);
                self.policy.limit.reset();
                self.cut_rests_short();
            }
            (Order::Halt, Phase::Starting | Phase::Running) if !is_last_life => {
                self.halt_all(StopReason::Restarting);
            }
            (Order::Halt, _) if is_last_life => self.end(Manner::Drain, StopReason::Shutdown, None),
            (Order::Interrupt, Phase::Halting { hurried, .. }) => *hurried = true,
            (Order::Interrupt, _) if is_last_life => self.obey(Order::Abort),
            // It went down by itself as the order was on its way.
            (Order::Halt | Order::Interrupt, _) => {}
            // `halt_next` will find the same cycle, and pass the order on.
            (Order::Break, _) => {}
            (Order::Stop, _) => self.end(Manner::Drain, StopReason::Shutdown, None),
            (Order::Abort, Phase::Down(Some(reason))) if reason.is_failure() => {
                let reason = reason.clone();
                self.end(Manner::Abort, reason, None);
            }
            (Order::Abort, _) => self.end(Manner::Abort, StopReason::Killed, None),
        }
    }

    fn will_be_restarted(&self) -> bool {
        self.ending.is_none()
            && self.parent.as_ref().is_some_and(|parent| parent.restart() != Restart::Temporary)
    }

    fn restarts_children(&self) -> bool {
        self.ending.as_ref().is_none_or(|ending| ending.manner == Manner::Drain)
    }

    fn child_down(&mut self, key: MemberKey, reason: StopReason, now: Instant) {
        let restarts = self.restarts_children();
        let Some(child) = self.children.get_mut(&key) else { return };
        let uptime = child.went_down(&self.cell, now);
        self.starting.remove(&key);
        self.running.remove(&key);
        let (supervisor, name) = (self.cell.name(), child.name());

        if !restarts {
            child.abort();
        } else if self.to_halt.remove(&key) {
            self.to_start.insert(key);
        } else if self.policy.limit.admit(now) {
            log!(warn, supervisor, child = name, %reason, "restarting");
            let pause = self.policy.backoff.next(&mut child.backoff, uptime);
            let pause = if self.ending.is_some() { pause.min(PAUSE_IN_SHUTDOWN) } else { pause };
            self.resting.insert((*child.rests_until.insert(after(now, pause)), key));
            match self.policy.strategy {
                Strategy::OneForOne => {}
                Strategy::OneForAll => self.halt(..),
                Strategy::RestForOne => self.halt(key..),
            }
        } else {
            log!(error, supervisor, child = name, %reason, "restart limit reached");
            let reason = StopReason::RestartLimit { child: name.into(), cause: Arc::new(reason) };
            self.to_start.insert(key);
            if self.will_be_restarted() {
                self.halt_all(reason);
            } else {
                // A shutdown that is under way keeps its own deadline.
                let deadline = self.ending.is_none().then(|| after(now, self.policy.grace));
                self.end(Manner::NoRestarts, reason, deadline);
            }
        }
    }

    fn halt(&mut self, keys: impl std::ops::RangeBounds<MemberKey>) {
        self.to_halt.extend(self.running.extract_if(keys, |_| true));
    }

    fn halt_all(&mut self, reason: StopReason) {
        self.phase = Phase::Halting { reason, hurried: false };
        self.halt(..);
    }

    fn cut_rests_short(&mut self) {
        self.to_start.extend(std::mem::take(&mut self.resting).into_iter().map(|(_, key)| key));
    }

    /// Sets out to end, or makes an ending that is under way harsher or sooner.
    fn end(&mut self, manner: Manner, reason: StopReason, deadline: Option<Instant>) {
        let first = Ending { manner, reason: reason.clone(), deadline, told_all: None };
        let ending = self.ending.get_or_insert(first);
        if manner > ending.manner {
            ending.manner = manner;
            ending.reason.supersede(reason);
        }
        let soonest = ending.deadline.into_iter().chain(deadline).min();
        ending.deadline = soonest.filter(|_| ending.manner != Manner::Abort);

        announce_closing(&self.cell, ending.reason.clone());

        self.cut_rests_short();
        if !self.restarts_children() {
            self.to_halt.clear();
            self.halting = None;
            for key in std::mem::take(&mut self.to_start) {
                self.children.entry(key).and_modify(|child| child.abort());
            }
        }
    }

    fn dismiss_next(&mut self, now: Instant) {
        let Some(ending) = &self.ending else { return };
        if let Some((_, child)) = self.children.last_key_value()
            && ending.deadline.is_some_and(|deadline| deadline <= now)
        {
            let (supervisor, child) = (self.cell.name(), child.name());
            log!(warn, supervisor, child, "shutdown deadline passed");
            self.end(Manner::Abort, StopReason::Killed, None);
        }
        let Some(Ending { manner, told_all, .. }) = &mut self.ending else { return };
        let is_news = self.policy.stop_together && told_all.replace(*manner) != Some(*manner);
        for child in self.children.values_mut().rev().take(if is_news { usize::MAX } else { 1 }) {
            if *manner == Manner::Abort { child.abort() } else { child.stop(&self.cell) }
        }
    }

    fn halt_next(&mut self, now: Instant) {
        let Some(&last) = self.to_halt.last() else {
            if let Phase::Halting { reason, .. } = &self.phase
                && self.restarts_children()
            {
                let reason = reason.clone();
                self.parent.iter().for_each(|parent| parent.down(reason.clone()));
                self.phase = Phase::Down(Some(reason));
            }
            return;
        };
        let halting = self.halting.get_or_insert_with(|| {
            self.children[&last].order(Order::Halt);
            Halting { key: last, deadline: Some(after(now, self.policy.grace)), broken: false }
        });
        let Some(due) = halting.deadline else { return };
        let child = &self.children[&halting.key];
        let (supervisor, name) = (self.cell.name(), child.name());
        if due <= now || matches!(self.phase, Phase::Halting { hurried: true, .. }) {
            log!(warn, supervisor, child = name, "interrupted for a restart");
            halting.deadline = None;
            child.link.set_awaited(None);
            return child.order(Order::Interrupt);
        }
        let waiting = || child.awaited_by(&Role::Start.of(&self.cell), Role::Report);
        child.link.set_awaited(Some(waiting()));
        // A handler that is waiting for a sibling that is down would only use up its grace.
        if !halting.broken
            && let Some(cycle) = waiting().break_cycle()
        {
            log!(warn, supervisor, child = name, %cycle, "interrupted for a restart");
            halting.broken = true;
            child.order(Order::Break);
        }
    }

    fn start_next(&mut self, now: Instant) {
        while let Some(&(until, key)) = self.resting.first()
            && until <= now
        {
            self.resting.pop_first();
            self.to_start.insert(key);
        }
        let owes_up = matches!(self.phase, Phase::Starting);
        if !(owes_up || matches!(self.phase, Phase::Running)) || !self.to_halt.is_empty() {
            return;
        }

        let ordered = self.policy.strategy != Strategy::OneForOne;
        while (!ordered || (self.starting.is_empty() && self.resting.is_empty()))
            && let Some(key) = self.to_start.pop_first()
            && let Some(child) = self.children.get_mut(&key)
        {
            if ordered || owes_up {
                let waiter = if ordered { Role::Start } else { Role::Report }.of(&self.cell);
                child.link.set_awaited(Some(child.awaited_by(&waiter, Role::Report)));
            }
            child.start();
            self.running.insert(key);
            self.starting.insert(key);
        }

        if owes_up && self.starting.is_empty() && self.resting.is_empty() {
            self.phase = Phase::Running;
            self.parent.iter().for_each(|parent| parent.up());
        }
    }
}

impl Drop for Tree {
    fn drop(&mut self) {
        self.events.close();
        // Children are left only if the runtime dropped this task.
        let ending = self.ending.take().filter(|_| self.children.is_empty());
        self.cell.announce_end(ending.map_or(StopReason::Killed, |ending| ending.reason));
        self.parent.iter().for_each(|parent| parent.gone());
    }
}
