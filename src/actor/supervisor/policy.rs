//! Which children are restarted, how soon, and how often.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;
use tokio::time::Instant;

/// Which children restart along with one that has ended. See [`Supervisor`](crate::actor::Supervisor) for
/// an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// None. The children are independent, and start without waiting for each other.
    #[default]
    OneForOne,
    /// All of them. Each child starts once the one before it has started.
    OneForAll,
    /// Those added after it. Each child starts once the one before it has started.
    RestForOne,
}

/// A limit of up to this many restarts is exact. A larger one counts together the restarts within
/// this fraction of its window, and may forget one that much early. It bounds what a limit keeps.
const EXACT_RESTARTS: u32 = 1024;

/// A limit on restarts, over a sliding window.
#[derive(Clone, Debug)]
pub(super) struct Limit {
    most: usize,
    window: Duration,
    /// The restarts inside the window, oldest first: when each run of them began, and its length.
    recent: VecDeque<(Instant, usize)>,
    /// The sum of those lengths.
    count: usize,
}

impl Limit {
    pub(super) fn new(most: usize, window: Duration) -> Self {
        Self { most, window, recent: VecDeque::new(), count: 0 }
    }

    /// Counts a restart, unless it would be one too many.
    pub(super) fn admit(&mut self, now: Instant) -> bool {
        if self.most == usize::MAX {
            return true;
        }
        while let Some((_, run)) = self.recent.pop_front_if(|(then, _)| now - *then >= self.window)
        {
            self.count -= run;
        }
        if self.count == self.most {
            return false;
        }
        self.count += 1;
        let is_coarse = self.most > EXACT_RESTARTS as usize;
        match self.recent.back_mut() {
            Some((then, run)) if is_coarse && now - *then <= self.window / EXACT_RESTARTS => {
                *run += 1
            }
            _ => self.recent.push_back((now, 1)),
        }
        true
    }

    pub(super) fn reset(&mut self) {
        *self = Self::new(self.most, self.window);
    }
}

/// A supervisor's settings.
#[derive(Clone, Debug)]
pub(super) struct Policy {
    pub(super) strategy: Strategy,
    pub(super) limit: Limit,
    pub(super) backoff: Backoff,
    pub(super) grace: Duration,
    /// Whether a shutdown tells every child at once.
    pub(super) stop_together: bool,
}

/// The pause before a restart.
#[derive(Clone, Copy, Debug)]
pub(super) struct Backoff {
    pub(super) first: Duration,
    pub(super) longest: Duration,
}

impl Backoff {
    /// The pause for a child that has just ended after running for `uptime`. `ceiling` is the
    /// child's own, and holds the most that its last pause could have been.
    pub(super) fn next(self, ceiling: &mut Option<Duration>, uptime: Duration) -> Duration {
        let doubled = ceiling.filter(|_| uptime < self.longest).map(|it| it.saturating_mul(2));
        let most = *ceiling.insert(doubled.unwrap_or(self.first).min(self.longest));
        // Every `RandomState` has new keys, which is random enough to spread restarts out.
        let share = RandomState::new().hash_one(()) as u16;
        most - most / 2 / u32::from(u16::MAX) * u32::from(share)
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn what_a_limit_keeps_is_bounded_however_generous_it_is() {
        let (start, hour) = (Instant::now(), Duration::from_secs(3600));
        let cases =
            [(usize::MAX, Duration::MAX, 0), (1 << 30, Duration::MAX, 1), (1 << 30, hour, 1024)];
        for (most, window, most_kept) in cases {
            let mut limit = Limit::new(most, window);
            for second in 0..100_000 {
                assert!(limit.admit(start + Duration::from_secs(second)));
                assert!(limit.recent.len() <= most_kept);
            }
        }
    }
}
