//! How long to keep looking before going to sleep.
//!
//! Waking a thread takes tens of microseconds, and a tiny job a fraction of one. Looking for a while
//! wins when the wait is short and is pure waste when it is long, so both sides go by how their
//! last waits went.

use crate::sync::{pause, per_thread};
use std::cell::Cell;
use std::thread;
use std::time::{Duration, Instant};

/// A worker's patience with having nothing to do.
#[derive(Clone, Copy)]
pub(super) struct Patience(Duration);

impl Patience {
    /// The longest search. It has to outlast the waking of a task's thread, or each side of a
    /// back-and-forth finds the other asleep. Set by the one-at-a-time cell of the pool race.
    const MOST: Duration = Duration::from_micros(100);

    /// Looks between offers of the core to other threads, which may be the ones making the work.
    const LOOKS: u32 = 8;

    /// Pauses between looks. Looking more often takes the queue's cache lines from the producer.
    const PAUSES: u32 = 4;

    pub(super) const NONE: Self = Self(Duration::ZERO);
    pub(super) const FULL: Self = Self(Self::MOST);

    /// Calls `look` until it finds something or patience has run out, counting from `since`.
    pub(super) fn search<T>(
        self,
        since: Instant,
        mut look: impl FnMut() -> Option<T>,
    ) -> Option<T> {
        while since.elapsed() < self.0 {
            for _ in 0..Self::LOOKS {
                pause(Self::PAUSES);
                if let Some(found) = look() {
                    return Some(found);
                }
            }
            thread::yield_now();
        }
        look()
    }

    /// The patience to have after a lull, sleep included, that lasted `lull`.
    pub(super) fn after(self, lull: Duration) -> Self {
        if lull < 2 * Self::MOST { Self::FULL } else { Self(self.0 / 4) }
    }
}

/// How often a caller looks for a job's result before it parks: for about two microseconds.
const RESULT_LOOKS: u32 = 48;

/// The most waits that go straight to parking between two that look first.
const MOST_SKIPPED: u8 = 63;

/// One thread's luck with looking for results.
#[derive(Clone, Copy)]
struct Luck {
    /// Waits still to skip.
    skip: u8,
    /// Waits to skip after the next failure.
    penalty: u8,
}

per_thread! {
    static LUCK: Cell<Luck> = Cell::new(Luck { skip: 0, penalty: 0 });
}

/// Looks briefly for a job to be `done`, unless that has been failing on this thread.
pub(super) fn await_briefly(done: impl Fn() -> bool) {
    let Luck { skip, penalty } = LUCK.with(Cell::get);
    let look = |_| {
        pause(2);
        done()
    };
    let luck = if skip > 0 {
        Luck { skip: skip - 1, penalty }
    } else if (0..RESULT_LOOKS).any(look) {
        Luck { skip: 0, penalty: penalty / 2 }
    } else {
        Luck { skip: penalty, penalty: (2 * penalty + 1).min(MOST_SKIPPED) }
    };
    LUCK.with(|cell| cell.set(luck));
}
