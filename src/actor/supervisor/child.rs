//! What passes between a supervisor and one child, which is an actor's member or another supervisor.

use super::roles::{Role, wait};
use super::snapshot::{RunState, Snapshot};
use crate::actor::cell::{ActorCell, MemberKey, MemberRef, Signals};
use crate::actor::deadlock::Waiting;
use crate::actor::lifecycle::{Parent, Restart};
use crate::actor::mailbox::Mailbox;
use crate::actor::reason::StopReason;
use crate::channel::{Sender, oneshot};
use crate::primitives::{Arc, Mutex};
use std::time::Duration;
use tokio::time::Instant;

/// From a supervisor to a child.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Order {
    Start,
    /// Go down after the current message, keeping the mailbox.
    Halt,
    /// After a `Halt`: the current message is stuck, so drop it, but still run the hook.
    Break,
    /// Go down now, keeping the mailbox.
    Interrupt,
    /// Drain the mailbox, and be gone.
    Stop,
    /// Be gone now.
    Abort,
}

/// Whatever a supervisor can hear.
pub(super) enum Event {
    Add(Box<Child>),
    Shutdown { deadline: Instant },
    FromParent(Order),
    Up(MemberKey),
    Down(MemberKey, StopReason),
    Gone(MemberKey),
    Inspect(oneshot::Sender<Level>),
}

/// One level of a snapshot, and each nested supervisor's place in it, to be asked in turn.
pub(super) type Level = (Snapshot, Vec<(usize, Sender<Event>)>);

/// What a supervisor needs of a mailbox, whatever is in it.
pub(super) trait Supervised: Send + Sync {
    fn shut_down(&self);
    fn backlog(&self) -> usize;
}

impl<E: Send + 'static> Supervised for Mailbox<E> {
    fn shut_down(&self) {
        self.stop(StopReason::Shutdown);
    }

    fn backlog(&self) -> usize {
        self.sender.len()
    }
}

/// The way to a child.
pub(super) enum Handle {
    Actor(Arc<dyn Supervised>),
    Supervisor(Sender<Event>),
}

/// A child's line to its supervisor.
pub(super) struct Link {
    key: MemberKey,
    restart: Restart,
    events: Sender<Event>,
    /// The supervisor's wait for the next report. The child ends it as it reports, because it may go
    /// on to ask a sibling something before the supervisor has run.
    awaited: Mutex<Option<Waiting>>,
}

impl Parent for Arc<Link> {
    fn restart(&self) -> Restart {
        self.restart
    }

    fn up(&self) {
        self.report(Event::Up(self.key));
    }

    fn down(&self, reason: StopReason) {
        self.report(Event::Down(self.key, reason));
    }

    fn gone(&self) {
        self.report(Event::Gone(self.key));
    }
}

impl Link {
    pub(super) fn set_awaited(&self, waiting: Option<Waiting>) {
        let old = std::mem::replace(&mut *self.awaited.lock(), waiting);
        drop(old);
    }

    fn report(&self, event: Event) {
        self.set_awaited(None);
        // It fails only if the supervisor has gone, which aborted this child.
        let _ = self.events.try_send(event);
    }
}

/// A supervisor's record of a child. Dropping it aborts the child.
pub(super) struct Child {
    pub(super) link: Arc<Link>,
    /// The member that is held up while the child is down.
    member: MemberRef,
    pub(super) handle: Handle,
    pub(super) state: State,
    /// The last order to be gone that it was given.
    dismissal: Option<Order>,
    /// The supervisor's wait for it to be gone.
    end_awaited: Option<Waiting>,
    /// How many times it has been told to start.
    starts: u64,
    /// When its latest backoff ends, or ended.
    pub(super) rests_until: Option<Instant>,
    /// See [`Backoff::next`](crate::actor::policy::Backoff::next).
    pub(super) backoff: Option<Duration>,
}

/// Whether a child has an instance, as far as its supervisor has heard.
pub(super) enum State {
    /// It waits for the supervisor, which lets an ask of it be seen to close a cycle.
    Down { _held: Waiting },
    /// It has been told to start.
    Starting,
    /// It has been running since this time.
    Up(Instant),
}

impl Child {
    /// A child that is down.
    pub(super) fn new(
        supervisor: &Arc<ActorCell>,
        events: &Sender<Event>,
        member: MemberRef,
        handle: Handle,
        restart: Restart,
    ) -> Box<Self> {
        let link =
            Link { key: member.key(), restart, events: events.clone(), awaited: Mutex::new(None) };
        Box::new(Self {
            link: Arc::new(link),
            state: State::Down { _held: wait(&member, &Role::Start.of(supervisor)) },
            member,
            handle,
            dismissal: None,
            end_awaited: None,
            starts: 0,
            rests_until: None,
            backoff: None,
        })
    }

    /// Lists a wait of `waiter` for this child to do what `role` does.
    pub(super) fn awaited_by(&self, waiter: &MemberRef, role: Role) -> Waiting {
        match self.handle {
            Handle::Actor(_) => wait(waiter, &self.member),
            Handle::Supervisor(_) => wait(waiter, &role.of(&self.member.cell)),
        }
    }

    pub(super) fn key(&self) -> MemberKey {
        self.link.key
    }

    pub(super) fn name(&self) -> &str {
        self.member.cell.name()
    }

    /// Records that the child is down, and returns how long it ran.
    pub(super) fn went_down(&mut self, supervisor: &Arc<ActorCell>, now: Instant) -> Duration {
        self.link.set_awaited(None);
        let down = State::Down { _held: wait(&self.member, &Role::Start.of(supervisor)) };
        match std::mem::replace(&mut self.state, down) {
            State::Up(since) => now - since,
            State::Down { .. } | State::Starting => Duration::ZERO,
        }
    }

    pub(super) fn start(&mut self) {
        (self.state, self.starts) = (State::Starting, self.starts + 1);
        self.order(Order::Start);
    }

    pub(super) fn order(&self, order: Order) {
        match (&self.handle, order) {
            (Handle::Supervisor(events), _) => drop(events.try_send(Event::FromParent(order))),
            (Handle::Actor(mailbox), Order::Stop) => mailbox.shut_down(),
            (Handle::Actor(_), Order::Start) => self.member.start(),
            (Handle::Actor(_), Order::Halt) => self.member.signal(Signals::HALT),
            (Handle::Actor(_), Order::Break) => self.member.signal(Signals::BREAK),
            (Handle::Actor(_), Order::Interrupt) => self.member.signal(Signals::INTERRUPT),
            (Handle::Actor(_), Order::Abort) => self.member.signal(Signals::ABORT),
        }
    }

    /// Has the child drain its mailbox and go. Whoever it is waiting for is released from waiting for
    /// `supervisor` to end.
    pub(super) fn stop(&mut self, supervisor: &Arc<ActorCell>) {
        if self.dismissal.is_none() {
            self.dismiss(Order::Stop);
            let waiting = self.awaited_by(&Role::End.of(supervisor), Role::End);
            self.end_awaited.insert(waiting).resolve_cycles("a child to stop");
        }
    }

    pub(super) fn abort(&mut self) {
        self.dismiss(Order::Abort);
    }

    /// For a nested supervisor, this is what is left to show if it has gone by the time it is asked.
    pub(super) fn snapshot(&self, is_halting: bool) -> Snapshot {
        let (cell, restarts) = (&self.member.cell, self.starts.saturating_sub(1));
        let bare = Snapshot::bare(cell.id, cell.name(), RunState::Stopped, restarts);
        let Handle::Actor(mailbox) = &self.handle else { return bare };
        let is_leaving = self.member.signals().has(Signals::VACATED);
        let state = match self.state {
            _ if is_leaving || self.dismissal.is_some() || cell.is_closing() => RunState::Stopping,
            _ if is_halting => RunState::Restarting,
            State::Up(_) => RunState::Running,
            State::Down { .. } if self.starts == 0 => RunState::Starting,
            State::Starting if self.starts == 1 => RunState::Starting,
            State::Down { .. } | State::Starting => RunState::Restarting,
        };
        Snapshot {
            member: (cell.members.len() > 1).then_some(self.member.index),
            is_supervisor: false,
            state,
            backlog: mailbox.backlog(),
            handled: self.member.handled(),
            ..bare
        }
    }

    /// Gives `Stop` or `Abort`, unless the child has had it, or an abort, already.
    fn dismiss(&mut self, order: Order) {
        if self.dismissal != Some(order) && self.dismissal != Some(Order::Abort) {
            self.dismissal = Some(order);
            self.order(order);
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.link.set_awaited(None);
        self.dismiss(Order::Abort);
    }
}
