//! How long to keep looking before parking.
//!
//! Parking and waking cost a task a few hundred nanoseconds and a thread many microseconds, so it
//! pays to wait a moment for a partner that is running on another core. It is pure waste if the
//! partner is idle, or needs this core. A waiter cannot see which, so each thread keeps the
//! [`Odds`] of each way of waiting and skips one that has stopped working. That is why a channel
//! under light load, or in a process pinned to one core, hardly spins at all.
//!
//! A task pauses for a bounded time and then parks. A thread pauses, then offers its core to other
//! threads a few times, and then parks.

use super::{Kind, Look};
use crate::sync::{pause, per_thread, thread};
use std::cell::Cell;

pub(crate) fn knob(i: usize) -> u32 {
    static K: std::sync::LazyLock<Vec<u32>> = std::sync::LazyLock::new(|| {
        let mut k = vec![32, 64, 24, 128, 32, 4, 8, 2];
        for kv in std::env::var("K").unwrap_or_default().split_terminator(',') {
            let (a, b) = kv.split_once('=').unwrap();
            k[a.parse::<usize>().unwrap()] = b.parse().unwrap();
        }
        k
    });
    K[i]
}

/// How much the other side can get done while this one stands back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flow {
    /// One message at most: look often.
    Lockstep,
    /// A run of messages, as many as this: each look takes a cache line away from it.
    Buffered(usize),
}

impl Flow {
    /// The most pauses between two looks.
    fn stride(self) -> u32 {
        match self {
            Self::Lockstep => 1,
            Self::Buffered(room) => (room / knob(5) as usize).clamp(1, knob(4) as usize) as u32,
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
    const fn new() -> Self {
        Self { failures: Cell::new(0), skips: Cell::new(0) }
    }

    #[inline]
    fn worth_trying(&self) -> bool {
        let skips = self.skips.get();
        self.skips.set(skips.saturating_sub(1));
        skips == 0
    }

    fn failed(&self) {
        let failures = (self.failures.get() + 1).min((knob(7) + knob(6)) as u8);
        self.failures.set(failures);
        self.skips.set((1 << failures.saturating_sub(knob(7) as u8)) - 1);
    }

    fn succeeded(&self) {
        self.failures.set(self.failures.get() / 2);
    }
}

struct Record {
    pausing: Odds,
    yielding: Odds,
    /// Whether this thread has sent a message since it last spun. If so it may be waiting for an
    /// answer, and looks again soon.
    sent: Cell<bool>,
    /// Whether it has unparked a thread since it last yielded. That one takes long to get going.
    unparked: Cell<bool>,
}

per_thread! {
    static RECORD: Record = Record {
        pausing: Odds::new(),
        yielding: Odds::new(),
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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Start,
    Pausing { left: u32, stride: u32 },
    Yielding { left: u32 },
    Over,
}

/// One wait's progress through pausing and yielding.
pub(crate) struct Spin {
    kind: Kind,
    flow: Flow,
    phase: Phase,
}

impl Spin {
    #[inline]
    pub(crate) fn new(kind: Kind, flow: Flow) -> Self {
        Self { kind, flow, phase: if cfg!(loom) { Phase::Over } else { Phase::Start } }
    }

    /// How hard to look now. While pausing, a glance leaves the other side's cache line alone.
    #[inline]
    pub(crate) fn look(&self) -> Look {
        if matches!(self.phase, Phase::Pausing { left: 1.., .. }) {
            Look::Glance
        } else {
            Look::Sure
        }
    }

    /// Waits a little after a look that found nothing, or returns `false` if it is time to park.
    #[inline]
    pub(crate) fn again(&mut self) -> bool {
        if self.phase == Phase::Start && self.kind != Kind::Thread {
            if !RECORD.with(|record| record.pausing.worth_trying()) {
                self.phase = Phase::Over;
                return false;
            }
        }
        RECORD.with(|record| self.step(record))
    }

    #[inline(never)]
    fn step(&mut self, record: &Record) -> bool {
        loop {
            self.phase = match self.phase {
                Phase::Start if self.kind != Kind::Thread || record.pausing.worth_trying() => {
                    Phase::Pausing {
                        left: if self.kind == Kind::Thread { knob(1) } else { knob(0) },
                        stride: if record.sent.take() { 1 } else { self.flow.stride() },
                    }
                }
                Phase::Start => self.after_pausing(record),
                Phase::Pausing { left: 0, .. } => {
                    record.pausing.failed();
                    self.after_pausing(record)
                }
                Phase::Pausing { left, stride } => {
                    pause(stride.min(left));
                    self.phase = Phase::Pausing {
                        left: left.saturating_sub(stride),
                        stride: (stride * 2).min(self.flow.stride()),
                    };
                    return true;
                }
                Phase::Yielding { left: 0 } => {
                    record.yielding.failed();
                    Phase::Over
                }
                Phase::Yielding { left } => {
                    thread::yield_now();
                    self.phase = Phase::Yielding { left: left - 1 };
                    return true;
                }
                Phase::Over => return false,
            };
        }
    }

    fn after_pausing(&self, record: &Record) -> Phase {
        if self.kind != Kind::Thread {
            return Phase::Over;
        }
        let left = if record.unparked.take() { knob(3) } else { knob(2) };
        if record.yielding.worth_trying() { Phase::Yielding { left } } else { Phase::Over }
    }

    /// Records that the last look found what it was waiting for.
    #[inline]
    pub(crate) fn succeeded(&self) {
        match self.phase {
            Phase::Pausing { .. } => RECORD.with(|record| record.pausing.succeeded()),
            Phase::Yielding { .. } => RECORD.with(|record| record.yielding.succeeded()),
            Phase::Start | Phase::Over => {}
        }
    }
}

/// Calls `ready` until it returns `true` or parking looks like the better choice. It waits a little
/// before the first call.
#[inline]
pub(crate) fn until(kind: Kind, flow: Flow, mut ready: impl FnMut() -> bool) -> bool {
    let mut spin = Spin::new(kind, flow);
    while spin.again() {
        if ready() {
            spin.succeeded();
            return true;
        }
    }
    false
}

impl Flow {
    #[inline]
    pub(crate) fn with_room(room: usize) -> Self {
        Self::Buffered(room)
    }
}
