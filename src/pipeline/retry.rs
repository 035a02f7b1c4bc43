//! When to try an item again, and what is left of one that never worked.

use super::error::asked_retry;
use crate::BoxError;
use crate::channel::Retry;
use crate::primitives::random;
use std::error::Error;
use std::fmt;
use std::time::Duration;

/// How often [`attempt`](super::Pipeline::attempt) tries an item, and how long it waits in between.
///
/// The work can overrule it for one error, by failing with a [`Failure`](crate::channel::Failure):
/// `do_not_retry` rejects the item at once, and `retry_after` sets the next wait.
///
/// # Examples
///
/// ```
/// use handover::pipeline::RetryPolicy;
/// use std::time::Duration;
///
/// // Waits of up to 1, 2, 4 and 5 seconds.
/// let policy = RetryPolicy::attempts(5).backoff(Duration::from_secs(1), Duration::from_secs(5)).jitter();
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct RetryPolicy {
    attempts: u32,
    first: Duration,
    longest: Duration,
    jitter: bool,
}

impl RetryPolicy {
    /// Tries an item up to `attempts` times in all: at least 1, which is no retry.
    pub fn attempts(attempts: u32) -> Self {
        let (first, longest) = (Duration::from_millis(100), Duration::from_secs(10));
        Self { attempts, first, longest, jitter: false }
    }

    /// Waits for `first` after the first failure, and twice as long after each further one, up to
    /// `longest`. The default is from 100 ms to 10 s.
    pub fn backoff(self, first: Duration, longest: Duration) -> Self {
        Self { first, longest, ..self }
    }

    /// Shortens each wait at random by up to half, so that items which failed together do not come
    /// back together.
    pub fn jitter(self) -> Self {
        Self { jitter: true, ..self }
    }

    pub(super) fn flaw(&self) -> Option<&'static str> {
        if self.attempts == 0 {
            Some("`attempts` must be at least 1")
        } else if self.first > self.longest {
            Some("the first wait of `backoff` must not be above the longest")
        } else {
            None
        }
    }

    /// The wait before the next attempt, if there is to be one, when `failures` have ended in `error`.
    pub(super) fn wait(&self, failures: u32, error: &BoxError) -> Option<Duration> {
        match asked_retry(error) {
            _ if failures >= self.attempts => None,
            Retry::Never => None,
            Retry::After(wait) => Some(wait),
            Retry::Backoff => {
                // After this many doublings, even a nanosecond has saturated.
                let doublings = 1..failures.min(96);
                let wait = doublings.fold(self.first, |wait, _| wait.saturating_mul(2));
                let wait = wait.min(self.longest);
                let cut = if self.jitter { random::below(513) as u32 } else { 0 };
                Some(wait - wait / 1024 * cut)
            }
        }
    }
}

/// An item that [`attempt`](super::Pipeline::attempt) gave up on, and why. See there for an example.
#[non_exhaustive]
pub struct Rejected<T> {
    /// The item, as it came in.
    pub item: T,
    /// The error of the last attempt.
    pub error: BoxError,
    /// How many attempts were made.
    pub attempts: u32,
}

impl<T> fmt::Debug for Rejected<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Rejected")
            .field("error", &self.error)
            .field("attempts", &self.attempts)
            .finish_non_exhaustive()
    }
}

impl<T> fmt::Display for Rejected<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.attempts {
            1 => self.error.fmt(formatter),
            attempts => write!(formatter, "{}, after {attempts} attempts", self.error),
        }
    }
}

impl<T> Error for Rejected<T> {
    /// The message includes the last error, so the chain goes on from what caused that.
    fn source(&self) -> Option<&(dyn Error + 'static)> {
        self.error.source()
    }
}
