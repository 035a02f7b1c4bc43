//! Giving a stage its workers: all on one queue, or with a queue each if items go by key.

use crate::BoxError;
use crate::channel::{self, Receiver, Sender};
use crate::pipeline::chain::{Key, Pipeline, Plan, Wiring};
use crate::pipeline::engine::port::{Port, Sharing};
use crate::pipeline::engine::task::{Holder, Scope};
use crate::pipeline::engine::ticket::{Item, Ticket};
use crate::pipeline::error::Fault;
use crate::primitives::Arc;
use crate::wait::Kind;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::time::Duration;
use std::{io, mem};

/// Puts each item in the queue of the worker that has its key.
struct Dispatcher<T> {
    input: Receiver<Item<T>>,
    lanes: Vec<Sender<Item<T>>>,
    ticket: Ticket,
}

impl<T: Send + 'static> Holder for Dispatcher<T> {
    fn in_hand(&mut self) -> Ticket {
        mem::take(&mut self.ticket)
    }
}

impl<T> Dispatcher<T> {
    async fn run(&mut self, key: Key<T>) -> Result<(), Fault> {
        while let Ok(Item { value, ticket }) = self.input.recv().await {
            self.ticket = ticket;
            let lane = &self.lanes[(key(&value) % self.lanes.len() as u64) as usize];
            if lane.send(Item { value, ticket: mem::take(&mut self.ticket) }).await.is_err() {
                break;
            }
        }
        Ok(())
    }
}

/// Awaits `work`, or drops it and fails once `limit` has passed.
pub(super) async fn within<F: Future>(limit: Duration, work: F) -> Result<F::Output, BoxError> {
    let late = |_| io::Error::new(io::ErrorKind::TimedOut, format!("timed out after {limit:?}"));
    Ok(tokio::time::timeout(limit, work).await.map_err(late)?)
}

impl<T: Send + 'static> Pipeline<T> {
    /// Makes the next stage give all the items with one key to one worker. That stage must be a
    /// `compute` or set its [`workers`](crate::pipeline::Stage::workers), or the pipeline is refused.
    ///
    /// So they are worked on one at a time and leave in the order that they came, and that worker's
    /// state sees them all. Items with different keys leave in any order. Keys are shared out by
    /// their hash, so a slow key holds up the others that its worker has.
    ///
    /// Each worker gets a queue of the stage's capacity, after the stage's own. When one of those is
    /// full, the whole stage waits.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::pipeline::{Pipeline, Stage};
    /// use std::collections::HashSet;
    ///
    /// let firsts = Pipeline::from_iter(["ann", "bo", "ann", "cy", "bo"])
    ///     .by_key(|name| *name)
    ///     .scan(Stage::new("new").workers(4), HashSet::new, |seen, name| seen.insert(name).then_some(name));
    /// assert_eq!(firsts.collect().await.unwrap().len(), 3);
    /// # }
    /// ```
    pub fn by_key<K: Hash>(self, key: impl Fn(&T) -> K + Send + 'static) -> Self {
        // With no random seed, so that a program runs the same way every time.
        let hasher = BuildHasherDefault::<DefaultHasher>::default();
        Self { key: Some(Box::new(move |value| hasher.hash_one(key(value)))), ..self }
    }

    /// Adds a stage that calls `spawn` with the port of each of its workers.
    pub(super) fn add_workers<I>(
        mut self,
        plan: Plan,
        mut spawn: impl FnMut(&Scope, Port<T, I>) + Send + 'static,
    ) -> Pipeline<I::Item>
    where
        I: Iterator<Item: Send + 'static> + Send + 'static,
    {
        let workers = plan.stage.workers.unwrap_or(1);
        let (key, while_wanted) = (self.key.take().filter(|_| workers > 1), self.while_wanted());
        self.add(plan, move |plan, Wiring { scope, input, output, capacity, window }| {
            let mut start = |input, workers, is_whole_stage| {
                let (window, limiter) =
                    (plan.stage.ordered.then_some(window), plan.limiter.clone());
                let sharing = Sharing { workers, window, limiter, is_whole_stage };
                Port::open(&scope, input, &output, sharing).for_each(|port| spawn(&scope, port));
            };
            let Some(key) = key else { return start(input, workers, true) };
            let lane = |_| {
                let (lane, input) = channel::bounded(capacity);
                start(input, 1, false);
                lane
            };
            let lanes = (0..workers).map(lane).collect();
            let dispatcher = Dispatcher { input, lanes, ticket: Ticket::default() };
            scope.spawn(while_wanted, dispatcher, |dispatcher| Box::pin(dispatcher.run(key)));
        })
    }

    /// Adds a stage whose tasks each get a function from `make`. They await it for each item, and pass
    /// on what `judge` makes of the output.
    pub(super) fn add_tasks<W, F, I>(
        self,
        plan: Plan,
        mut make: impl FnMut() -> W + Send + 'static,
        judge: impl Fn(F::Output) -> Result<I, Fault> + Copy + Send + 'static,
    ) -> Pipeline<I::Item>
    where
        W: FnMut(T) -> F + Send + 'static,
        F: Future + Send + 'static,
        I: Iterator<Item: Send + 'static> + Send + 'static,
    {
        let (timeout, while_wanted) = (plan.stage.timeout, self.while_wanted());
        self.add_workers(plan, move |scope, port| {
            let mut work = make();
            scope.spawn(while_wanted.clone(), port, move |port| {
                Box::pin(async move {
                    loop {
                        let value = match port.next_at_once(Kind::Future) {
                            Some(value) => value,
                            None => match port.next().await {
                                Some(value) => value,
                                None => return Ok(()),
                            },
                        };
                        let output = match timeout {
                            None => work(value).await,
                            Some(limit) => {
                                within(limit, work(value)).await.map_err(Fault::Failed)?
                            }
                        };
                        port.finish(judge(output)?, Kind::Future);
                    }
                })
            });
        })
    }

    /// [`add_tasks`](Self::add_tasks), with one function for them all.
    pub(in crate::pipeline) fn add_shared<F, I>(
        self,
        plan: Plan,
        work: impl Fn(T) -> F + Send + Sync + 'static,
        judge: impl Fn(F::Output) -> Result<I, Fault> + Copy + Send + 'static,
    ) -> Pipeline<I::Item>
    where
        F: Future + Send + 'static,
        I: Iterator<Item: Send + 'static> + Send + 'static,
    {
        let work = Arc::new(work);
        let make = move || {
            let work = Arc::clone(&work);
            move |value| work(value)
        };
        self.add_tasks(plan, make, judge)
    }
}
