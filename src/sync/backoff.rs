//! Standing back after a lost race.

use super::thread;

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

/// Paces the retries of an operation that another thread got in the way of.
pub(crate) struct Backoff {
    /// How many times this operation has stood back.
    rounds: u32,
}

impl Backoff {
    /// Pauses in one round. A long round lets the winner work through a run of slots while it has
    /// their cache lines, and delays the loser as much. Set by the 4x4 cells of the channel race.
    const PAUSES: u32 = 32;

    /// Rounds after which the other thread has probably lost its core, so spinning cannot help.
    const ROUNDS: u32 = if cfg!(loom) { 1 } else { 6 };

    pub(crate) fn new() -> Self {
        Self { rounds: 0 }
    }

    /// Spins for one round, or returns `false` if spinning has stopped being worth it.
    pub(crate) fn spin(&mut self) -> bool {
        if self.rounds == Self::ROUNDS {
            return false;
        }
        // A half-written slot is usually finished within a cache miss, so look again soon once.
        pause(if self.rounds == 0 { 4 } else { Self::PAUSES });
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
