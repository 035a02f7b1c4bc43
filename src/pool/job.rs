//! The handle to a job's result.

use super::context::ClockHold;
use super::error::JobError;
use super::raw::{Claim, Outcome};
use super::shared::{Place, Shared};
use super::worker::Worker;
use crate::primitives::Arc;
use crate::wait::budget::{self, Refusals};
use crate::wait::{Caller, Deadline, block_on};
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

/// A job on a [`JobPool`](super::JobPool): await it on any executor, [`wait`](Self::wait) for it
/// from a thread, or [`cancel`](Self::cancel) it.
///
/// Dropping this detaches the job, which still runs.
///
/// A job can await another of its pool, on an executor of its own. If no worker is free to take that
/// one, it runs inside a poll, but never the first.
///
/// # Cancel safety
///
/// Awaiting `&mut job` is cancel safe: the result stays in the job until a poll returns it.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// let mut job = handover::pool::JobPool::global().spawn(|| (1..=100).sum::<u32>());
/// let mut ticks = tokio::time::interval(std::time::Duration::from_millis(100));
/// let sum = loop {
///     tokio::select! {
///         sum = &mut job => break sum.unwrap(),
///         _ = ticks.tick() => println!("still adding"),
///     }
/// };
/// assert_eq!(sum, 5050);
/// # }
/// ```
pub struct Job<R> {
    outcome: Outcome<R>,
    pool: Arc<Shared>,
    place: Place,
    /// Whether it has been polled or waited for. It is then no longer worth spinning for.
    awaited: bool,
    refusals: Refusals,
}

impl<R> Unpin for Job<R> {}
impl<R> UnwindSafe for Job<R> {}
impl<R> RefUnwindSafe for Job<R> {}

impl<R> Job<R> {
    #[inline]
    pub(super) fn new(pool: &Arc<Shared>, place: Place, outcome: Outcome<R>) -> Self {
        Self { outcome, pool: Arc::clone(pool), place, awaited: false, refusals: Refusals::NONE }
    }

    /// Blocks the thread until the job has finished.
    ///
    /// Inside a job of the same pool, this runs the job on the spot if it has not started.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().threads(1).build().unwrap();
    /// let inner = pool.clone();
    /// let job = pool.spawn(move || inner.spawn(|| 6).wait().unwrap() * 7);
    /// assert_eq!(job.wait().unwrap(), 42);
    /// ```
    pub fn wait(mut self) -> Result<R, JobError> {
        self.wait_blocked(Deadline::Never, true).expect("there is no deadline")
    }

    /// Blocks the thread until the job has finished, or hands it back after `timeout`.
    ///
    /// To keep to the timeout this never runs the job itself, even inside the pool.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut job = handover::pool::JobPool::global().spawn(|| 6 * 7);
    /// let answer = loop {
    ///     match job.wait_timeout(std::time::Duration::from_millis(100)) {
    ///         Ok(outcome) => break outcome.unwrap(),
    ///         Err(unfinished) => job = unfinished,
    ///     }
    /// };
    /// assert_eq!(answer, 42);
    /// ```
    pub fn wait_timeout(mut self, timeout: Duration) -> Result<Result<R, JobError>, Self> {
        self.wait_blocked(Deadline::after(timeout), false).ok_or(self)
    }

    fn wait_blocked(&mut self, deadline: Deadline, may_run: bool) -> Option<Result<R, JobError>> {
        if !(may_run && self.run_here()) && deadline.is_far() {
            self.look_briefly();
        }
        (self.outcome.try_take())
            .or_else(|| block_on("Job", deadline, |caller| self.outcome.poll(caller.waker)))
    }

    /// Keeps the job from starting, and drops its closure. Returns `false` if it is too late.
    ///
    /// Its room in the queue is free at once, and goes to a waiting `submit` if there is one.
    ///
    /// # Examples
    ///
    /// ```
    /// let job = handover::pool::JobPool::global().spawn(|| 6 * 7);
    /// let cancelled = job.cancel();
    /// assert_eq!(job.wait().is_err_and(|error| error.is_cancelled()), cancelled);
    /// ```
    pub fn cancel(&self) -> bool {
        let Some(claim) = self.withdraw() else { return false };
        claim.refuse(JobError::CANCELLED);
        Worker::with_own(&self.pool, |worker| worker.map(Worker::sweep));
        true
    }

    /// Claims the job ahead of the workers.
    fn withdraw(&self) -> Option<Claim<'_>> {
        self.outcome.claim().inspect(|_| self.pool.withdraw(self.place))
    }

    /// Whether the job has returned, panicked, or been cancelled or discarded.
    pub fn is_finished(&self) -> bool {
        self.outcome.is_ready()
    }

    /// Runs the job now, if it has not started and this thread is a worker of its pool.
    fn run_here(&self) -> bool {
        Worker::with_own(&self.pool, |worker| {
            let claimed = worker.and_then(|worker| Some((worker, self.withdraw()?)));
            claimed.map(|(worker, claim)| worker.run_awaited(claim)).is_some()
        })
    }

    /// Looks for the result for a moment, the first time only.
    #[inline]
    fn look_briefly(&mut self) {
        if !std::mem::replace(&mut self.awaited, true) && !self.is_finished() {
            self.pool.pace.await_briefly(|| self.outcome.is_ready());
        }
    }

    /// Whether parking could strand the job: it has not started, and the caller is a worker that
    /// might be the only one to get to it.
    #[inline]
    fn depends_on_caller(&self) -> bool {
        Worker::with_own(&self.pool, |worker| worker.is_some()) && !self.outcome.is_claimed()
    }
}

impl<R> Future for Job<R> {
    type Output = Result<R, JobError>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let (job, caller) = (self.get_mut(), Caller::future(context));
        if job.depends_on_caller() {
            // A poll is not a wait: the task may have more to do, even something that the job needs.
            // So it gets a turn first, and more for as long as another worker may take the job.
            if !std::mem::replace(&mut job.awaited, true) || job.pool.sleep.has_free_worker() {
                std::thread::yield_now();
                return caller.yield_now();
            }
            job.run_here();
        }
        job.look_briefly();
        ready!(job.refusals.poll(caller, || job.outcome.is_ready()));
        // The job may have been started before the clock was paused, or from another thread.
        let holding = if job.is_finished() { None } else { ClockHold::until_woken(caller.waker) };
        let outcome = ready!(job.outcome.poll(holding.as_ref().unwrap_or(caller.waker)));
        budget::charge(caller.kind());
        Poll::Ready(outcome)
    }
}

impl<R> fmt::Debug for Job<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Job").field("finished", &self.is_finished()).finish()
    }
}
