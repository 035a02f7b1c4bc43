//! A stage's name and settings.

use super::error::{Fault, PipelineError};

/// Enough to hand items over in runs, and few enough for large ones.
pub(super) const DEFAULT_CAPACITY: usize = 64;

/// Each worker is a task that is spawned at the start, so a number beyond this is a mistake.
const MAX_WORKERS: usize = 1 << 20;

/// A stage's name and settings. A plain name converts into one with the defaults: one worker,
/// ordered, and a capacity of 64.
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
    name: String,
    workers: Option<usize>,
    capacity: usize,
    ordered: bool,
}

impl Stage {
    /// A stage that goes by `name` in errors, counters and spans.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), workers: None, capacity: DEFAULT_CAPACITY, ordered: true }
    }

    /// Sets how many items are worked on at once: from 1 to 1,048,576.
    pub fn workers(mut self, workers: usize) -> Self {
        self.workers = Some(workers);
        self
    }

    /// Sets how many items may queue for this stage: at least 1. The last stage's capacity is also
    /// that of the queue after it.
    pub fn capacity(mut self, items: usize) -> Self {
        self.capacity = items;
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

    /// The settings, with `default_workers` if no number was given.
    pub(super) fn plan(self, default_workers: usize) -> Plan {
        let Self { name, workers, capacity, ordered } = self;
        let workers = workers.unwrap_or(default_workers);
        Plan { name, workers, capacity, ordered, objection: None }
    }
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

/// A [`Stage`] with its defaults filled in.
pub(super) struct Plan {
    pub(super) name: String,
    pub(super) workers: usize,
    pub(super) capacity: usize,
    pub(super) ordered: bool,
    /// What is wrong with the settings for this kind of stage in particular.
    pub(super) objection: Option<&'static str>,
}

impl Plan {
    pub(super) fn flaw(&self) -> Option<PipelineError> {
        let reason = if !(1..=MAX_WORKERS).contains(&self.workers) {
            "`workers` must be from 1 to 1048576"
        } else if self.capacity == 0 {
            "`capacity` must be at least 1"
        } else {
            self.objection?
        };
        Some(PipelineError::new(&self.name, Fault::Invalid(reason)))
    }
}
