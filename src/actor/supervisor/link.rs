//! What passes between a supervisor and one child, which is an actor's seat or another supervisor.
//!
//! A child is *down* until it is told to `Start`. It reports `Up` if its start succeeds, and then
//! either `Down`, to be started again, or `Gone`. Only the child knows its restart policy.

use crate::actor::StopReason;
use crate::actor::deadlock::Waiting;
use crate::actor::seat::{SeatKey, SeatRef};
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
    Up(SeatKey),
    Down(SeatKey, StopReason),
    Gone(SeatKey),
}

/// A child's line to its supervisor.
pub(in crate::actor) struct Link {
    key: SeatKey,
    events: Sender<Event>,
    /// The supervisor's wait for the next report. The child ends it as it reports, because it may go
    /// on to ask a sibling something before the supervisor has run.
    awaited: Mutex<Option<Waiting>>,
}

impl Link {
    pub(in crate::actor) fn up(&self) {
        self.report(Event::Up(self.key));
    }

    pub(in crate::actor) fn down(&self, reason: StopReason) {
        self.report(Event::Down(self.key, reason));
    }

    pub(in crate::actor) fn gone(&self) {
        self.report(Event::Gone(self.key));
    }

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
    /// The seat that a supervisor waits on for a report.
    pub(super) reports_from: SeatRef,
    /// The seat that is held up while the child is down. For an actor it is the same one.
    held_seat: SeatRef,
    orders: Box<dyn Fn(Order) + Send>,
    pub(super) state: State,
    /// The last order to be gone that it was given.
    dismissal: Option<Order>,
    /// See [`Backoff::next`](super::policy::Backoff::next).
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
    /// A child that is down. `supervisor` is the seat that it waits on.
    pub(super) fn new(
        supervisor: &SeatRef,
        events: &Sender<Event>,
        held_seat: SeatRef,
        reports_from: SeatRef,
        orders: impl Fn(Order) + Send + 'static,
    ) -> Box<Self> {
        let link = Link { key: held_seat.key(), events: events.clone(), awaited: Mutex::new(None) };
        Box::new(Self {
            link: Arc::new(link),
            state: State::Down { _held: Waiting::for_seat(&held_seat, supervisor) },
            reports_from,
            held_seat,
            orders: Box::new(orders),
            dismissal: None,
            backoff: None,
        })
    }

    pub(super) fn key(&self) -> SeatKey {
        self.link.key
    }

    pub(super) fn name(&self) -> &str {
        self.held_seat.status.name()
    }

    pub(super) fn is_down(&self) -> bool {
        matches!(self.state, State::Down { .. })
    }

    /// Records that the child is down, and returns how long it ran.
    pub(super) fn went_down(&mut self, supervisor: &SeatRef, now: Instant) -> Duration {
        self.link.set_awaited(None);
        let down = State::Down { _held: Waiting::for_seat(&self.held_seat, supervisor) };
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
