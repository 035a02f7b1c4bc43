//! How long to keep looking before parking.
//!
//! Parking and waking cost a task a few hundred nanoseconds and a thread many microseconds, so it
//! pays to wait a moment for a partner that is running on another core. It is pure waste if the
//! partner is idle, or needs this core. A waiter cannot see which, so each thread keeps a
//! [`Record`] of each way of waiting and skips one that has stopped working. That is why a channel
//! under light load, or in a process pinned to one core, hardly spins at all.
//!
//! A waiter pauses for a bounded time, then yields a few times, and then parks. A thread yields its
//! core. A task yields to its executor, but only on tokio, where that is known to run other tasks.

use super::odds::{RECORD, Record};
use super::{Kind, Look, budget};
use crate::primitives::{pause, thread};

// Each of these trades time wasted on a partner that never comes against the price of parking just
// before one does. All were set by the channel race.

/// Pauses before a task stops looking. It is holding up the other tasks of its worker.
const TASK_PAUSES: u8 = 48;
/// Pauses before a thread starts to yield.
const THREAD_PAUSES: u8 = 64;
/// Times that a task goes to the back of its executor's queue before it parks.
const TASK_YIELDS: u8 = 6;
/// Times that a thread offers its core before it parks.
const THREAD_YIELDS: u8 = 24;
/// The same, just after it has unparked another thread, which takes about this long to get going.
const YIELDS_AFTER_UNPARK: u8 = 128;
/// The most pauses between two looks at a buffer, and the messages of its room that earn each one.
const LONGEST_STRIDE: usize = 48;
const ROOM_PER_PAUSE: usize = 4;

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
        /// What [`Record::note_task_wait`] said at the last yield.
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
            *self = RECORD.with(Self::task_yielding);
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
                *self = Self::after_pausing(record, kind);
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

    fn after_pausing(record: &Record, kind: Kind) -> Self {
        match kind {
            Kind::Thread => {
                let left = if record.unparked.take() { YIELDS_AFTER_UNPARK } else { THREAD_YIELDS };
                if record.yielding.worth_trying() { Self::Yielding { left } } else { Self::New }
            }
            _ if record.task_yielding.worth_trying() => Self::task_yielding(record),
            _ => Self::New,
        }
    }

    fn task_yielding(record: &Record) -> Self {
        match budget::in_tokio_task() {
            true => Self::TaskYielding { left: TASK_YIELDS, waits: record.note_task_wait() },
            false => Self::New,
        }
    }

    /// Records that the last look found what it was waiting for.
    #[inline]
    pub(crate) fn succeeded(&mut self) {
        match std::mem::take(self) {
            Self::New => {}
            Self::Pausing { .. } => RECORD.with(Record::pausing_succeeded),
            Self::Yielding { .. } => RECORD.with(|record| record.yielding.succeeded()),
            Self::TaskYielding { waits, .. } => {
                RECORD.with(|record| record.task_yield_ended(waits))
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
