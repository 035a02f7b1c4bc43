//! How long to keep looking before going to sleep.
//!
//! Waking a thread takes tens of microseconds, and a tiny job a fraction of one. Looking for a while
//! wins when the wait is short and is pure waste when it is long, so both sides go by the recent
//! past: a worker by its [`Patience`], and a caller by the pool's [`Pace`].

use crate::primitives::{AtomicBool, pause};
use std::sync::atomic::Ordering::Relaxed;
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
    const LOOKS: u32 = 2;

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

    /// The patience to have after a lull, sleep included, that lasted `lull`. It grows by steps, so
    /// that two jobs which happen to come together do not buy a whole search.
    pub(super) fn after(self, lull: Duration) -> Self {
        let grown = (self.0 * 4).clamp(Self::MOST / 16, Self::MOST);
        Self(if lull < 2 * Self::MOST { grown } else { self.0 / 4 })
    }
}

/// How long a thief leaves a fork to its owner: about what a theft costs them both. Longer is better
/// for short loops, and delays every theft. Set by the short loops of the pool race.
const HESITATION: Duration = Duration::from_micros(1);

/// Waits for [`HESITATION`], and returns whether it got that far without being `called_off`.
pub(super) fn hesitate(called_off: impl Fn() -> bool) -> bool {
    let start = Instant::now();
    while !called_off() {
        if start.elapsed() >= HESITATION {
            return true;
        }
        pause(2);
    }
    false
}

/// Whether a pool has lately been finishing jobs as fast as they come, so that a caller does better
/// to look for its result than to park.
///
/// A worker sets it as it runs out of work, and a caller that looked in vain clears it. So a pool
/// with long jobs, or a backlog, costs its callers nothing. Only a hint, so it is `Relaxed`.
#[derive(Default)]
pub(super) struct Pace {
    brisk: AtomicBool,
}

impl Pace {
    /// The longest that a job may take, with the waking of its caller, and still count as brisk.
    const BRISK: Duration = Duration::from_micros(20);

    /// A caller's looks between pauses: about a microsecond's worth.
    const LOOKS: u32 = 24;

    /// Its looks after that, each after offering its core. The system often wakes a caller on the
    /// core of the worker that woke it, and then no amount of pausing gets the next job run. Set by
    /// the tiny cells of the pool race.
    const OFFERS: u32 = 2;

    /// Notes that a worker has run out of work after `jobs` jobs that took `spell` in all.
    pub(super) fn note(&self, jobs: u32, spell: Duration, patience: Patience) {
        // A worker without patience will be asleep when the next job comes.
        self.set(spell < Self::BRISK * jobs && patience.0 >= Self::BRISK);
    }

    fn set(&self, brisk: bool) {
        if self.brisk.load(Relaxed) != brisk {
            self.brisk.store(brisk, Relaxed);
        }
    }

    /// Looks briefly for a job to be `done`, if that is likely to pay.
    pub(super) fn await_briefly(&self, done: impl Fn() -> bool) {
        let pauses = || (0..Self::LOOKS).map(|_| pause(2)).any(|()| done());
        // An offer that is taken up can cost a whole time slice, and then there is no other.
        let offers = |start: Instant| {
            let in_time = (0..Self::OFFERS).take_while(|_| start.elapsed() < Self::BRISK);
            in_time.map(|_| thread::yield_now()).any(|()| done())
        };
        if self.brisk.load(Relaxed) && !pauses() && !offers(Instant::now()) {
            self.set(false);
        }
    }
}
