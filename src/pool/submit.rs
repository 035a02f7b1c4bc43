//! Starting jobs.

use super::context::Context;
use super::error::JobError;
use super::handle::JobPool;
use super::job::Job;
use super::raw::{self, Entry, Outcome};
use super::shared::Place;
use super::worker::Worker;
use crate::error::{SendError, SendTimeoutError, TrySendError};
use crate::wait::{Caller, Closed, Deadline, Miss, Operation, Quick, Waiter, block_on};
use std::future::poll_fn;
use std::task::{Poll, ready};
use std::time::Duration;

impl JobPool {
    /// Queues `work`, and never waits, even if that takes the queue past its capacity.
    ///
    /// If the pool is closed, `work` is dropped and the [`Job`] says that it was discarded.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let job = handover::pool::JobPool::global().spawn(|| 6 * 7);
    /// assert_eq!(job.await.unwrap(), 42);
    /// # });
    /// ```
    pub fn spawn<F, R>(&self, work: F) -> Job<R>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let (entry, outcome) = raw::job(work, Context::current());
        self.start(entry, outcome)
    }

    #[inline]
    pub(super) fn start<R>(&self, entry: Entry, outcome: Outcome<R>) -> Job<R> {
        Job::new(self.shared(), self.queue(entry), outcome)
    }

    /// Queues a job on the current worker's deque, or else in the inbox.
    fn queue(&self, entry: Entry) -> Place {
        let pool = self.shared();
        let (place, queued) = Worker::with_own(pool, |worker| match worker {
            Some(_) if pool.is_discarding() => (Place::Deque, Err(entry)),
            Some(worker) => {
                worker.push_job(entry);
                (Place::Deque, Ok(()))
            }
            None => (Place::Inbox, pool.inbox.push(entry).map(|()| pool.sleep.announce_job())),
        });
        if let Some(claim) = queued.err().as_ref().and_then(Entry::claim) {
            claim.refuse(JobError::DISCARDED);
        }
        place
    }

    /// Queues `work` if there is room. The error hands it back.
    ///
    /// # Examples
    ///
    /// ```
    /// let answer = match handover::pool::JobPool::global().try_submit(|| 6 * 7) {
    ///     Ok(job) => job.wait().unwrap(),
    ///     Err(refusal) => refusal.into_inner()(),
    /// };
    /// assert_eq!(answer, 42);
    /// ```
    pub fn try_submit<F, R>(&self, work: F) -> Result<Job<R>, TrySendError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        self.admit(work, self.shared().inbox.submitters.claims.count())
    }

    /// Queues `work` if there is room beyond what is `claimed`.
    fn admit<F, R>(&self, work: F, claimed: usize) -> Result<Job<R>, TrySendError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let (pool, context) = (self.shared(), Context::current());
        let room = match pool.inbox.admit(claimed) {
            Ok(room) => room,
            Err(Miss::Closed) => return Err(TrySendError::Closed(work)),
            Err(_) => return Err(TrySendError::Full(work)),
        };
        let (entry, outcome) = raw::job(work, context);
        room.fill(entry);
        pool.sleep.announce_job();
        Ok(Job::new(pool, Place::Inbox, outcome))
    }

    /// Queues `work`, waiting for room. If the pool is closed, the error hands it back.
    ///
    /// One of the pool's own jobs does not wait, since it may be the only one who could make room:
    /// from there, this and the other waiting forms go past a full queue, as `spawn` does.
    ///
    /// # Cancel safety
    ///
    /// A dropped submit has queued nothing, and drops `work`.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let job = handover::pool::JobPool::global().submit(|| 6 * 7).await.unwrap();
    /// assert_eq!(job.await.unwrap(), 42);
    /// # });
    /// ```
    pub async fn submit<F, R>(&self, work: F) -> Result<Job<R>, SendError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let mut submission = Submission::new(self, work);
        poll_fn(|context| submission.poll(Caller::future(context))).await
    }

    /// [`submit`](Self::submit), giving up after `timeout`.
    ///
    /// # Cancel safety
    ///
    /// As for `submit`.
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let (pool, second) = (handover::pool::JobPool::global(), std::time::Duration::from_secs(1));
    /// let job = pool.submit_timeout(|| 6 * 7, second).await.unwrap();
    /// assert_eq!(job.await.unwrap(), 42);
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn submit_timeout<F, R>(
        &self,
        work: F,
        timeout: Duration,
    ) -> Result<Job<R>, SendTimeoutError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let mut submission = Submission::new(self, work);
        let outcome = crate::wait::within(timeout, |caller| submission.poll(caller)).await;
        submission.conclude(outcome)
    }

    /// [`submit`](Self::submit), blocking the thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let job = handover::pool::JobPool::global().submit_blocking(|| 6 * 7).unwrap();
    /// assert_eq!(job.wait().unwrap(), 42);
    /// ```
    pub fn submit_blocking<F, R>(&self, work: F) -> Result<Job<R>, SendError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let mut submission = Submission::new(self, work);
        block_on("JobPool::submit", Deadline::Never, |caller| submission.poll(caller))
            .expect("there is no deadline")
    }

    /// [`submit_blocking`](Self::submit_blocking), giving up after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let (pool, second) = (handover::pool::JobPool::global(), std::time::Duration::from_secs(1));
    /// let job = pool.submit_blocking_timeout(|| 6 * 7, second).unwrap();
    /// assert_eq!(job.wait().unwrap(), 42);
    /// ```
    pub fn submit_blocking_timeout<F, R>(
        &self,
        work: F,
        timeout: Duration,
    ) -> Result<Job<R>, SendTimeoutError<F>>
    where
        F: FnOnce() -> R + Send + 'static,
        R: Send + 'static,
    {
        let mut submission = Submission::new(self, work);
        let outcome = block_on("JobPool::submit_timeout", Deadline::after(timeout), |caller| {
            submission.poll(caller)
        });
        submission.conclude(outcome)
    }
}

/// A submit in progress. It is withdrawn when it is dropped.
struct Submission<'a, F> {
    pool: &'a JobPool,
    /// `None` once the submit has finished.
    work: Option<F>,
    waiter: Waiter,
}

impl<'a, F, R> Submission<'a, F>
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    fn new(pool: &'a JobPool, work: F) -> Self {
        Self { pool, work: Some(work), waiter: Waiter::NEW }
    }

    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<Job<R>, SendError<F>>> {
        let Self { pool, work, waiter } = self;
        let (submitters, mut job) = (&pool.shared().inbox.submitters, None);
        let _: Result<(), Closed> = ready!(waiter.poll(
            submitters,
            caller,
            Admit { pool, work, job: &mut job },
            Quick::Declined
        ));
        Poll::Ready(job.ok_or_else(|| SendError(unfinished(work))))
    }

    fn attempt(pool: &JobPool, work: F, claimed: usize) -> Result<Job<R>, TrySendError<F>> {
        let is_inside = || Worker::with_own(pool.shared(), |worker| worker.is_some());
        match pool.admit(work, claimed) {
            Err(TrySendError::Full(work)) if is_inside() => Ok(pool.spawn(work)),
            outcome => outcome,
        }
    }

    /// The result of a timed submit, which makes one last try if its time ran out.
    fn conclude(
        &mut self,
        outcome: Option<Result<Job<R>, SendError<F>>>,
    ) -> Result<Job<R>, SendTimeoutError<F>> {
        let outcome = match outcome {
            Some(outcome) => outcome.map_err(|closed| TrySendError::Closed(closed.0)),
            None => {
                let submitters = &self.pool.shared().inbox.submitters;
                self.waiter.cancel(submitters);
                Self::attempt(self.pool, unfinished(&mut self.work), submitters.claims.count())
            }
        };
        outcome.map_err(|refusal| match refusal {
            TrySendError::Full(work) => SendTimeoutError::Timeout(work),
            TrySendError::Closed(work) => SendTimeoutError::Closed(work),
        })
    }
}

/// Turning `work` into a `job` in the queue.
struct Admit<'a, F, R> {
    pool: &'a JobPool,
    work: &'a mut Option<F>,
    job: &'a mut Option<Job<R>>,
}

impl<F: FnOnce() -> R + Send + 'static, R: Send + 'static> Operation for Admit<'_, F, R> {
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        let outcome = Submission::attempt(self.pool, unfinished(self.work), claimed);
        *self.job = Some(outcome.map_err(|refusal| {
            let miss = if refusal.is_full() { Miss::Unavailable } else { Miss::Closed };
            *self.work = Some(refusal.into_inner());
            miss
        })?);
        Ok(())
    }

    fn available(&self) -> usize {
        let inbox = &self.pool.shared().inbox;
        if inbox.is_closed() { usize::MAX } else { inbox.room() }
    }
}

fn unfinished<F>(work: &mut Option<F>) -> F {
    work.take().expect("a finished submit is not polled")
}

impl<F> Drop for Submission<'_, F> {
    fn drop(&mut self) {
        self.waiter.cancel(&self.pool.shared().inbox.submitters);
    }
}
