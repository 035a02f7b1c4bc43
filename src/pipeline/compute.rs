//! The stage that runs on a pool.
//!
//! A job for each item would wake a pool thread and then a task each time, which costs more than
//! most items do. So a task waits for an item, and lends its [`Worker`] to the job that it starts.
//! The job passes its own results on and takes further items, until it would have to wait or its
//! [`SHIFT`] is over. Only the task ever waits, so a stage holds no pool thread that is not working.

use super::Pipeline;
use super::error::{BoxError, Fault};
use super::run::in_span;
use super::stage::Stage;
use super::worker::Worker;
use crate::pool::{Job, JobPool};
use crate::primitives::{Arc, Mutex};
use crate::wait::Kind;
use std::convert::Infallible;
use std::iter::{Once, once};
use std::time::{Duration, Instant};
use tracing::Span;

/// How long a job goes on taking items. Longer spreads the cost of starting it, and keeps the pool's
/// other jobs waiting. Set by the pooled cells of the pool race.
const SHIFT: Duration = Duration::from_micros(200);

/// Where a worker is while it is lent. It is not locked during the user's work, so a task that is
/// aborted takes its worker back at once, and a slow job keeps no queue or ticket alive.
type Desk<T, U> = Mutex<Option<Worker<T, Once<U>>>>;

/// A task's hold on its desk and its job. Dropping it cancels the job, or ends it after this item.
struct Loan<T, U> {
    desk: Arc<Desk<T, U>>,
    job: Option<Job<Result<(), Fault>>>,
}

impl<T, U> Loan<T, U> {
    fn recall(&self) -> Option<Worker<T, Once<U>>> {
        self.desk.lock().take()
    }
}

impl<T, U> Drop for Loan<T, U> {
    fn drop(&mut self) {
        drop(self.recall());
        self.job.as_ref().map(Job::cancel);
    }
}

/// One job: works on `first`, and on the items that are ready after it.
fn shift<T, U>(
    desk: &Desk<T, U>,
    first: T,
    work: impl Fn(T) -> Result<U, Fault>,
) -> Result<(), Fault> {
    let (start, mut next) = (Instant::now(), Some(first));
    while let Some(value) = next {
        let result = work(value)?;
        let in_time = start.elapsed() < SHIFT;
        next = desk.lock().as_mut().and_then(|worker| {
            worker.finish(once(result), Kind::Thread);
            in_time.then(|| worker.next_at_once(Kind::Thread))?
        });
    }
    Ok(())
}

/// One task: starts a job whenever its worker has an item.
async fn oversee<T: Send + 'static, U: Send + 'static>(
    mut worker: Worker<T, Once<U>>,
    pool: JobPool,
    work: Arc<impl Fn(T) -> Result<U, Fault> + Send + Sync + 'static>,
) -> Result<(), Fault> {
    let mut loan = Loan { desk: Arc::new(Mutex::new(None)), job: None };
    while let Some(first) = worker.next().await {
        *loan.desk.lock() = Some(worker);
        let (desk, work, span) = (Arc::clone(&loan.desk), Arc::clone(&work), Span::current());
        let job = move || in_span(&span, || shift(&desk, first, &*work));
        let job = pool.submit(job).await.map_err(|_| Fault::POOL_GONE)?;
        loan.job.insert(job).await.map_err(Fault::of_job)??;
        worker = loan.recall().expect("only its task takes a worker back");
    }
    Ok(())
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
        let plan = stage.into().plan(2 * pool.threads());
        let (pool, work) =
            (pool.clone(), Arc::new(move |value| work(value).map_err(Fault::failed)));
        self.add_workers(plan, move |worker| oversee(worker, pool.clone(), Arc::clone(&work)))
    }
}
