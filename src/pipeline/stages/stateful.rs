//! The stages whose workers each own some state.

use super::workers::within;
use crate::BoxError;
use crate::pipeline::chain::{Pipeline, Plan};
use crate::pipeline::engine::port::Port;
use crate::pipeline::engine::task::AbortedBy;
use crate::pipeline::error::Fault;
use crate::pipeline::stage::{Stage, StageKind};
use crate::pipeline::worker::Worker;
use crate::primitives::Arc;
use crate::wait::Kind;
use std::future::ready;
use std::iter::{Once, once};
use std::time::Duration;

/// Takes `worker` through its whole life.
async fn drive<T, W: Worker<T>>(
    port: &mut Port<T, Once<W::Output>>,
    mut worker: W,
    timeout: Option<Duration>,
) -> Result<(), BoxError> {
    loop {
        let value = match port.next_at_once(Kind::Future) {
            Some(value) => value,
            None => match port.next().await {
                Some(value) => value,
                None => break,
            },
        };
        let output = match timeout {
            None => worker.process(value).await?,
            Some(limit) => within(limit, worker.process(value)).await??,
        };
        if port.ticket.is_owed() {
            worker.flush().await?;
        }
        port.finish(once(output), Kind::Future);
    }
    if !port.is_halted() {
        worker.flush().await?;
        if let Some(last) = worker.finish().await? {
            port.append(once(last)).await;
        }
    }
    Ok(())
}

impl<T: Send + 'static> Pipeline<T> {
    /// Adds an async stage with state. Each of its tasks calls `make` once, for a [`Worker`] of its
    /// own. See there for an example.
    ///
    /// Any worker may get any item, unless they go [by key](Self::by_key). An error stops the pipeline.
    pub fn through<W>(
        self,
        stage: impl Into<Stage>,
        make: impl Fn() -> W + Send + Sync + 'static,
    ) -> Pipeline<W::Output>
    where
        W: Worker<T, Output: Send + 'static> + 'static,
    {
        let plan = self.plan(stage, StageKind::Async);
        self.add_stateful(plan, AbortedBy::Halt, make)
    }

    pub(super) fn add_stateful<W>(
        self,
        plan: Plan,
        aborted_by: AbortedBy,
        make: impl Fn() -> W + Send + Sync + 'static,
    ) -> Pipeline<W::Output>
    where
        W: Worker<T, Output: Send + 'static> + 'static,
    {
        let (make, timeout) = (Arc::new(make), plan.stage.timeout);
        self.add_workers(plan, move |scope, port| {
            let make = Arc::clone(&make);
            scope.spawn(aborted_by.clone(), port, move |port| {
                Box::pin(async move { drive(port, make(), timeout).await.map_err(Fault::Failed) })
            });
        })
    }

    /// [`flat_map`](Self::flat_map) with state. Each worker gets its own from `init`, when its first
    /// item comes. For work that waits, or has to finish up, use [`through`](Self::through).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let totals = handover::pipeline::Pipeline::from_iter(1..=4).scan("add", || 0, |total, n| {
    ///     *total += n;
    ///     Some(*total)
    /// });
    /// assert_eq!(totals.collect().await.unwrap(), [1, 3, 6, 10]);
    /// # }
    /// ```
    pub fn scan<S, I>(
        self,
        stage: impl Into<Stage>,
        init: impl Fn() -> S + Send + Sync + 'static,
        step: impl Fn(&mut S, T) -> I + Send + Sync + 'static,
    ) -> Pipeline<I::Item>
    where
        S: Send + 'static,
        I: IntoIterator<Item: Send + 'static, IntoIter: Send + 'static>,
    {
        let (plan, code) = (self.plan(stage, StageKind::Sync), Arc::new((init, step)));
        let make = move || {
            let (code, mut state) = (Arc::clone(&code), None);
            move |value| {
                let (init, step) = &*code;
                ready(step(state.get_or_insert_with(init), value).into_iter())
            }
        };
        self.add_tasks(plan, make, Ok)
    }
}
