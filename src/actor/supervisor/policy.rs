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

/// A limit on restarts, over a sliding window.
#[derive(Clone, Debug)]
pub(super) struct Limit {
    most: usize,
    window: Duration,
    /// The restarts inside the window, oldest first.
    recent: VecDeque<Instant>,
}

impl Limit {
    pub(super) fn new(most: usize, window: Duration) -> Self {
        Self { most, window, recent: VecDeque::new() }
    }

    /// Counts a restart, unless it would be one too many.
    pub(super) fn admit(&mut self, now: Instant) -> bool {
        while self.recent.pop_front_if(|then| now - *then >= self.window).is_some() {}
        let admitted = self.recent.len() < self.most;
        if admitted {
            self.recent.push_back(now);
        }
        admitted
    }

    pub(super) fn reset(&mut self) {
        self.recent.clear();
    }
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
