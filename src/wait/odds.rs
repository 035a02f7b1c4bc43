//! What each thread has learnt about which ways of waiting pay.

use super::Kind;
use crate::primitives::per_thread;
use std::cell::Cell;

// Each of these trades learning quickly against learning from an accident. All were set by the
// channel race.

/// Failures in a row before a way of waiting is skipped, and how often the skips may then double.
const TOLERATED_FAILURES: u8 = 4;
const MOST_DOUBLINGS: u8 = 8;
/// Waits before a thread's tasks first yield instead of parking. A program with little traffic
/// never sees a task wake itself.
const QUIET_START: u16 = 64;
/// Other waits on the worker during a task's yield, beyond which parking would have been cheaper.
const CROWD: u8 = 8;
/// A task yields to give an idle worker the chance to take it, after which pausing starts to work.
/// If that has not happened in this many waits, yielding is skipped for `REST`.
const BARREN_YIELDS: u16 = 400;
const REST: u16 = 4000;

/// The record of one way of waiting. Each failure in a row, past the first few, doubles the number
/// of waits that skip it.
pub(super) struct Odds {
    failures: Cell<u8>,
    skips: Cell<u16>,
}

impl Odds {
    const fn new(skips: u16) -> Self {
        Self { failures: Cell::new(0), skips: Cell::new(skips) }
    }

    #[inline]
    pub(super) fn worth_trying(&self) -> bool {
        let skips = self.skips.get();
        self.skips.set(skips.saturating_sub(1));
        skips == 0
    }

    pub(super) fn failed(&self) {
        let failures = (self.failures.get() + 1).min(TOLERATED_FAILURES + MOST_DOUBLINGS);
        self.failures.set(failures);
        self.skips.set((1 << failures.saturating_sub(TOLERATED_FAILURES)) - 1);
    }

    #[inline]
    pub(super) fn succeeded(&self) {
        self.failures.set(self.failures.get() / 2);
    }
}

/// One thread's record.
pub(super) struct Record {
    pub(super) pausing: Odds,
    /// Of offering the core to other threads.
    pub(super) yielding: Odds,
    /// Of going to the back of the executor's queue.
    pub(super) task_yielding: Odds,
    /// Counts the times that this thread's tasks stood aside, wrapping round.
    task_waits: Cell<u8>,
    /// Waits that a task's yield has ended since pausing last ended one.
    barren_yields: Cell<u16>,
    /// Whether this thread has sent a message since it last spun. If so it may be waiting for an
    /// answer, and looks again soon.
    pub(super) sent: Cell<bool>,
    /// Whether it has unparked a thread since it last yielded. That one takes long to get going.
    pub(super) unparked: Cell<bool>,
}

per_thread! {
    pub(super) static RECORD: Record = Record {
        pausing: Odds::new(0),
        yielding: Odds::new(0),
        task_yielding: Odds::new(QUIET_START),
        task_waits: Cell::new(0),
        barren_yields: Cell::new(0),
        sent: Cell::new(false),
        unparked: Cell::new(false),
    };
}

/// Notes that this thread has sent a message.
#[inline]
pub(crate) fn note_send() {
    RECORD.with(|record| record.sent.set(true));
}

/// Notes that the running task has answered another, which tokio will run on this worker as soon as
/// this one parks. Its next wait parks at once: pausing would hold that task up, and a yield would
/// wake an idle worker. Set by the ask cells of the actor race.
#[cfg(feature = "tokio")]
#[inline]
pub(crate) fn note_answer() {
    RECORD.with(|record| {
        record.pausing.skips.update(|skips| skips.max(2));
        record.task_yielding.skips.update(|skips| skips.max(1));
    });
}

/// Notes that this thread has unparked another.
pub(super) fn note_unpark() {
    let _ = RECORD.try_with(|record| record.unparked.set(true));
}

impl Record {
    /// Whether neither pausing nor yielding is worth trying. If so, this wait has skipped both.
    #[inline]
    pub(super) fn skips_everything(&self, kind: Kind) -> bool {
        let yielding = if kind == Kind::Thread { &self.yielding } else { &self.task_yielding };
        let skipped = self.pausing.skips.get() > 0 && yielding.skips.get() > 0;
        if skipped {
            self.pausing.skips.update(|skips| skips - 1);
            yielding.skips.update(|skips| skips - 1);
            self.note_task_wait();
        }
        skipped
    }

    /// Notes that a task is standing aside, and returns a mark for [`Self::crowded_since`].
    #[inline]
    pub(super) fn note_task_wait(&self) -> u8 {
        self.task_waits.update(|waits| waits.wrapping_add(1));
        self.task_waits.get()
    }

    /// Whether so many other tasks have run that this worker would have stayed awake anyway.
    #[inline]
    pub(super) fn crowded_since(&self, waits: u8) -> bool {
        self.task_waits.get().wrapping_sub(waits) > CROWD
    }

    #[inline]
    pub(super) fn pausing_succeeded(&self) {
        self.pausing.succeeded();
        self.barren_yields.set(0);
    }

    /// Notes that a task found what it wanted after the yield marked by `waits`.
    pub(super) fn task_yield_ended(&self, waits: u8) {
        if self.crowded_since(waits) {
            self.task_yielding.failed();
        } else if self.barren_yields.get() < BARREN_YIELDS {
            self.barren_yields.update(|yields| yields + 1);
            self.task_yielding.succeeded();
        } else {
            self.barren_yields.set(0);
            self.task_yielding.skips.set(REST);
        }
    }
}
