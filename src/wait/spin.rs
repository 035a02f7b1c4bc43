//! Looking for a moment longer before parking.
//!
//! Parking costs a task a few hundred nanoseconds and a thread many microseconds, so it pays to wait
//! for a partner that is running on another core. It is pure waste if the partner is idle or needs
//! this core. A waiter cannot see which, so each place where it waits keeps the [`Odds`] of pausing,
//! and each thread those of offering its core. They change how long a poll takes, and nothing else.

use super::caller::{Caller, Kind};
use crate::primitives::{pause, thread};
use std::sync::atomic::Ordering::Relaxed;
// Hints that no model needs to see.
use std::sync::atomic::{AtomicU8, AtomicU16};
use std::time::{Duration, Instant};

/// The most pauses in one wait: about a microsecond. More outlasts a slower partner, and holds up
/// the other tasks of the worker. Set by the service race.
const PAUSES: u8 = 64;

/// How long a thread goes on offering its core: about as long as a partner that it has just woken
/// takes to get going. Set by the thread cells of the grid.
pub(super) const YIELD_TIME: Duration = Duration::from_micros(30);

/// The record of one way of waiting. Each failure in a row, past the first few, doubles the number
/// of waits that skip it.
struct Odds {
    skips: AtomicU16,
    failures: AtomicU8,
}

impl Odds {
    /// Both trade learning quickly against learning from an accident.
    const TOLERATED_FAILURES: u8 = 3;
    const MOST_DOUBLINGS: u8 = 11;
    const MOST_FAILURES: u8 = Self::TOLERATED_FAILURES + Self::MOST_DOUBLINGS;

    const fn after(failures: u8) -> Self {
        Self { skips: AtomicU16::new(Self::skips(failures)), failures: AtomicU8::new(failures) }
    }

    const fn skips(failures: u8) -> u16 {
        (1 << failures.saturating_sub(Self::TOLERATED_FAILURES)) - 1
    }

    #[inline]
    fn skip(&self) -> bool {
        let skips = self.skips.load(Relaxed);
        skips.checked_sub(1).map(|left| self.skips.store(left, Relaxed)).is_some()
    }

    fn note(&self, succeeded: bool) -> bool {
        let before = self.failures.load(Relaxed);
        let failures = if succeeded { before / 2 } else { Self::MOST_FAILURES.min(before + 1) };
        if failures != before {
            self.failures.store(failures, Relaxed);
        }
        if !succeeded {
            self.skips.store(Self::skips(failures), Relaxed);
        }
        succeeded
    }
}

std::thread_local! {
    static YIELDING: Odds = const { Odds::after(0) };
}

/// What one place has learnt about pausing.
pub(crate) struct Spin {
    odds: Odds,
    /// Pauses between two looks. A look takes a cache line from the other side, so it is long while
    /// that is working through a run, and short while the two take turns.
    stride: AtomicU8,
    longest_stride: u8,
}

impl Spin {
    /// For a place where the other side can get `room` units ahead. It starts with long odds, or
    /// learning would cost a short-lived channel more than all its messages.
    #[inline]
    pub(crate) fn new(room: usize) -> Self {
        let longest_stride = (room / 4).clamp(1, PAUSES.into()) as u8;
        Self {
            odds: Odds::after(Odds::TOLERATED_FAILURES + 8),
            stride: AtomicU8::new(1),
            longest_stride,
        }
    }

    /// Whether this wait does not pause. If not, it is to call [`pause_until`](Self::pause_until).
    #[inline]
    pub(crate) fn skip(&self, caller: Caller<'_>) -> bool {
        cfg!(loom) || !caller.may_spin || self.odds.skip()
    }

    /// Pauses until `look` counts some units. Returns whether it did.
    pub(crate) fn pause_until(&self, mut look: impl FnMut() -> usize) -> bool {
        let stride = self.stride.load(Relaxed);
        let found = (0..PAUSES.div_ceil(stride)).find_map(|_| {
            pause(stride.into());
            Some(look()).filter(|&units| units > 0)
        });
        let next = match found {
            Some(1) => stride - stride / 2,
            Some(_) => self.longest_stride,
            None => stride,
        };
        if next != stride {
            self.stride.store(next, Relaxed);
        }
        self.odds.note(found.is_some())
    }

    /// Offers a blocked thread's core to others until `is_ready`. Returns whether it came to be.
    #[inline]
    pub(crate) fn yield_until(caller: Caller<'_>, mut is_ready: impl FnMut() -> bool) -> bool {
        if cfg!(loom) || caller.kind != Kind::Thread || !caller.may_spin {
            return false;
        }
        YIELDING.with(|odds| {
            if odds.skip() {
                return false;
            }
            let start = Instant::now();
            odds.note(loop {
                thread::yield_now();
                let ready = is_ready();
                if ready || start.elapsed() >= YIELD_TIME {
                    break ready;
                }
            })
        })
    }

    /// Pauses, and then yields, for as long as each is worth it.
    #[inline]
    pub(crate) fn until(&self, caller: Caller<'_>, mut look: impl FnMut() -> usize) -> bool {
        (!self.skip(caller) && self.pause_until(&mut look))
            || Self::yield_until(caller, || look() > 0)
    }
}
