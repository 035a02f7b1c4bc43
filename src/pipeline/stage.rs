//! A stage's name and settings.

use std::time::Duration;

/// Enough to hand items over in runs, and few enough for large ones.
pub(super) const DEFAULT_CAPACITY: usize = 64;

/// Each worker is a task that is spawned at the start, so a number beyond this is a mistake.
const MAX_WORKERS: usize = 1 << 20;

/// The longest gap between two starts that a rate may ask for: a year, which any clock can add.
const MAX_PERIOD: Duration = Duration::from_secs(365 * 24 * 60 * 60);

/// A stage's name and settings. A plain name converts into one with the defaults.
///
/// | Setting | Default |
/// |---|---|
/// | [`workers`](Self::workers) | 1; for [`compute`](super::Pipeline::compute) and `try_compute`, twice the pool's threads |
/// | [`capacity`](Self::capacity) | 64; less ahead of a rate limit |
/// | [`ordered`](Self::ordered) or [`unordered`](Self::unordered) | ordered |
/// | [`timeout`](Self::timeout), [`rate`](Self::rate) | none |
///
/// A stage holds at most `capacity` items in its queue and one in each worker. An ordered stage with
/// several workers holds up to `capacity` more, that finished before their turn.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::{Pipeline, Stage};
///
/// let stage = Stage::new("double").workers(4).capacity(16).unordered();
/// let doubled = Pipeline::from_iter(1..=3).then(stage, |number| async move { number * 2 });
/// let mut doubled = doubled.collect().await.unwrap();
/// doubled.sort();
/// assert_eq!(doubled, [2, 4, 6]);
/// # }
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Stage {
    pub(super) name: String,
    pub(super) workers: Option<usize>,
    pub(super) capacity: Option<usize>,
    pub(super) ordered: bool,
    pub(super) timeout: Option<Duration>,
    rate: Option<(u32, Duration)>,
}

impl Stage {
    /// A stage that goes by `name` in errors, counters and spans.
    pub fn new(name: impl Into<String>) -> Self {
        let name = name.into();
        Self { name, workers: None, capacity: None, ordered: true, timeout: None, rate: None }
    }

    /// Sets how many items are worked on at once: from 1 to 1,048,576.
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = Some(workers);
        self
    }

    /// Sets how many items may queue for this stage: at least 1. The last stage's capacity is also
    /// that of the queue after it.
    pub fn capacity(mut self, items: usize) -> Self {
        self.capacity = Some(items);
        self
    }

    /// Passes results on in the order that their items came in. This is the default.
    pub fn ordered(mut self) -> Self {
        self.ordered = true;
        self
    }

    /// Passes results on as they finish, so that a slow item holds up no other.
    pub fn unordered(mut self) -> Self {
        self.ordered = false;
        self
    }

    /// Fails an item whose work takes longer than `limit`, and drops that work. The error is an
    /// [`io::Error`](std::io::Error) of the kind `TimedOut`.
    ///
    /// Like any error, that stops the pipeline, except in [`attempt`](super::Pipeline::attempt), where
    /// each try has the whole limit. Only async work can be interrupted, so other stages refuse this.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// use handover::pipeline::{Pipeline, Stage};
    /// use std::time::Duration;
    ///
    /// let nap = Stage::new("nap").timeout(Duration::from_secs(5));
    /// let naps = Pipeline::from_iter([1, 60].map(Duration::from_secs)).then(nap, tokio::time::sleep);
    /// assert_eq!(naps.run().await.unwrap_err().to_string(), "stage `nap` failed: timed out after 5s");
    /// # }
    /// ```
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = Some(limit);
        self
    }

    /// Starts work on at most `items` in each `period`, evenly spaced, across all the stage's workers.
    /// Retries count too. Idle time earns no burst, beyond the 3 ms by which timers may be late.
    ///
    /// The limit holds during a stop as well. So that a stop is quick all the same, this stage and
    /// those before it queue only 10 ms worth of items, and at least one, unless you set their
    /// [`capacity`](Self::capacity).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
    /// use handover::pipeline::{Pipeline, Stage};
    /// use std::time::Duration;
    ///
    /// let (start, second) = (tokio::time::Instant::now(), Duration::from_secs(1));
    /// let call = Stage::new("call").workers(4).rate(10, second);
    /// Pipeline::from_iter(0..=20).then(call, async |_| {}).run().await.unwrap();
    /// assert_eq!(start.elapsed(), 2 * second);
    /// # }
    /// ```
    pub fn rate(mut self, items: u32, period: Duration) -> Self {
        self.rate = Some((items, period));
        self
    }

    /// The time from one start to the next, if there is a rate that can work.
    pub(super) fn period(&self) -> Option<Duration> {
        let (items, period) = self.rate.filter(|(_, period)| !period.is_zero())?;
        period.checked_div(items).filter(|&period| period <= MAX_PERIOD)
    }

    /// Why these settings cannot work for a stage of the given kind.
    pub(super) fn flaw(&self, kind: StageKind) -> Option<&'static str> {
        let workers = self.workers.unwrap_or(1);
        if !(1..=MAX_WORKERS).contains(&workers) {
            Some("`workers` must be from 1 to 1048576")
        } else if workers > 1 && kind == StageKind::Single {
            Some("`workers` must be 1 for a stage that batches, branches or counts")
        } else if self.capacity == Some(0) {
            Some("`capacity` must be at least 1")
        } else if self.timeout.is_some() && kind != StageKind::Async {
            Some("`timeout` needs a stage whose work is async")
        } else if self.timeout == Some(Duration::ZERO) {
            Some("`timeout` must be more than zero")
        } else if self.rate.is_some() && kind == StageKind::Single {
            Some("`rate` cannot be set on a stage that batches, branches or counts")
        } else if self.rate.is_some() && self.period().is_none() {
            Some("`rate` must be at least 1 item a year, over a period of more than zero")
        } else {
            None
        }
    }
}

/// What a stage does, as far as that decides which settings it can have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum StageKind {
    /// It awaits the user's work on each item.
    Async,
    /// It calls the user's work on each item.
    Sync,
    /// It has one worker, which only passes items on.
    Single,
}

impl From<&str> for Stage {
    fn from(name: &str) -> Self {
        Self::new(name)
    }
}

impl From<String> for Stage {
    fn from(name: String) -> Self {
        Self::new(name)
    }
}
