//! Splitting work that borrows from the stack.

use super::context::ContextRef;
use super::handle::JobPool;
use super::raw::{self, Scope};
use super::worker::Worker;
use crate::primitives::Arc;

/// Runs both closures, in parallel if a worker is free, and returns both results.
///
/// Inside a job it uses that job's pool, and allocates nothing. Anywhere else it uses the
/// [global](JobPool::global) pool and blocks the thread, so a task should call it inside a job.
///
/// The closures may run one after the other, so neither may block until the other acts. And
/// while it waits, the thread may run other pieces of the same job, so do not hold a lock across this
/// call that one of those takes.
///
/// # Panics
///
/// If either closure does, once both have finished. If both do, with the left one's payload.
///
/// # Examples
///
/// ```
/// let mut numbers = [3, 1, 2, 6, 5, 4];
/// let (left, right) = numbers.split_at_mut(3);
/// handover::pool::join(|| left.sort(), || right.sort());
/// assert_eq!(numbers, [1, 2, 3, 4, 5, 6]);
/// ```
#[inline]
pub fn join<A: Send, B: Send>(
    left: impl FnOnce() -> A + Send,
    right: impl FnOnce() -> B + Send,
) -> (A, B) {
    on_worker(None, |worker| join_on(worker, left, |_| right()))
}

/// Calls `body` with a [`Scope`] for spawning work that borrows from the stack, and returns when all
/// of that work has finished.
///
/// It runs on the same pool as [`join`] would, and blocks the thread in the same way. The same rules
/// about blocking and locks apply.
///
/// # Panics
///
/// If `body` or any of the work does, once all has finished. The payload is `body`'s, or else the
/// first.
///
/// # Examples
///
/// ```
/// let mut rows = [[1, 2], [3, 4], [5, 6]];
/// let factor = 10;
/// handover::pool::scope(|scope| {
///     for row in &mut rows {
///         scope.spawn(|| row.iter_mut().for_each(|cell| *cell *= factor));
///     }
/// });
/// assert_eq!(rows, [[10, 20], [30, 40], [50, 60]]);
/// ```
pub fn scope<'env, R: Send>(
    body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R + Send,
) -> R {
    on_worker(None, |worker| raw::scope(worker, Arc::clone(&worker.pool) as _, body))
}

/// A `join` whose right half is told whether it was stolen, and if so has this thread's context.
#[inline]
pub(super) fn join_on<A, B: Send>(
    worker: &Worker,
    left: impl FnOnce() -> A,
    right: impl FnOnce(bool) -> B + Send,
) -> (A, B) {
    if ContextRef::is_surely_empty() {
        return raw::join(worker, left, right);
    }
    join_in_context(worker, left, right)
}

/// Apart, so that a `join` with no context has no room to keep for one, and nothing to drop.
#[inline(never)]
fn join_in_context<A, B: Send>(
    worker: &Worker,
    left: impl FnOnce() -> A,
    right: impl FnOnce(bool) -> B + Send,
) -> (A, B) {
    let context = ContextRef::current();
    raw::join(
        worker,
        left,
        |stolen| if stolen { context.run(|| right(true)) } else { right(false) },
    )
}

/// Calls `step` as a worker of `pool`. With none, any pool's will do, or else the global one's.
#[inline]
pub(super) fn on_worker<R: Send>(
    pool: Option<&JobPool>,
    step: impl FnOnce(&Worker) -> R + Send,
) -> R {
    let will_do =
        |worker: &&Worker| pool.is_none_or(|pool| Arc::ptr_eq(&worker.pool, pool.shared()));
    Worker::with_current(|worker| match worker.filter(will_do) {
        Some(worker) => worker.with_room(step),
        None => visit(pool, step),
    })
}

/// Runs `step` as a job, and waits for it.
#[cold]
#[inline(never)]
fn visit<R: Send>(pool: Option<&JobPool>, step: impl FnOnce(&Worker) -> R + Send) -> R {
    let (mut step, mut result) = (Some(step), None);
    let mut once = || result = Worker::with_current(|worker| Some(step.take()?(worker?)));
    let mut run_on = |pool: &JobPool| {
        raw::run_borrowed(&mut once, |entry, outcome| pool.start(entry, outcome).wait())
    };
    if !pool.is_some_and(&mut run_on) {
        run_on(JobPool::global());
    }
    result.expect("the global pool discards nothing")
}

impl JobPool {
    /// [`join`](join()), on this pool. From outside it, this counts as a job and blocks the thread.
    ///
    /// Both closures always run: if the pool has shut down, on the global one.
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().threads(2).build().unwrap();
    /// let text = "fork and join";
    /// assert_eq!(pool.join(|| text.len(), || text.split(' ').count()), (13, 3));
    /// ```
    pub fn join<A: Send, B: Send>(
        &self,
        left: impl FnOnce() -> A + Send,
        right: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        on_worker(Some(self), |worker| join_on(worker, left, |_| right()))
    }

    /// [`scope`](scope()), on this pool, in the same way as [`JobPool::join`].
    ///
    /// # Examples
    ///
    /// ```
    /// let pool = handover::pool::JobPool::builder().threads(2).build().unwrap();
    /// let mut answer = 0;
    /// pool.scope(|scope| scope.spawn(|| answer = 42));
    /// assert_eq!(answer, 42);
    /// ```
    pub fn scope<'env, R: Send>(
        &self,
        body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R + Send,
    ) -> R {
        on_worker(Some(self), |worker| raw::scope(worker, Arc::clone(&worker.pool) as _, body))
    }
}
