//! How long to keep looking before parking.
//!
//! Parking and waking cost a task a few hundred nanoseconds and a thread many microseconds, so it
//! pays to wait a moment for a partner that is running on another core. It is pure waste if the
//! partner is idle, or needs this core. A waiter cannot see which, so each thread keeps the
//! [`Odds`] of each way of waiting and skips one that has stopped working. That is why a channel
//! under light load, or in a process pinned to one core, hardly spins at all.
//!
//! A waiter pauses for a bounded time, then yields a few times, and then parks. A thread yields its
//! core. A task yields to its executor, but only on tokio, where that is known to run other tasks.

use super::{Kind, Look, budget};
use crate::sync::{pause, per_thread, thread};
use std::cell::Cell;

// Each of these trades time wasted on a partner that never comes against the price of parking just
// before one does. All were set by the channel race.

/// Pauses before a task stops looking. It is holding up the other tasks of its worker.
const TASK_PAUSES: u8 = 48;
/// Pauses before a thread starts to yield.
const THREAD_PAUSES: u8 = 64;
/// Times that a task goes to the back of its executor's queue before it parks.
const TASK_YIELDS: u8 = 6;
/// Other waits on the worker during one such yield, beyond which parking would have been cheaper.
const CROWD: u8 = 8;
/// Times that a thread offers its core before it parks.
const THREAD_YIELDS: u8 = 24;
/// The same, just after it has unparked another thread, which takes about this long to get going.
const YIELDS_AFTER_UNPARK: u8 = 128;
/// The most pauses between two looks at a buffer, and the messages of its room that earn each one.
const LONGEST_STRIDE: usize = 16;
const ROOM_PER_PAUSE: usize = 4;
/// Failures in a row before a way of waiting is skipped, and how often the skips may then double.
const TOLERATED_FAILURES: u8 = 4;
const MOST_DOUBLINGS: u8 = 8;
/// Waits before a thread's tasks first yield instead of parking. A program with little traffic
/// never sees a task wake itself.
const QUIET_START: u16 = 64;

/// How much the other side can get done while this one stands back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    /// One message at most: look often.
    Lockstep,
    /// A run of messages, as many as this: each look takes a cache line away from it.
    Buffered(usize),
    /// None: it has closed the channel.
    Ended,
}

impl Flow {
    /// The most pauses between two looks.
    fn stride(self) -> u8 {
        match self {
            Self::Lockstep | Self::Ended => 1,
            Self::Buffered(room) => (room / ROOM_PER_PAUSE).clamp(1, LONGEST_STRIDE) as u8,
        }
    }
}

/// A thread's record of one way of waiting. Each failure in a row, past the first few, doubles the
/// number of waits that skip it.
struct Odds {
    failures: Cell<u8>,
    skips: Cell<u16>,
}

impl Odds {
    const fn new(skips: u16) -> Self {
        Self { failures: Cell::new(0), skips: Cell::new(skips) }
    }

    #[inline]
    fn worth_trying(&self) -> bool {
        let skips = self.skips.get();
        self.skips.set(skips.saturating_sub(1));
        skips == 0
    }

    fn failed(&self) {
        let failures = (self.failures.get() + 1).min(TOLERATED_FAILURES + MOST_DOUBLINGS);
        self.failures.set(failures);
        self.skips.set((1 << failures.saturating_sub(TOLERATED_FAILURES)) - 1);
    }

    fn succeeded(&self) {
        self.failures.set(self.failures.get() / 2);
    }
}

struct Record {
    pausing: Odds,
    yielding: Odds,
    task_yielding: Odds,
    /// Counts the times that this thread's tasks stood aside, wrapping round.
    task_waits: Cell<u8>,
    /// Whether this thread has sent a message since it last spun. If so it may be waiting for an
    /// answer, and looks again soon.
    sent: Cell<bool>,
    /// Whether it has unparked a thread since it last yielded. That one takes long to get going.
    unparked: Cell<bool>,
}

per_thread! {
    static RECORD: Record = Record {
        pausing: Odds::new(0),
        yielding: Odds::new(0),
        task_yielding: Odds::new(QUIET_START),
        task_waits: Cell::new(0),
        sent: Cell::new(false),
        unparked: Cell::new(false),
    };
}

/// Notes that this thread has sent a message.
#[inline]
pub(crate) fn note_send() {
    RECORD.with(|record| record.sent.set(true));
}

/// Notes that this thread has unparked another.
pub(super) fn note_unpark() {
    let _ = RECORD.try_with(|record| record.unparked.set(true));
}

/// What a waiter should do after a look that found nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    /// Look again: a little time has passed.
    Look,
    /// Go to the back of the executor's queue, and then look again.
    Yield,
    Park,
}

/// One wait's progress through pausing and yielding. After [`Next::Park`] it is new again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Spin {
    #[default]
    New,
    Pausing {
        left: u8,
        stride: u8,
    },
    Yielding {
        left: u8,
    },
    TaskYielding {
        left: u8,
        /// [`Record::task_waits`] at the last yield.
        waits: u8,
    },
}

impl Spin {
    #[inline]
    pub(crate) fn is_new(&self) -> bool {
        matches!(self, Self::New)
    }

    /// How hard to look now. A glance leaves the other side's cache line alone.
    #[inline]
    pub(crate) fn look(&self, flow: Flow) -> Look {
        match self {
            Self::New | Self::Pausing { .. } if flow != Flow::Ended => Look::Glance,
            _ => Look::Sure,
        }
    }

    /// Whether a new wait has no way of waiting that is worth trying. If so, it has skipped them.
    #[inline]
    pub(super) fn parks_at_once(kind: Kind) -> bool {
        cfg!(loom) || RECORD.with(|record| record.skips_everything(kind))
    }

    /// Starts a new wait pausing, if that is worth it. A task pays for it from its budget, or a
    /// partner that always came just in time would keep it from ever yielding.
    #[inline]
    pub(crate) fn start_pausing(&mut self, kind: Kind, flow: Flow) -> bool {
        if cfg!(loom) {
            return true;
        }
        if !self.is_new() || !RECORD.with(|record| record.pausing.worth_trying()) {
            return false;
        }
        if kind != Kind::Thread && !budget::pay() {
            *self = RECORD.with(Record::start_task_yielding);
            return false;
        }
        let answer_due = RECORD.with(|record| record.sent.take());
        *self = Self::Pausing {
            left: if kind == Kind::Thread { THREAD_PAUSES } else { TASK_PAUSES },
            stride: if answer_due { 1 } else { flow.stride() },
        };
        true
    }

    /// Pauses once more, if any pauses are left.
    #[inline]
    fn pause(&mut self, flow: Flow) -> bool {
        let Self::Pausing { left: left @ 1.., stride } = self else { return false };
        pause((*stride).min(*left).into());
        *left = left.saturating_sub(*stride);
        *stride = stride.saturating_mul(2).min(flow.stride());
        true
    }

    /// After [`start_pausing`](Self::start_pausing), looks until `ready` or the pauses run out.
    #[inline]
    pub(crate) fn pause_until(&mut self, flow: Flow, mut ready: impl FnMut() -> bool) {
        while !ready() {
            if !self.pause(flow) {
                return;
            }
        }
        self.succeeded();
    }

    /// Waits a little after a look that found nothing, unless it is time to do something else.
    #[inline]
    pub(crate) fn next(&mut self, kind: Kind, flow: Flow) -> Next {
        if flow == Flow::Ended || (self.is_new() && Self::parks_at_once(kind)) {
            *self = Self::New;
            return Next::Park;
        }
        self.advance(kind, flow)
    }

    #[inline(never)]
    fn advance(&mut self, kind: Kind, flow: Flow) -> Next {
        self.start_pausing(kind, flow);
        if self.pause(flow) {
            return Next::Look;
        }
        RECORD.with(|record| {
            if let Self::Pausing { .. } = self {
                record.pausing.failed();
            }
            if let Self::New | Self::Pausing { .. } = self {
                *self = record.after_pausing(kind);
            }
            match self {
                Self::Yielding { left: left @ 1.. } => {
                    *left -= 1;
                    thread::yield_now();
                    return Next::Look;
                }
                Self::TaskYielding { left: left @ 1.., waits } if !record.crowded_since(*waits) => {
                    (*left, *waits) = (*left - 1, record.note_task_wait());
                    return Next::Yield;
                }
                Self::Yielding { .. } => record.yielding.failed(),
                Self::TaskYielding { .. } => record.task_yielding.failed(),
                Self::New | Self::Pausing { .. } => {}
            }
            *self = Self::New;
            Next::Park
        })
    }

    /// Records that the last look found what it was waiting for.
    #[inline]
    pub(crate) fn succeeded(&mut self) {
        match std::mem::take(self) {
            Self::New => {}
            Self::Pausing { .. } => RECORD.with(|record| record.pausing.succeeded()),
            Self::Yielding { .. } => RECORD.with(|record| record.yielding.succeeded()),
            Self::TaskYielding { waits, .. } => {
                RECORD.with(|record| match record.crowded_since(waits) {
                    true => record.task_yielding.failed(),
                    false => record.task_yielding.succeeded(),
                })
            }
        }
    }

    /// Looks until `ready`, which gives `Next::Look`, or until it is time to yield or park.
    #[inline]
    pub(crate) fn until(
        &mut self,
        kind: Kind,
        flow: Flow,
        mut ready: impl FnMut() -> bool,
    ) -> Next {
        while !ready() {
            match self.next(kind, flow) {
                Next::Look => {}
                next => return next,
            }
        }
        self.succeeded();
        Next::Look
    }
}

impl Record {
    #[inline]
    fn note_task_wait(&self) -> u8 {
        self.task_waits.update(|waits| waits.wrapping_add(1));
        self.task_waits.get()
    }

    /// Whether so many other tasks have run that this worker would have stayed awake anyway.
    #[inline]
    fn crowded_since(&self, waits: u8) -> bool {
        self.task_waits.get().wrapping_sub(waits) > CROWD
    }

    #[inline]
    fn skips_everything(&self, kind: Kind) -> bool {
        let yielding = if kind == Kind::Thread { &self.yielding } else { &self.task_yielding };
        let skipped = self.pausing.skips.get() > 0 && yielding.skips.get() > 0;
        if skipped {
            self.pausing.skips.update(|skips| skips - 1);
            yielding.skips.update(|skips| skips - 1);
            self.note_task_wait();
        }
        skipped
    }

    #[inline]
    fn after_pausing(&self, kind: Kind) -> Spin {
        match kind {
            Kind::Thread => {
                let left = if self.unparked.take() { YIELDS_AFTER_UNPARK } else { THREAD_YIELDS };
                if self.yielding.worth_trying() { Spin::Yielding { left } } else { Spin::New }
            }
            _ if self.task_yielding.worth_trying() => self.start_task_yielding(),
            _ => Spin::New,
        }
    }

    fn start_task_yielding(&self) -> Spin {
        match budget::in_tokio_task() {
            true => Spin::TaskYielding { left: TASK_YIELDS, waits: self.task_waits.get() },
            false => Spin::New,
        }
    }
}

/// Calls `ready` until it returns `true` or parking looks like the better choice.
#[inline]
pub(crate) fn until(kind: Kind, flow: Flow, ready: impl FnMut() -> bool) -> bool {
    Spin::default().until(kind, flow, ready) == Next::Look
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_task_whose_partner_always_comes_in_time_has_to_stop_pausing() {
        let waits_until_refused = |kind| {
            (0..5000).position(|_| {
                let (mut spin, mut looks) = (Spin::New, 0..);
                spin.until(kind, Flow::Lockstep, || looks.next() == Some(1)) != Next::Look
            })
        };
        assert_eq!(waits_until_refused(Kind::Thread), None);
        assert!(waits_until_refused(Kind::Future).is_some_and(|waits| waits > 100));
    }
}
