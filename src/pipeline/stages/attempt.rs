//! The stages that retry, and pass their failures on as values.

use super::workers::within;
use crate::BoxError;
use crate::pipeline::chain::Pipeline;
use crate::pipeline::engine::limiter::Limiter;
use crate::pipeline::engine::task::AbortedBy;
use crate::pipeline::retry::{Rejected, RetryPolicy};
use crate::pipeline::stage::{Stage, StageKind};
use crate::pipeline::worker::Worker;
use crate::primitives::Arc;
use std::time::Duration;

/// A worker that makes several attempts with another.
struct Retrying<W> {
    worker: W,
    policy: RetryPolicy,
    timeout: Option<Duration>,
    /// The port has waited for it before the first attempt.
    limiter: Option<Arc<Limiter>>,
}

impl<T: Clone + Send, W: Worker<T, Output: Send>> Worker<T> for Retrying<W> {
    type Output = Result<W::Output, Rejected<T>>;

    async fn process(&mut self, item: T) -> Result<Self::Output, BoxError> {
        let mut attempts = 0;
        loop {
            let work = self.worker.process(item.clone());
            let outcome = match self.timeout {
                None => work.await,
                Some(limit) => within(limit, work).await.flatten(),
            };
            let error = match outcome {
                Ok(output) => return Ok(Ok(output)),
                Err(error) => error,
            };
            attempts += 1;
            match self.policy.wait(attempts, &error) {
                None => return Ok(Err(Rejected { item, error, attempts })),
                Some(Duration::ZERO) => tokio::task::yield_now().await,
                Some(wait) => tokio::time::sleep(wait).await,
            }
            if let Some(limiter) = &self.limiter {
                limiter.acquire().await;
            }
        }
    }

    async fn flush(&mut self) -> Result<(), BoxError> {
        self.worker.flush().await
    }

    async fn finish(&mut self) -> Result<Option<Self::Output>, BoxError> {
        Ok(self.worker.finish().await?.map(Ok))
    }
}

/// A function as a worker with no state.
struct Stateless<W>(Arc<W>);

impl<T, U, E, F, W> Worker<T> for Stateless<W>
where
    W: Fn(T) -> F + Send + Sync,
    F: Future<Output = Result<U, E>> + Send,
    E: Into<BoxError>,
{
    type Output = U;

    fn process(&mut self, item: T) -> impl Future<Output = Result<U, BoxError>> + Send {
        let work = (self.0)(item);
        async { work.await.map_err(Into::into) }
    }
}

impl<T: Clone + Send + 'static> Pipeline<T> {
    /// [`try_then`](Self::try_then), for work that is retried and whose failure does not stop the
    /// pipeline. An item that fails every attempt goes on as a [`Rejected`], with its last error.
    ///
    /// Follow it with [`split_errors`](Self::split_errors) to give those a branch of their own, or
    /// with `try_map(name, |result| result)` to stop at the first.
    ///
    /// Each attempt gets a clone of the item, and the whole of the stage's [timeout](Stage::timeout).
    /// An item keeps its worker while it waits, and gets all its attempts even after a stop. A panic
    /// is not retried: it stops the pipeline.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() -> Result<(), handover::pipeline::PipelineError> {
    /// use handover::pipeline::{Pipeline, RetryPolicy};
    ///
    /// let (found, missing) = Pipeline::from_iter(["Cargo.toml", "no such file"])
    ///     .attempt("read", RetryPolicy::attempts(2), tokio::fs::read)
    ///     .split_errors("sort");
    /// let (found, missing) = tokio::try_join!(found.collect(), missing.collect())?;
    /// assert_eq!((found.len(), missing[0].item, missing[0].attempts), (1, "no such file", 2));
    /// # Ok(()) }
    /// ```
    pub fn attempt<U, E, F>(
        self,
        stage: impl Into<Stage>,
        policy: RetryPolicy,
        work: impl Fn(T) -> F + Send + Sync + 'static,
    ) -> Pipeline<Result<U, Rejected<T>>>
    where
        U: Send + 'static,
        E: Into<BoxError>,
        F: Future<Output = Result<U, E>> + Send + 'static,
    {
        let (work, while_wanted) = (Arc::new(work), self.while_wanted());
        self.add_retrying(stage.into(), policy, while_wanted, move || Stateless(Arc::clone(&work)))
    }

    /// [`attempt`](Self::attempt), with a [`Worker`] for each task as in [`through`](Self::through).
    ///
    /// Only `process` is retried. An error from `flush` or `finish` stops the pipeline.
    pub fn attempt_through<W>(
        self,
        stage: impl Into<Stage>,
        policy: RetryPolicy,
        make: impl Fn() -> W + Send + Sync + 'static,
    ) -> Pipeline<Result<W::Output, Rejected<T>>>
    where
        W: Worker<T, Output: Send + 'static> + 'static,
    {
        self.add_retrying(stage.into(), policy, AbortedBy::Halt, make)
    }

    fn add_retrying<W>(
        self,
        stage: Stage,
        policy: RetryPolicy,
        aborted_by: AbortedBy,
        make: impl Fn() -> W + Send + Sync + 'static,
    ) -> Pipeline<Result<W::Output, Rejected<T>>>
    where
        W: Worker<T, Output: Send + 'static> + 'static,
    {
        let mut plan = self.plan(stage, StageKind::Async);
        policy.flaw().inspect(|reason| self.refuse(&plan.stage.name, reason));
        let (timeout, limiter) = (plan.stage.timeout.take(), plan.limiter.clone());
        self.add_stateful(plan, aborted_by, move || Retrying {
            worker: make(),
            policy: policy.clone(),
            timeout,
            limiter: limiter.clone(),
        })
    }
}
