//! Splitting a pipeline into branches, and joining pipelines into one.

use crate::channel::{Receiver, Sender};
use crate::pipeline::chain::{Feed, Pipeline, Plan, Start};
use crate::pipeline::engine::branch::Branch;
use crate::pipeline::engine::demand::Demand;
use crate::pipeline::engine::port::send;
use crate::pipeline::engine::shared::Shared;
use crate::pipeline::engine::task::{AbortedBy, Holder, Launch};
use crate::pipeline::engine::ticket::{Item, Ticket};
use crate::pipeline::error::Fault;
use crate::pipeline::stage::{Stage, StageKind};
use crate::pipeline::stats::{Meter, Phase};
use crate::primitives::{Arc, Mutex};
use std::mem;

/// What a fork makes of an item: a part for either branch, or for both.
type Split<T, A, B> = Box<dyn FnMut(T) -> (Option<A>, Option<B>) + Send>;

/// A fork's way into one branch.
struct Arm<T> {
    output: Sender<Item<T>>,
    demand: Arc<Demand>,
}

impl<T> Arm<T> {
    /// Passes on `part`, if there is one and it is wanted, and says whether it did. `None` if the
    /// branch has failed.
    async fn give(&self, part: Option<T>, ticket: Ticket, meter: &mut Meter) -> Option<bool> {
        let is_wanted = self.demand.is_wanted();
        if !is_wanted && !self.output.is_closed() {
            self.output.close();
        }
        let Some(value) = part.filter(|_| is_wanted) else {
            ticket.settle();
            return Some(false);
        };
        let sent = send(&self.output, Item { value, ticket }, meter).await;
        (sent || !self.demand.is_wanted()).then_some(sent)
    }
}

/// A fork's one worker.
struct Fork<T, A, B> {
    input: Receiver<Item<T>>,
    arms: (Arm<A>, Arm<B>),
    meter: Meter,
    ticket: Ticket,
}

impl<T: Send + 'static, A: Send + 'static, B: Send + 'static> Holder for Fork<T, A, B> {
    fn in_hand(&mut self) -> Ticket {
        mem::take(&mut self.ticket)
    }
}

impl<T, A, B> Fork<T, A, B> {
    async fn run(&mut self, mut split: Split<T, A, B>, shared: Arc<Shared>) -> Result<(), Fault> {
        let Self { input, arms, meter, ticket } = self;
        while let Ok(item) = meter.wait(Phase::Input, input.recv()).await
            && !shared.is_halted()
        {
            meter.count_received(1);
            *ticket = item.ticket;
            let (first, second) = split(item.value);
            let Some(to_first) = arms.0.give(first, ticket.share(), meter).await else { break };
            let Some(to_second) = arms.1.give(second, ticket.share(), meter).await else { break };
            // An item that no branch wanted has not been dealt with.
            let ticket = mem::take(ticket);
            if to_first || to_second {
                ticket.settle();
            }
        }
        Ok(())
    }
}

/// A fork that is waiting for both its branches to start.
struct Junction<T, A, B> {
    feeds: (Option<Feed<A>>, Option<Feed<B>>),
    demands: [Arc<Demand>; 2],
    while_wanted: AbortedBy,
    plan: Plan,
    split: Split<T, A, B>,
    upstream: Start<T>,
}

impl<T: Send + 'static, A: Send + 'static, B: Send + 'static> Junction<T, A, B> {
    /// Lets `connect` give it a branch's queue, and starts the fork if that was the second.
    fn arrive(junction: &Mutex<Option<Self>>, launch: &Launch, connect: impl FnOnce(&mut Self)) {
        let complete = junction.lock().take_if(|junction| {
            connect(junction);
            matches!(junction.feeds, (Some(_), Some(_)))
        });
        let Some(Self { feeds: (Some(a), Some(b)), demands, while_wanted, plan, split, upstream }) =
            complete
        else {
            return;
        };
        let (feed, input) = plan.queue(a.default_capacity.min(b.default_capacity));
        let ([first, second], scope) = (demands, launch.scope(plan.gauge));
        let arms =
            (Arm { output: a.sender, demand: first }, Arm { output: b.sender, demand: second });
        let fork = Fork { input, arms, meter: scope.gauge.meter(), ticket: Ticket::default() };
        let shared = Arc::clone(&scope.shared);
        scope.spawn(while_wanted, fork, |fork| Box::pin(fork.run(split, shared)));
        upstream(launch, feed);
    }
}

impl<T: Send + 'static> Pipeline<T> {
    fn fork<A: Send + 'static, B: Send + 'static>(
        self,
        stage: Stage,
        split: Split<T, A, B>,
    ) -> (Pipeline<A>, Pipeline<B>) {
        let plan = self.plan(stage, StageKind::Single);
        let branch = || Branch::new(Arc::clone(&self.branch.shared), plan.stage.name.clone());
        let (branches, capacity) = ((branch(), branch()), plan.capacity());
        self.branch.hand_on();

        let own = Demand::new(2, vec![self.demand]);
        let demands = [(); 2].map(|()| Demand::new(1, vec![Arc::clone(&own)]));
        let [first, second] = demands.clone();
        let (while_wanted, upstream) = (AbortedBy::HaltOrDemand(own), self.start);
        let junction =
            Junction { feeds: (None, None), demands, while_wanted, plan, split, upstream };
        let one = Arc::new(Mutex::new(Some(junction)));
        let other = Arc::clone(&one);
        let start_first: Start<A> = Box::new(move |launch, feed| {
            Junction::arrive(&one, launch, |it| it.feeds.0 = Some(feed))
        });
        let start_second: Start<B> = Box::new(move |launch, feed| {
            Junction::arrive(&other, launch, |it| it.feeds.1 = Some(feed))
        });
        (
            Pipeline::new(branches.0, first, capacity, start_first),
            Pipeline::new(branches.1, second, capacity, start_second),
        )
    }

    /// Splits the pipeline into two branches that each get every item. For more, split again.
    ///
    /// **Await the branches' ends together**, as with `try_join!`, or [`merge`](Self::merge) them.
    /// Nothing is taken from the source until both have started, so one that is awaited alone waits
    /// for ever.
    ///
    /// - They remain one pipeline, which goes at the pace of the slower.
    /// - A failure in one, or dropping it, ends both with an error.
    /// - An awaited end returns when the whole pipeline is over.
    /// - A delivery is acknowledged once both have finished with it.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), handover::pipeline::PipelineError> {
    /// let (all, sum) = handover::pipeline::Pipeline::from_iter(1..=3).tee("copy");
    /// let sum = sum.name_end("sum").fold(0, |sum, number| sum + number);
    /// assert_eq!(tokio::try_join!(all.collect(), sum)?, (vec![1, 2, 3], 6));
    /// # Ok(()) }
    /// ```
    pub fn tee(self, stage: impl Into<Stage>) -> (Self, Self)
    where
        T: Clone,
    {
        self.fork(stage.into(), Box::new(|value| (Some(value.clone()), Some(value))))
    }

    /// Splits the pipeline into a branch for the items that `is_first` accepts, and one for the rest.
    /// The rules are those of [`tee`](Self::tee): await both ends together.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), handover::pipeline::PipelineError> {
    /// let (even, odd) = handover::pipeline::Pipeline::from_iter(1..=4).route("even", |n| n % 2 == 0);
    /// assert_eq!(tokio::try_join!(even.collect(), odd.collect())?, (vec![2, 4], vec![1, 3]));
    /// # Ok(()) }
    /// ```
    pub fn route(
        self,
        stage: impl Into<Stage>,
        mut is_first: impl FnMut(&T) -> bool + Send + 'static,
    ) -> (Self, Self) {
        let split =
            move |value| if is_first(&value) { (Some(value), None) } else { (None, Some(value)) };
        self.fork(stage.into(), Box::new(split))
    }

    /// Joins two pipelines, or two branches of one, into one that yields the items of both as they
    /// come. Each keeps its own order. It ends when both have, and a failure or a stop reaches both.
    ///
    /// A second source goes by the name `source 2`, and so on.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::pipeline::Pipeline;
    ///
    /// let both = Pipeline::from_iter(1..=2).merge(Pipeline::from_iter(3..=4));
    /// assert_eq!(both.fold(0, |sum, number| sum + number).await.unwrap(), 10);
    /// # }
    /// ```
    pub fn merge(self, other: Self) -> Self {
        if !self.branch.shared.merge(&other.branch.shared) {
            let reason = "both pipelines already have a branch that is running";
            [&self, &other].iter().for_each(|pipeline| pipeline.refuse("merge", reason));
        }
        other.branch.hand_on();
        let (first, second) = (self.start, other.start);
        let start: Start<T> = Box::new(move |launch, feed| {
            first(launch, Feed { sender: feed.sender.clone(), ..feed });
            second(launch, feed);
        });
        Self {
            branch: self.branch,
            start,
            demand: Demand::new(1, vec![self.demand, other.demand]),
            capacity: self.capacity.min(other.capacity),
            key: self.key.or(other.key),
            end_name: self.end_name.or(other.end_name),
        }
    }
}

impl<T: Send + 'static, E: Send + 'static> Pipeline<Result<T, E>> {
    /// Splits the pipeline into a branch for the values and one for the errors, so that a bad item
    /// does not end the run. The rules are those of [`tee`](Self::tee): await both ends together.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), handover::pipeline::PipelineError> {
    /// let (numbers, bad) = handover::pipeline::Pipeline::from_iter(["1", "two", "3"])
    ///     .map("parse", |text| text.parse::<u32>().map_err(|error| (text, error)))
    ///     .split_errors("sort");
    /// let (numbers, bad) = tokio::try_join!(numbers.collect(), bad.collect())?;
    /// assert_eq!((numbers, bad[0].0), (vec![1, 3], "two"));
    /// # Ok(()) }
    /// ```
    pub fn split_errors(self, stage: impl Into<Stage>) -> (Pipeline<T>, Pipeline<E>) {
        let split = |result| match result {
            Ok(value) => (Some(value), None),
            Err(error) => (None, Some(error)),
        };
        self.fork(stage.into(), Box::new(split))
    }
}
