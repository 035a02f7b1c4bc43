//! Standing back after a lost race.

use super::{AtomicU64, thread};
use std::sync::atomic::Ordering::Relaxed;

/// Spins for `count` processor pauses. Under loom, lets another thread run instead.
#[inline]
pub(crate) fn pause(count: u32) {
    if cfg!(loom) {
        thread::yield_now();
    } else {
        for _ in 0..count {
            std::hint::spin_loop();
        }
    }
}

/// Stands back after losing a swap on `word`, which rises by about `step` with each operation, so
/// that the winner works through a run of slots while it has their cache lines. It stands back for
/// longer only while the winner is making good use of that.
#[cold]
pub(crate) fn lose_race(word: &AtomicU64, mut seen: u64, step: u64) {
    // More of each helps the winner and delays the loser. Set by the 4x1 and 4x4 cells of the
    // channel race, with and without work between messages.
    const PAUSES: u32 = 32;
    const MOST_ROUNDS: u32 = 16;
    /// Operations in one round that earn the winner another.
    const BRISK: u32 = 16;

    pause(PAUSES);
    if cfg!(loom) {
        return;
    }
    for _ in 0..MOST_ROUNDS {
        // Relaxed: only a hint.
        let now = word.load(Relaxed);
        if now.wrapping_sub(seen) / step < u64::from(BRISK) {
            return;
        }
        seen = now;
        pause(PAUSES);
    }
}

/// Paces the retries of an operation that another thread got in the way of.
pub(crate) struct Backoff {
    /// How many times this operation has stood back.
    rounds: u32,
}

impl Backoff {
    /// Rounds after which the other thread has probably lost its core, so spinning cannot help.
    const ROUNDS: u32 = if cfg!(loom) { 1 } else { 7 };

    pub(crate) fn new() -> Self {
        Self { rounds: 0 }
    }

    /// Spins twice as long as last time, or returns `false` if spinning has stopped being worth it.
    pub(crate) fn spin(&mut self) -> bool {
        if self.rounds == Self::ROUNDS {
            return false;
        }
        pause(1 << self.rounds);
        self.rounds += 1;
        true
    }

    /// Spins while that is worth it, and from then on offers the core to other threads.
    pub(crate) fn snooze(&mut self) {
        if !self.spin() {
            thread::yield_now();
        }
    }
}
