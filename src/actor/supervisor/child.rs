//! What passes between a supervisor and one child, which is an actor's member or another supervisor.

use crate::actor::cell::{MemberKey, MemberRef};
use crate::actor::deadlock::{Kind, On, Waiting};
use crate::actor::lifecycle::Parent;
use crate::actor::reason::StopReason;
use crate::channel::Sender;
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
}

/// A child's line to its supervisor.
pub(super) struct Link {
    key: MemberKey,
    events: Sender<Event>,
    /// The supervisor's wait for the next report. The child ends it as it reports, because it may go
    /// on to ask a sibling something before the supervisor has run.
    awaited: Mutex<Option<Waiting>>,
}

impl Parent for Link {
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
    /// The member that a supervisor waits on for a report.
    pub(super) reports_from: MemberRef,
    /// The member that is held up while the child is down. For an actor it is the same one.
    held_member: MemberRef,
    orders: Box<dyn Fn(Order) + Send>,
    pub(super) state: State,
    /// The last order to be gone that it was given.
    dismissal: Option<Order>,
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
    /// A child that is down. `supervisor` is the member that it waits on.
    pub(super) fn new(
        supervisor: &MemberRef,
        events: &Sender<Event>,
        held_member: MemberRef,
        reports_from: MemberRef,
        orders: impl Fn(Order) + Send + 'static,
    ) -> Box<Self> {
        let link =
            Link { key: held_member.key(), events: events.clone(), awaited: Mutex::new(None) };
        Box::new(Self {
            link: Arc::new(link),
            state: State::Down { _held: wait(&held_member, supervisor) },
            reports_from,
            held_member,
            orders: Box::new(orders),
            dismissal: None,
            backoff: None,
        })
    }

    pub(super) fn key(&self) -> MemberKey {
        self.link.key
    }

    pub(super) fn name(&self) -> &str {
        self.held_member.cell.name()
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(self.state, State::Down { .. })
    }

    /// Records that the child is down, and returns how long it ran.
    pub(super) fn went_down(&mut self, supervisor: &MemberRef, now: Instant) -> Duration {
        self.link.set_awaited(None);
        let down = State::Down { _held: wait(&self.held_member, supervisor) };
        match std::mem::replace(&mut self.state, down) {
            State::Up(since) => now - since,
            State::Down { .. } | State::Starting => Duration::ZERO,
        }
    }

    pub(super) fn order(&self, order: Order) {
        (self.orders)(order);
    }

    /// Gives `Stop` or `Abort`, unless the child has had it, or an abort, already.
    pub(super) fn dismiss(&mut self, order: Order) {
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

/// Lists a wait of one member for another.
pub(super) fn wait(from: &MemberRef, on: &MemberRef) -> Waiting {
    Waiting::begin(from.party(), on.cell.node(), On::Member(on.index), Kind::Plain)
}
