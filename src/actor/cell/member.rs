//! One task at a mailbox, and the signals that reach it. Only a group has more than one member.
//!
//! Signals bypass the mailbox, so they arrive however full it is. A sender sets flags and then wakes
//! the task, which looks at them on every poll and between messages. The task leaves its waker
//! before it first looks, and the lock around the waker orders that against a sender.

use crate::actor::reason::StopReason;
use crate::primitives::{AtomicU8, AtomicU64, AtomicUsize, Mutex};
use std::ops::Deref;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::task::Waker;

/// A set of the flags below.
#[derive(Clone, Copy)]
pub(crate) struct Signals(u8);

impl Signals {
    /// From the supervisor: make an instance.
    pub(crate) const START: Self = Self(1);
    /// From the supervisor: end this instance after its current message.
    pub(crate) const HALT: Self = Self(1 << 1);
    /// From the supervisor: end this instance now, and do not wait for its hook.
    pub(crate) const INTERRUPT: Self = Self(1 << 2);
    /// Drop whatever is running. Cleared before the `stopped` hook, which a second one can then end.
    pub(crate) const BREAK: Self = Self(1 << 3);
    /// There will be no further instance.
    pub(crate) const FINAL: Self = Self(1 << 4);
    /// From the task itself: it takes no more messages.
    pub(crate) const VACATED: Self = Self(1 << 5);
    /// Set before the address is handed out, if the member has a supervisor.
    pub(crate) const SUPERVISED: Self = Self(1 << 6);

    /// From an address.
    pub(crate) const KILL: Self = Self::BREAK.and(Self::FINAL);
    /// From the supervisor: a kill that does not wait for the hook.
    pub(crate) const ABORT: Self = Self::INTERRUPT.and(Self::FINAL);

    const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether any flag of `other` is set.
    #[inline]
    pub(crate) fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    /// Whether the future that is running must be dropped.
    #[inline]
    pub(crate) fn interrupts(self) -> bool {
        self.has(Self::BREAK.and(Self::INTERRUPT))
    }

    /// Whether the instance must not take another message.
    #[inline]
    pub(crate) fn ends_instance(self) -> bool {
        self.has(Self::HALT.and(Self::INTERRUPT).and(Self::FINAL))
    }

    /// Why an instance that obeyed these signals ended.
    pub(crate) fn reason(self) -> StopReason {
        if self.has(Self::FINAL) { StopReason::Killed } else { StopReason::Restarting }
    }
}

/// See the module's description.
pub(crate) struct Member {
    signals: AtomicU8,
    /// The task's waker, which a tokio task keeps for this.
    waker: Mutex<Option<Waker>>,
    /// How many messages its instances have taken. Only the task writes it.
    handled: AtomicU64,
}

impl Member {
    #[inline]
    fn new() -> Self {
        Self { signals: AtomicU8::new(0), waker: Mutex::new(None), handled: AtomicU64::new(0) }
    }

    #[inline]
    pub(crate) fn signals(&self) -> Signals {
        // Acquire pairs with the Release of every change below.
        Signals(self.signals.load(Acquire))
    }

    #[inline]
    pub(crate) fn count_message(&self) {
        // Relaxed: it is a statistic.
        self.handled.store(self.handled() + 1, Relaxed);
    }

    #[inline]
    pub(crate) fn handled(&self) -> u64 {
        self.handled.load(Relaxed)
    }

    /// Sets flags without waking the task.
    pub(crate) fn raise(&self, signals: Signals) {
        // Release pairs with the Acquire in `signals`.
        self.signals.fetch_or(signals.0, AcqRel);
    }

    pub(crate) fn signal(&self, signals: Signals) {
        self.raise(signals);
        self.wake();
    }

    /// Uses up a `START`. Fails if there is none, or if there is to be no further instance.
    pub(crate) fn take_start(&self) -> bool {
        let take = |flags| {
            let signals = Signals(flags);
            (signals.has(Signals::START) && !signals.has(Signals::FINAL))
                .then_some(flags & !Signals::START.0)
        };
        // Acquire pairs with the Release in `start`.
        self.signals.fetch_update(AcqRel, Acquire, take).is_ok()
    }

    /// Orders a new instance, and withdraws the orders that the last one did not live to see.
    pub(crate) fn start(&self) {
        let stale = Signals::HALT.and(Signals::INTERRUPT).and(Signals::BREAK);
        let renew = |flags| {
            (!Signals(flags).has(Signals::FINAL)).then_some(flags & !stale.0 | Signals::START.0)
        };
        // Release pairs with the Acquire in `take_start`.
        let _ = self.signals.fetch_update(AcqRel, Acquire, renew);
        self.wake();
    }

    /// Uses up a kill, so that it does not end the `stopped` hook too.
    pub(crate) fn take_kill(&self) {
        if self.signals().has(Signals::BREAK) {
            // Release pairs with the Acquire in `signals`.
            self.signals.fetch_and(!Signals::BREAK.0, AcqRel);
        }
    }

    pub(crate) fn set_waker(&self, waker: Option<Waker>) {
        let old = std::mem::replace(&mut *self.waker.lock(), waker);
        drop(old);
    }

    pub(crate) fn wake(&self) {
        let waker = self.waker.lock().clone();
        if let Some(waker) = waker {
            waker.wake();
        }
    }
}

/// The members of one actor. The usual single member needs no allocation of its own.
pub(crate) enum Members {
    One(Member),
    Many(Box<Group>),
}

pub(crate) struct Group {
    members: Box<[Member]>,
    /// Members that may yet take a message.
    serving: AtomicUsize,
    /// Members whose task has not finished.
    unfinished: AtomicUsize,
}

impl Members {
    #[inline]
    pub(crate) fn new(count: usize) -> Self {
        if count == 1 {
            return Self::One(Member::new());
        }
        let (serving, unfinished) = (AtomicUsize::new(count), AtomicUsize::new(count));
        let members = (0..count).map(|_| Member::new()).collect();
        Self::Many(Box::new(Group { members, serving, unfinished }))
    }

    /// Whether any may yet take a message.
    pub(crate) fn is_served(&self) -> bool {
        match self {
            Self::One(member) => !member.signals().has(Signals::VACATED),
            // Acquire pairs with the subtraction in `stop_serving`.
            Self::Many(group) => group.serving.load(Acquire) > 0,
        }
    }

    /// Notes that one has been vacated. Returns whether it was the last.
    pub(crate) fn stop_serving(&self) -> bool {
        let Self::Many(group) = self else { return true };
        // AcqRel pairs with the other members' calls: their receives come before the last one's drain.
        group.serving.fetch_sub(1, AcqRel) == 1
    }

    /// Notes that one's task is over. Returns whether it was the last.
    pub(crate) fn finish(&self) -> bool {
        let Self::Many(group) = self else { return true };
        // AcqRel pairs with the other members' calls: their hooks come before the announcement.
        group.unfinished.fetch_sub(1, AcqRel) == 1
    }
}

impl Deref for Members {
    type Target = [Member];

    #[inline]
    fn deref(&self) -> &[Member] {
        match self {
            Self::One(member) => std::slice::from_ref(member),
            Self::Many(group) => &group.members,
        }
    }
}
