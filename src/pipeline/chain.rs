//! A pipeline as it is being built, and the settings that cover the whole of it.
//!
//! Building only wraps one closure in another. An end calls the outermost, and each makes its own
//! queue, starts its tasks and calls the one before it. So a source starts last, and a stage can tell
//! those before it how much to queue.

use super::control::Control;
use super::engine::branch::Branch;
use super::engine::demand::Demand;
use super::engine::limiter::Limiter;
use super::engine::shared::Role;
use super::engine::task::{AbortedBy, Launch, Scope, caught};
use super::engine::ticket::{Item, Ticket};
use super::error::{Fault, PipelineError};
use super::stage::{DEFAULT_CAPACITY, Stage, StageKind};
use super::stats::Gauge;
use crate::channel::{self, Receiver, Sender};
use crate::primitives::Arc;
use std::fmt;
use std::future::poll_fn;
use std::task::{Context, Waker};

/// The queue that a source or a stage is to feed.
pub(super) struct Feed<T> {
    pub(super) sender: Sender<Item<T>>,
    /// The capacity for the queues before it that have none set.
    pub(super) default_capacity: usize,
}

/// Starts the tasks of every stage so far.
pub(super) type Start<T> = Box<dyn FnOnce(&Launch, Feed<T>) + Send>;

/// Hashes an item's key.
pub(super) type Key<T> = Box<dyn Fn(&T) -> u64 + Send>;

/// A source and the stages after it, which yield values of type `T`. See the [module](super).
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
    /// Before `start`, so that a dropped branch is reported before any queue closes.
    pub(super) branch: Branch,
    pub(super) start: Start<T>,
    /// The stretch that the next stage will be in.
    pub(super) demand: Arc<Demand>,
    /// The last stage's capacity, which the queue after it has too.
    pub(super) capacity: usize,
    /// What the next stage shares its items out by.
    pub(super) key: Option<Key<T>>,
    pub(super) end_name: Option<String>,
}

/// A stage that has been checked and given its row in the counters.
pub(super) struct Plan {
    pub(super) stage: Stage,
    pub(super) gauge: Arc<Gauge>,
    pub(super) limiter: Option<Arc<Limiter>>,
}

/// What a stage needs to start its tasks.
pub(super) struct Wiring<T, U> {
    pub(super) scope: Scope,
    pub(super) input: Receiver<Item<T>>,
    pub(super) output: Sender<Item<U>>,
    /// That of `input`.
    pub(super) capacity: usize,
    /// How many results may wait for their turn. A rate after the stage lowers it, as it does a capacity.
    pub(super) window: usize,
}

impl Plan {
    /// Makes the stage's queue, given the default capacity after it.
    pub(super) fn queue<T>(&self, default_capacity: usize) -> (Feed<T>, Receiver<Item<T>>) {
        let limited = self.limiter.as_ref().map_or(usize::MAX, |limiter| limiter.capacity());
        let default_capacity = default_capacity.min(limited);
        let (sender, input) = channel::bounded(self.stage.capacity.unwrap_or(default_capacity));
        (Feed { sender, default_capacity }, input)
    }

    /// The capacity of the queue to an end that comes next.
    pub(super) fn capacity(&self) -> usize {
        self.stage.capacity.unwrap_or(DEFAULT_CAPACITY)
    }
}

impl<T: Send + 'static> Pipeline<T> {
    pub(super) fn new(
        branch: Branch,
        demand: Arc<Demand>,
        capacity: usize,
        start: Start<T>,
    ) -> Self {
        Self { branch, start, demand, capacity, key: None, end_name: None }
    }

    /// A handle for stopping this pipeline and reading its counters, before, while and after it
    /// runs. It covers every branch, and whatever is added or merged in later.
    pub fn control(&self) -> Control {
        Control(Arc::clone(&self.branch.shared))
    }

    /// [Stops](Control::stop) the pipeline when `signal` finishes, whatever its output. It may be
    /// Ctrl-C, a timer, or the `cancelled_owned()` of a cancellation token.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let time_up = tokio::time::sleep(std::time::Duration::from_millis(5));
    /// let endless = handover::pipeline::Pipeline::from_iter(0u64..).stop_on(time_up);
    /// let count = endless.fold(0, |count, _| count + 1).await.unwrap();
    /// println!("counted to {count}");
    /// # }
    /// ```
    pub fn stop_on(self, signal: impl Future + Send + 'static) -> Self {
        let upstream = self.start;
        let start: Start<T> = Box::new(move |launch, feed| {
            let (scope, mut signal) =
                (launch.scope(Arc::new(Gauge::new("stop"))), Box::pin(signal));
            // A signal that has come already must keep the source from taking anything.
            match caught(|| {
                signal.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_ready()
            }) {
                Ok(true) => scope.shared.stop(),
                Err(fault) => scope.fail(fault, Ticket::default()),
                Ok(false) => {
                    let shared = Arc::clone(&scope.shared);
                    let watch = poll_fn(move |context| {
                        if signal.as_mut().poll(context).is_ready() {
                            shared.stop();
                            return Ok(()).into();
                        }
                        shared.poll_gone(&[Role::Branch], context).map(Ok)
                    });
                    scope.spawn(AbortedBy::Drop, (), |()| Box::pin(watch));
                }
            }
            upstream(launch, feed);
        });
        Self { start, ..self }
    }

    /// Makes a failure deliver the items that were ahead of it, before it is reported.
    ///
    /// The sources stop, and the stage that failed takes no more items. What it had finished goes all
    /// the way through, as after a [stop](Control::stop): if it is ordered, that is every item before
    /// the one that failed, and none after. Other branches finish what they have been given. So the
    /// error waits for work in progress, which by default it drops.
    ///
    /// This covers the whole pipeline, wherever it is called.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let numbers = handover::pipeline::Pipeline::from_iter(["1", "2", "three", "4"])
    ///     .try_map("parse", str::parse::<u32>)
    ///     .drain_on_failure();
    /// let error = numbers.collect().await.unwrap_err();
    /// assert_eq!(error.try_into_collected::<u32>().unwrap(), [1, 2]);
    /// # }
    /// ```
    pub fn drain_on_failure(self) -> Self {
        self.branch.shared.drain_on_failure();
        self
    }

    /// Names this branch's end in errors, counters and spans. Ends with no name go by `sink`,
    /// `sink 2` and so on, in the order that they start. See [`tee`](Self::tee) for an example.
    pub fn name_end(self, name: impl Into<String>) -> Self {
        Self { end_name: Some(name.into()), ..self }
    }

    /// Keeps the pipeline from starting, because of a setting of the stage `name`.
    pub(super) fn refuse(&self, name: &str, reason: &'static str) {
        self.branch.shared.abort(PipelineError::new(name, Fault::Invalid(reason)));
    }

    pub(super) fn plan(&self, stage: impl Into<Stage>, kind: StageKind) -> Plan {
        let stage = stage.into();
        stage.flaw(kind).inspect(|reason| self.refuse(&stage.name, reason));
        if self.key.is_some() && (stage.workers.is_none() || kind == StageKind::Single) {
            self.refuse(&stage.name, "`by_key` must come directly before a stage with `workers`");
        }
        let gauge = self.branch.shared.register(Gauge::new(&stage.name));
        let limiter = stage.period().map(|period| Arc::new(Limiter::new(period)));
        Plan { stage, gauge, limiter }
    }

    /// Adds a stage, whose tasks `spawn` starts.
    pub(super) fn add<U>(
        self,
        plan: Plan,
        spawn: impl FnOnce(Plan, Wiring<T, U>) + Send + 'static,
    ) -> Pipeline<U> {
        let Self { branch, start: upstream, demand, end_name, .. } = self;
        let capacity = plan.capacity();
        let start: Start<U> = Box::new(move |launch, output| {
            let (feed, input) = plan.queue(output.default_capacity);
            let capacity = plan.stage.capacity.unwrap_or(feed.default_capacity);
            let scope = launch.scope(Arc::clone(&plan.gauge));
            let window = plan.stage.capacity.unwrap_or(output.default_capacity);
            spawn(plan, Wiring { scope, input, output: output.sender, capacity, window });
            upstream(launch, feed);
        });
        Pipeline { branch, start, demand, capacity, key: None, end_name }
    }

    /// What aborts the next stage, if it has nothing to finish.
    pub(super) fn while_wanted(&self) -> AbortedBy {
        AbortedBy::HaltOrDemand(Arc::clone(&self.demand))
    }
}

impl<T> fmt::Debug for Pipeline<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stages: Vec<_> = self.branch.shared.stats().into_iter().map(|it| it.name).collect();
        formatter.debug_struct("Pipeline").field("stages", &stages).finish_non_exhaustive()
    }
}
