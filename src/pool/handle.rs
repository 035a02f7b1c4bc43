//! The pool's handle, and the end of its life.

use super::context::ClockHold;
use super::shared::Shared;
use super::stats::Stats;
use super::worker::Worker;
use crate::channel::Receiver;
use crate::primitives::{Arc, Mutex};
use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::OnceLock;
use std::thread::JoinHandle;

pub(super) static GLOBAL: OnceLock<JobPool> = OnceLock::new();

/// A pool of threads for CPU-heavy jobs. See the [module](super) for an overview.
///
/// Clones share one pool. Dropping the last one [closes](Self::close) it without waiting: the
/// threads finish the accepted jobs, and then end.
///
/// # Examples
///
/// ```
/// let pool = handover::pool::JobPool::builder().threads(2).build()?;
/// let squares: Vec<_> = (1..=3).map(|number| pool.spawn(move || number * number)).collect();
/// let squares: Result<Vec<_>, _> = squares.into_iter().map(|job| job.wait()).collect();
/// assert_eq!(squares?, [1, 4, 9]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct JobPool(Arc<Owner>);

/// What the handles share, and the workers do not.
struct Owner {
    shared: Arc<Shared>,
    /// The threads that have not been joined.
    threads: Mutex<Vec<JoinHandle<()>>>,
    /// Closes when the last thread is about to end. It carries no messages.
    all_gone: Receiver<()>,
}

impl Drop for Owner {
    fn drop(&mut self) {
        self.shared.close();
    }
}

impl UnwindSafe for JobPool {}
impl RefUnwindSafe for JobPool {}

impl JobPool {
    pub(super) fn from_parts(
        shared: Arc<Shared>,
        threads: Vec<JoinHandle<()>>,
        all_gone: Receiver<()>,
    ) -> Self {
        Self(Arc::new(Owner { shared, threads: Mutex::new(threads), all_gone }))
    }

    #[inline]
    pub(super) fn shared(&self) -> &Arc<Shared> {
        &self.0.shared
    }

    fn is_global(&self) -> bool {
        GLOBAL.get().is_some_and(|global| Arc::ptr_eq(&global.0, &self.0))
    }

    /// The number of workers.
    pub fn threads(&self) -> usize {
        self.shared().seats.len()
    }

    /// How many jobs may be queued before [`submit`](Self::submit) waits.
    pub fn queue_capacity(&self) -> usize {
        self.shared().inbox.capacity
    }

    /// How many jobs are queued and running, and how many have finished and been stolen.
    pub fn stats(&self) -> Stats {
        self.shared().stats()
    }

    /// Stops accepting jobs, without waiting. Returns whether this call was the one that did.
    ///
    /// Accepted jobs still run, and may still [`spawn`](Self::spawn) the jobs that they need. One
    /// that respawns itself for ever should check [`is_closed`](Self::is_closed).
    pub fn close(&self) -> bool {
        !self.is_global() && self.shared().close()
    }

    /// Whether the pool has been closed or shut down.
    pub fn is_closed(&self) -> bool {
        self.shared().inbox.is_closed()
    }

    /// [Closes](Self::close) the pool, waits for every accepted job, and joins the threads.
    ///
    /// One of the pool's own jobs cannot wait for that, so from there this only closes the pool.
    ///
    /// # Cancel safety
    ///
    /// After the first poll the pool stays closed, and its jobs still run. Call this again to wait.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// let job = pool.spawn(|| 6 * 7);
    /// pool.shutdown().await;
    /// assert!(job.is_finished());
    /// assert!(pool.spawn(|| ()).await.unwrap_err().is_discarded());
    /// # });
    /// ```
    pub async fn shutdown(&self) {
        if self.close_and_may_wait() {
            let _clock = ClockHold::current();
            let _ = self.0.all_gone.recv().await;
            self.join_threads();
        }
    }

    /// [`shutdown`](Self::shutdown), blocking the thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// pool.spawn(|| println!("still printed"));
    /// pool.shutdown_blocking();
    /// assert_eq!(pool.stats().finished, 1);
    /// ```
    pub fn shutdown_blocking(&self) {
        if self.close_and_may_wait() {
            self.join_threads();
        }
    }

    /// Like [`shutdown`](Self::shutdown), but discards the jobs that have not started. Their
    /// [`Job`](super::Job)s say so at once. Running jobs finish, with their `join`s and `scope`s.
    ///
    /// # Cancel safety
    ///
    /// The first poll closes the pool and discards the jobs. Call this again to wait.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// let job = pool.spawn(|| 6 * 7);
    /// pool.shutdown_now().await;
    /// match job.await {
    ///     Ok(answer) => assert_eq!(answer, 42),
    ///     Err(error) => assert!(error.is_discarded()),
    /// }
    /// # });
    /// ```
    pub async fn shutdown_now(&self) {
        self.discard();
        self.shutdown().await;
    }

    /// [`shutdown_now`](Self::shutdown_now), blocking the thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().build().unwrap();
    /// let job = pool.spawn(|| 6 * 7);
    /// pool.shutdown_now_blocking();
    /// assert!(job.is_finished());
    /// ```
    pub fn shutdown_now_blocking(&self) {
        self.discard();
        self.shutdown_blocking();
    }

    fn discard(&self) {
        if !self.is_global() {
            self.shared().discard_all();
        }
    }

    /// Closes the pool, and returns whether its threads can end while the caller waits.
    fn close_and_may_wait(&self) -> bool {
        self.close();
        !self.is_global() && !Worker::is_thread_of(self.shared())
    }

    fn join_threads(&self) {
        // A waker can poll `shutdown` from the last of them, as it ends.
        if Worker::is_thread_of(self.shared()) {
            return;
        }
        // The lock is held throughout, so that a second caller waits for the threads too.
        self.0.threads.lock().drain(..).for_each(|thread| drop(thread.join()));
    }
}

impl fmt::Debug for JobPool {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("JobPool")
            .field("threads", &self.threads())
            .field("closed", &self.is_closed())
            .field("stats", &self.stats())
            .finish()
    }
}
