//! Stages wired together with bounded queues, on tokio.
//!
//! | From | Through | To |
//! |---|---|---|
//! | [an iterator](Pipeline::from_iter) | [async work](Pipeline::then) | [a stream](Pipeline::into_stream) |
//! | [a stream](Pipeline::from_stream) | [CPU work on a pool](Pipeline::compute) | [a sender](Pipeline::send_to) |
//! | [a receiver](Pipeline::from_receiver) | [`map`](Pipeline::map), [`filter`](Pipeline::filter), [`flat_map`](Pipeline::flat_map) | [a `Producer`](Pipeline::produce_to) |
//! | [a `Consumer`](Pipeline::from_consumer) | [`batch`](Pipeline::batch), [`batch_timeout`](Pipeline::batch_timeout) | [`for_each`](Pipeline::for_each), [`collect`](Pipeline::collect), [`run`](Pipeline::run) |
//!
//! - Every worker of every [`Stage`] is a task, so the stages run while the consumer is busy.
//! - Memory is bounded by the stages' capacities, whether they are ordered or not.
//! - The first error or panic stops everything, and reaches the caller with the stage's name.
//! - [`Control::stop`] drains what was accepted. Dropping the pipeline aborts all its tasks.
//! - [`Control::stats`] shows where the time goes, and each stage runs in a `tracing` span.
//!
//! # Examples
//!
//! ```
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! use handover::pipeline::{Pipeline, Stage};
//! use handover::pool::JobPool;
//!
//! # async fn fetch(id: u64) -> std::io::Result<Vec<u64>> { Ok(vec![id; 3]) }
//! let sums = Pipeline::from_iter(1..=5)
//!     .try_then(Stage::new("fetch").workers(8), fetch)
//!     .compute("add", JobPool::global(), |page| page.iter().sum::<u64>())
//!     .filter("odd", |sum| sum % 2 == 1)
//!     .collect()
//!     .await?;
//! assert_eq!(sums, [3, 9, 15]);
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

mod ack;
mod batch;
mod compute;
mod control;
mod error;
mod order;
mod output;
mod run;
mod sink;
mod source;
mod stage;
mod stats;
mod transform;
mod worker;

pub use control::Control;
pub use error::{ErrorKind, PipelineError};
pub use output::Output;
pub use stage::Stage;
pub use stats::StageStats;

use crate::channel::{self, Receiver, Sender};
use ack::Ticket;
use run::{Crew, Run};
use stage::Plan;
use std::fmt;

/// A value on its way, and the duty to report when it has arrived.
struct Item<T> {
    value: T,
    ticket: Ticket,
}

/// Spawns the tasks of every stage so far, the last of which feeds the given queue.
type Start<T> = Box<dyn FnOnce(&mut Run, Sender<Item<T>>) + Send>;

/// A source and the stages after it, which yield values of type `T`. See the [module](self).
///
/// Nothing runs until it is given an end, such as [`collect`](Self::collect). A stage whose settings
/// cannot work is reported there, by name, before anything is taken from the source.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::Pipeline;
///
/// let lines = Pipeline::from_iter(["to be", "or not"]);
/// let words = lines.flat_map("split", |line| line.split(' '));
/// assert_eq!(words.collect().await.unwrap(), ["to", "be", "or", "not"]);
/// # }
/// ```
#[must_use = "a pipeline does nothing until it is given an end"]
pub struct Pipeline<T> {
    start: Start<T>,
    control: Control,
    /// The last stage's capacity, which the queue after it has too.
    capacity: usize,
    /// The first setting that cannot work.
    flaw: Option<PipelineError>,
}

impl<T: Send + 'static> Pipeline<T> {
    /// A handle for stopping this pipeline and reading its counters, before, while and after it
    /// runs. It covers stages that are added later too.
    pub fn control(&self) -> Control {
        self.control.clone()
    }

    /// Adds a stage, whose tasks `staff` spawns between its input and its output.
    fn add<U>(
        self,
        plan: Plan,
        staff: impl FnOnce(&mut Crew<'_>, Receiver<Item<T>>, Sender<Item<U>>) + Send + 'static,
    ) -> Pipeline<U> {
        let Self { start: upstream, control, flaw, .. } = self;
        let flaw = flaw.or_else(|| plan.flaw());
        let (gauge, capacity) = (control.register(&plan.name), plan.capacity);
        let start: Start<U> = Box::new(move |run, output| {
            let (feed, input) = channel::bounded(capacity);
            staff(&mut run.crew(gauge), input, output);
            upstream(run, feed);
        });
        Pipeline { start, control, capacity, flaw }
    }

    /// Starts every stage, and returns the queue that the last one feeds.
    fn launch(self) -> Result<(Run, Receiver<Item<T>>), PipelineError> {
        self.flaw.map_or(Ok(()), Err)?;
        let mut run = Run::new(self.control)?;
        let (output, results) = channel::bounded(self.capacity);
        (self.start)(&mut run, output);
        Ok((run, results))
    }
}

impl<T> fmt::Debug for Pipeline<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages: Vec<_> = self.control.stats().into_iter().map(|stage| stage.name).collect();
        formatter.debug_struct("Pipeline").field("stages", &stages).finish_non_exhaustive()
    }
}
