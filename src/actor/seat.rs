//! The place of one task at a mailbox, and the signals that reach it there.
//!
//! Signals bypass the mailbox, so they arrive however full it is. A sender sets flags and then wakes
//! the task, which looks at them on every poll and between messages. The task leaves its waker
//! before it first looks, and the lock around the waker orders that against a sender.

use super::deadlock::Waits;
use super::status::Status;
use super::{ActorId, StopReason};
use crate::primitives::{Arc, AtomicU8, Mutex};
use std::ops::Deref;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::Waker;

/// A set of the flags below.
#[derive(Clone, Copy)]
pub(super) struct Signals(u8);

impl Signals {
    /// From the supervisor: make an instance.
    pub(super) const START: Self = Self(1);
    /// From the supervisor: end this instance after its current message.
    pub(super) const HALT: Self = Self(1 << 1);
    /// From the supervisor: end this instance now, and do not wait for its hook.
    pub(super) const INTERRUPT: Self = Self(1 << 2);
    /// Drop whatever is running. Cleared before the `stopped` hook, which a second one can then end.
    pub(super) const BREAK: Self = Self(1 << 3);
    /// There will be no further instance.
    pub(super) const DOOMED: Self = Self(1 << 4);
    /// From the task itself: it takes no more messages.
    pub(super) const VACATED: Self = Self(1 << 5);
    /// Set before the address is handed out, if the seat has a supervisor.
    pub(super) const SUPERVISED: Self = Self(1 << 6);

    /// From an address.
    pub(super) const KILL: Self = Self::BREAK.and(Self::DOOMED);
    /// From the supervisor: a kill that does not wait for the hook.
    pub(super) const ABORT: Self = Self::INTERRUPT.and(Self::DOOMED);

    const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether any flag of `other` is set.
    #[inline]
    pub(super) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether the future that is running must be dropped.
    #[inline]
    pub(super) fn interrupts(self) -> bool {
        self.has(Self::BREAK.and(Self::INTERRUPT))
    }

    /// Whether the instance must not take another message.
    #[inline]
    pub(super) fn ends_instance(self) -> bool {
        self.has(Self::HALT.and(Self::INTERRUPT).and(Self::DOOMED))
    }

    /// Why an instance that obeyed these signals ended.
    pub(super) fn reason(self) -> StopReason {
        if self.has(Self::DOOMED) { StopReason::Killed } else { StopReason::Restarting }
    }
}

/// See the module's description.
pub(super) struct Seat {
    signals: AtomicU8,
    /// The task's waker, which a tokio task keeps for life.
    waker: Mutex<Option<Waker>>,
    /// Whom the task is waiting for.
    pub(super) waits: Waits,
}

impl Seat {
    #[inline]
    fn new() -> Self {
        Self { signals: AtomicU8::new(0), waker: Mutex::new(None), waits: Waits::new() }
    }

    #[inline]
    pub(super) fn signals(&self) -> Signals {
        // Acquire pairs with the Release of every change below.
        Signals(self.signals.load(Acquire))
    }

    /// Sets flags without waking the task.
    pub(super) fn raise(&self, signals: Signals) {
        // Release pairs with the Acquire in `signals`.
        self.signals.fetch_or(signals.0, AcqRel);
    }

    pub(super) fn signal(&self, signals: Signals) {
        self.raise(signals);
        self.wake();
    }

    /// Uses up a `START`. Fails if there is none, or if the seat is doomed.
    pub(super) fn take_start(&self) -> bool {
        let take = |flags| {
            let signals = Signals(flags);
            (signals.has(Signals::START) && !signals.has(Signals::DOOMED))
                .then_some(flags & !Signals::START.0)
        };
        // Acquire pairs with the Release in `start`.
        self.signals.fetch_update(AcqRel, Acquire, take).is_ok()
    }

    /// Orders a new instance, and withdraws the orders that the last one did not live to see.
    pub(super) fn start(&self) {
        let stale = Signals::HALT.and(Signals::INTERRUPT).and(Signals::BREAK);
        let renew = |flags| {
            (!Signals(flags).has(Signals::DOOMED)).then_some(flags & !stale.0 | Signals::START.0)
        };
        // Release pairs with the Acquire in `take_start`.
        let _ = self.signals.fetch_update(AcqRel, Acquire, renew);
        self.wake();
    }

    /// Uses up a kill, so that it does not end the `stopped` hook too.
    pub(super) fn take_kill(&self) {
        if self.signals().has(Signals::BREAK) {
            // Release pairs with the Acquire in `signals`.
            self.signals.fetch_and(!Signals::BREAK.0, AcqRel);
        }
    }

    pub(super) fn set_waker(&self, waker: Option<Waker>) {
        let old = std::mem::replace(&mut *self.waker.lock(), waker);
        drop(old);
    }

    pub(super) fn wake(&self) {
        let waker = self.waker.lock().clone();
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

/// The seats of one actor. The usual single seat needs no allocation of its own.
pub(super) enum Seats {
    One(Seat),
    Many(Box<[Seat]>),
}

impl Seats {
    #[inline]
    pub(super) fn new(count: usize) -> Self {
        match count {
            1 => Self::One(Seat::new()),
            _ => Self::Many((0..count).map(|_| Seat::new()).collect()),
        }
    }
}

impl Deref for Seats {
    type Target = [Seat];

    #[inline]
    fn deref(&self) -> &[Seat] {
        match self {
            Self::One(seat) => std::slice::from_ref(seat),
            Self::Many(seats) => seats,
        }
    }
}

/// Names a seat. Keys are in the order in which their actors were spawned.
pub(super) type SeatKey = (ActorId, usize);

/// One seat of an actor.
#[derive(Clone)]
pub(super) struct SeatRef {
    pub(super) status: Arc<Status>,
    pub(super) index: usize,
}

impl SeatRef {
    pub(super) fn new(status: &Arc<Status>, index: usize) -> Self {
        Self { status: Arc::clone(status), index }
    }

    pub(super) fn key(&self) -> SeatKey {
        (self.status.id, self.index)
    }
}

impl Deref for SeatRef {
    type Target = Seat;

    #[inline]
    fn deref(&self) -> &Seat {
        &self.status.seats[self.index]
    }
}
