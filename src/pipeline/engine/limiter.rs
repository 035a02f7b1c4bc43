//! Spacing out the starts of a stage's work, across all its workers.

use crate::primitives::Mutex;
use std::time::Duration;
use tokio::sync::MutexGuard;
use tokio::time::{Instant, sleep_until};

/// How late a start may be without putting back the ones after it. tokio's timers fire up to two
/// milliseconds late, so with less, a high rate could not be reached.
const LATENESS: Duration = Duration::from_millis(3);

/// The time's worth of items that a queue ahead of a limit holds, and so what it adds to a stop.
const QUEUED: Duration = Duration::from_millis(10);

pub(crate) struct Limiter {
    period: Duration,
    /// When the next start is due, after the first.
    next: Mutex<Option<Instant>>,
    /// Held from before a worker takes an item until that may start, so that one item waits for the
    /// limit and not one for each worker.
    pub(crate) turnstile: tokio::sync::Mutex<()>,
    time_held: Mutex<Duration>,
}

impl Limiter {
    pub(crate) fn new(period: Duration) -> Self {
        let (next, time_held) = (Mutex::new(None), Mutex::new(Duration::ZERO));
        Self { period, next, turnstile: tokio::sync::Mutex::new(()), time_held }
    }

    /// The default capacity of the queues that lead here.
    pub(crate) fn capacity(&self) -> usize {
        (QUEUED.div_duration_f64(self.period) as usize).max(1)
    }

    /// How long the limit has kept workers in the turnstile, in all.
    pub(crate) fn time_held(&self) -> Duration {
        *self.time_held.lock()
    }

    /// [`acquire`](Self::acquire)s, and then leaves the turnstile.
    pub(crate) async fn acquire_in(&self, _turnstile: MutexGuard<'_, ()>) {
        let start = Instant::now();
        self.acquire().await;
        *self.time_held.lock() += start.elapsed();
    }

    /// Waits until one more start is within the limit.
    pub(crate) async fn acquire(&self) {
        let now = Instant::now();
        let due = {
            let mut next = self.next.lock();
            let due = next.filter(|&due| now.saturating_duration_since(due) <= LATENESS);
            let due = due.unwrap_or(now);
            *next = Some(due + self.period);
            due
        };
        if due > now {
            sleep_until(due).await;
        }
    }
}
