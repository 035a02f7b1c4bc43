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
use std::sync::atomic::{AtomicU8, AtomicU32};
use std::time::{Duration, Instant};

/// The most pauses in one wait: about a microsecond. More outlasts a slower partner, and holds up
/// the other tasks of the worker. Set by the service race.
const PAUSES: u8 = 64;

/// Waits between two tries of a long stride, once that has found only one unit. Fewer delays more
/// replies, and more is slow to notice a stream. Set by the ping-pong cells of the channel race.
const EAGER_WAITS: u8 = 32;

/// The stride from which a channel has room for a run of messages: a capacity of 8. Set by the
/// service race, which tries capacities on both sides of it.
const RUN_STRIDE: u8 = 4;

/// How long a thread goes on offering its core: about as long as a partner that it has just woken
/// takes to get going. Set by the thread cells of the grid.
pub(super) const YIELD_TIME: Duration = Duration::from_micros(30);

/// The record of one way of waiting. After a failure it is skipped until some more messages have
/// passed, and each failure in a row doubles their number. So what is wasted for each message is
/// bounded, and an idle place wastes nothing.
struct Odds {
    /// The count of messages at which to try again.
    next_try: AtomicU32,
    /// Stands in for that count where there is none.
    waits: AtomicU32,
    failures: AtomicU8,
}

impl Odds {
    /// Trades the waste where a way never works against the time to notice that it has begun to.
    const MOST_FAILURES: u8 = 11;

    const fn after(failures: u8) -> Self {
        let next_try = AtomicU32::new((1 << failures) / 2);
        Self { next_try, waits: AtomicU32::new(0), failures: AtomicU8::new(failures) }
    }

    #[inline]
    fn skip(&self, passed: Option<u32>) -> bool {
        let now = passed.unwrap_or_else(|| self.waits.load(Relaxed));
        let skip =
            (1..1 << Self::MOST_FAILURES).contains(&self.next_try.load(Relaxed).wrapping_sub(now));
        if skip && passed.is_none() {
            self.waits.store(now.wrapping_add(1), Relaxed);
        }
        skip
    }

    fn note(&self, passed: Option<u32>, succeeded: bool) -> bool {
        let before = self.failures.load(Relaxed);
        let failures = if succeeded { before / 2 } else { Self::MOST_FAILURES.min(before + 1) };
        if failures != before {
            self.failures.store(failures, Relaxed);
        }
        if !succeeded {
            let now = passed.unwrap_or_else(|| self.waits.load(Relaxed));
            // A round number, so that both sides try at once: each needs the other to be running.
            self.next_try.store((now | ((1 << failures) / 2 - 1)).wrapping_add(1), Relaxed);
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
    /// Pauses between two looks. A look takes a cache line from the other side, which does better if
    /// it is left to work through a run.
    stride: u8,
    /// Whether tasks never pause here.
    threads_only: bool,
    /// Waits that are to look after every pause, because the two sides have been taking turns.
    eager_waits: AtomicU8,
}

impl Spin {
    /// For a place where the other side can get `room` units ahead. It starts with long odds, or
    /// learning would cost a short-lived channel more than all its messages.
    #[inline]
    pub(crate) fn new(room: usize) -> Self {
        let stride = (room / 2).clamp(1, PAUSES.into()) as u8;
        Self {
            odds: Odds::after(Odds::MOST_FAILURES - 3),
            stride,
            threads_only: false,
            eager_waits: AtomicU8::new(0),
        }
    }

    /// For a channel's receivers. Where there is room for a run, their tasks do not pause: the senders
    /// that they have just woken are queued on the same worker, and a trickle from another core would
    /// make the pause look as if it paid.
    #[inline]
    pub(crate) fn for_receivers(self) -> Self {
        Self { threads_only: self.stride >= RUN_STRIDE, ..self }
    }

    /// Whether this wait does not pause. `passed` counts the messages so far, if the place does. A
    /// thread always pauses, since that is cheap beside anything else that it can do.
    #[inline]
    pub(crate) fn skip(&self, caller: Caller<'_>, passed: Option<u32>) -> bool {
        cfg!(loom)
            || !caller.may_spin()
            || (caller.kind() != Kind::Thread && (self.threads_only || self.odds.skip(passed)))
    }

    /// Pauses until `look` counts some units. Returns whether it did.
    pub(crate) fn pause_until(&self, passed: Option<u32>, mut look: impl FnMut() -> usize) -> bool {
        let eager_waits = self.eager_waits.load(Relaxed);
        let stride = if eager_waits > 0 { 1 } else { self.stride };
        let found = (0..PAUSES.div_ceil(stride)).find_map(|_| {
            pause(stride.into());
            Some(look()).filter(|&units| units > 0)
        });
        if eager_waits > 0 {
            self.eager_waits.store(eager_waits - 1, Relaxed);
        } else if found == Some(1) && stride >= PAUSES / 4 {
            self.eager_waits.store(EAGER_WAITS, Relaxed);
        }
        self.odds.note(passed, found.is_some())
    }

    /// Offers a blocked thread's core to others until `is_ready`. Returns whether it came to be.
    #[inline]
    pub(crate) fn yield_until(caller: Caller<'_>, mut is_ready: impl FnMut() -> bool) -> bool {
        if cfg!(loom) || caller.kind() != Kind::Thread || !caller.may_spin() {
            return false;
        }
        YIELDING.with(|odds| {
            if odds.skip(None) {
                return false;
            }
            let start = Instant::now();
            odds.note(
                None,
                loop {
                    thread::yield_now();
                    let ready = is_ready();
                    if ready || start.elapsed() >= YIELD_TIME {
                        break ready;
                    }
                },
            )
        })
    }

    /// Pauses, and then yields, for as long as each is worth it.
    #[inline]
    pub(crate) fn until(
        &self,
        caller: Caller<'_>,
        passed: Option<u32>,
        mut look: impl FnMut() -> usize,
    ) -> bool {
        (!self.skip(caller, passed) && self.pause_until(passed, &mut look))
            || Self::yield_until(caller, || look() > 0)
    }
}
