//! The stage that runs on a pool.
//!
//! A job for each item would wake a pool thread and then a task each time, which costs more than
//! most items do. So a task waits for an item, and lends its [`Port`] to the job that it starts.
//! The job passes its own results on and takes further items, until it would have to wait or its
//! [`SLICE`] is over. Only the task ever waits, so a stage holds no pool thread that is not working.

use crate::pipeline::chain::Pipeline;
use crate::pipeline::engine::port::Port;
use crate::pipeline::engine::task::{Holder, in_span};
use crate::pipeline::engine::ticket::Ticket;
use crate::pipeline::error::{BoxError, Fault};
use crate::pipeline::stage::{Stage, StageKind};
use crate::pool::{Job, JobPool};
use crate::primitives::{Arc, Mutex};
use crate::wait::Kind;
use std::convert::Infallible;
use std::iter::{Once, once};
use std::time::{Duration, Instant};
use tracing::Span;

/// How long a job goes on taking items. Longer spreads the cost of starting it, and keeps the pool's
/// other jobs waiting. Set by the pooled cells of the pool race.
const SLICE: Duration = Duration::from_micros(200);

/// Where a port is while it is lent. It is not locked during the user's work, so a task that is
/// aborted takes its port back at once, and a slow job keeps no queue or ticket alive.
type Slot<T, U> = Mutex<Option<Port<T, Once<U>>>>;

/// A task's port and its job. Dropping it cancels the job, or ends it after this item.
struct Lender<T, U> {
    /// `None` while it is in `slot`.
    port: Option<Port<T, Once<U>>>,
    slot: Arc<Slot<T, U>>,
    job: Option<Job<Result<(), Fault>>>,
}

impl<T, U> Lender<T, U> {
    fn recall(&mut self) {
        if self.port.is_none() {
            self.port = self.slot.lock().take();
        }
    }
}

impl<T, U> Drop for Lender<T, U> {
    fn drop(&mut self) {
        self.recall();
        self.job.as_ref().map(Job::cancel);
    }
}

impl<T: Send + 'static, U: Send + 'static> Holder for Lender<T, U> {
    fn in_hand(&mut self) -> Ticket {
        self.recall();
        self.port.as_mut().map(Port::in_hand).unwrap_or_default()
    }
}

/// One job: works on `first`, and on the items that are ready after it.
fn run_job<T, U>(
    slot: &Slot<T, U>,
    first: T,
    work: impl Fn(T) -> Result<U, Fault>,
) -> Result<(), Fault> {
    let (start, mut next) = (Instant::now(), Some(first));
    while let Some(value) = next {
        let result = work(value)?;
        let in_time = start.elapsed() < SLICE;
        next = slot.lock().as_mut().and_then(|port| {
            port.finish(once(result), Kind::Thread);
            in_time.then(|| port.next_at_once(Kind::Thread))?
        });
    }
    Ok(())
}

impl<T: Send + 'static, U: Send + 'static> Lender<T, U> {
    /// One task: starts a job whenever its port has an item.
    async fn run(
        &mut self,
        pool: JobPool,
        work: Arc<impl Fn(T) -> Result<U, Fault> + Send + Sync + 'static>,
    ) -> Result<(), Fault> {
        while let Some(port) = &mut self.port
            && let Some(first) = port.next().await
        {
            *self.slot.lock() = self.port.take();
            let (slot, work, span) = (Arc::clone(&self.slot), Arc::clone(&work), Span::current());
            let job = move || in_span(&span, || run_job(&slot, first, &*work));
            let job = pool.submit(job).await.map_err(|_| Fault::POOL_GONE)?;
            self.job.insert(job).await.map_err(Fault::of_job)??;
            self.recall();
        }
        Ok(())
    }
}

impl<T: Send + 'static> Pipeline<T> {
    /// Adds a stage that runs `work` on `pool`.
    ///
    /// Its workers are the jobs in flight. The default is twice the pool's threads, so that a thread
    /// which finishes one finds the next queued. A job goes on to further items while they are ready,
    /// for a fraction of a millisecond, so quick items need no batching.
    ///
    /// If the pipeline fails or is dropped, jobs that have not started are cancelled, and a running
    /// one finishes its item unobserved.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::{pipeline::Pipeline, pool::JobPool};
    ///
    /// let factorial = |n: u64| (1..=n).product::<u64>();
    /// let results = Pipeline::from_iter(3..=5).compute("factorial", JobPool::global(), factorial);
    /// assert_eq!(results.collect().await.unwrap(), [6, 24, 120]);
    /// # }
    /// ```
    pub fn compute<U: Send + 'static>(
        self,
        stage: impl Into<Stage>,
        pool: &JobPool,
        work: impl Fn(T) -> U + Send + Sync + 'static,
    ) -> Pipeline<U> {
        self.try_compute(stage, pool, move |value| Ok::<_, Infallible>(work(value)))
    }

    /// [`compute`](Self::compute), for work that can fail. An error stops the pipeline.
    pub fn try_compute<U: Send + 'static, E: Into<BoxError>>(
        self,
        stage: impl Into<Stage>,
        pool: &JobPool,
        work: impl Fn(T) -> Result<U, E> + Send + Sync + 'static,
    ) -> Pipeline<U> {
        let mut stage = stage.into();
        stage.workers.get_or_insert(2 * pool.threads());
        let plan = self.plan(stage, StageKind::Sync);
        let (pool, while_wanted) = (pool.clone(), self.while_wanted());
        let work = Arc::new(move |value| work(value).map_err(Fault::failed));
        self.add_workers(plan, move |scope, port| {
            let lender = Lender { port: Some(port), slot: Arc::new(Mutex::new(None)), job: None };
            let (pool, work) = (pool.clone(), Arc::clone(&work));
            scope.spawn(while_wanted.clone(), lender, |lender| Box::pin(lender.run(pool, work)));
        })
    }
}
