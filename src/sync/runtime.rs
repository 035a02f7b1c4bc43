//! What tokio's channels ask of tokio's runtime: its budget, and leave to block.
//!
//! With its budget spent, an operation is refused before it looks at the channel. One that finishes
//! costs a unit, and one that parks costs nothing.

use crate::wait::{Caller, Deadline, block_on};
use std::convert::Infallible;
use std::task::{Context, Poll};

/// Polls `operation` on the task's budget.
#[inline(always)]
pub(super) fn budgeted<R>(
    context: &mut Context<'_>,
    operation: impl FnOnce(Caller<'_>) -> Poll<R>,
) -> Poll<R> {
    budgeted_unless_failed(context, |caller| operation(caller).map(Ok::<R, Infallible>))
        .map(|Ok(output)| output)
}

/// Like [`budgeted`], but a failure costs nothing.
#[inline(always)]
pub(super) fn budgeted_unless_failed<R, E>(
    context: &mut Context<'_>,
    operation: impl FnOnce(Caller<'_>) -> Poll<Result<R, E>>,
) -> Poll<Result<R, E>> {
    #[cfg(feature = "tokio")]
    if !has_budget() {
        return refuse(context).map(|never| match never {});
    }
    operation(Caller::future(context)).map(|outcome| outcome.inspect(|_| charge()))
}

/// Has tokio wake the task once its driver has run.
#[cfg(feature = "tokio")]
#[cold]
fn refuse(context: &mut Context<'_>) -> Poll<Infallible> {
    let refused = tokio::task::coop::poll_proceed(context).is_pending();
    debug_assert!(refused);
    Poll::Pending
}

#[inline(always)]
pub(super) fn has_budget() -> bool {
    #[cfg(feature = "tokio")]
    return tokio::task::coop::has_budget_remaining();
    #[cfg(not(feature = "tokio"))]
    true
}

#[inline(always)]
pub(super) fn charge() {
    // The guard only gives the unit back when it is dropped.
    #[cfg(feature = "tokio")]
    std::mem::forget(tokio::task::coop::poll_proceed(&mut Context::from_waker(
        std::task::Waker::noop(),
    )));
}

/// Blocks the thread on `poll`. Returns `None` if the deadline comes first.
#[track_caller]
pub(super) fn block_until<R>(
    deadline: Deadline,
    poll: impl FnMut(Caller<'_>) -> Poll<R>,
) -> Option<R> {
    // tokio does not say whether a thread is driving tasks, but its own blocking calls panic if so.
    #[cfg(feature = "tokio")]
    if tokio::runtime::Handle::try_current().is_ok() {
        drop(tokio::sync::Mutex::new(()).blocking_lock());
    }
    block_on("the async form of the call", deadline, poll)
}

/// Blocks the thread on `poll`, for as long as it takes.
#[track_caller]
pub(super) fn block<R>(poll: impl FnMut(Caller<'_>) -> Poll<R>) -> R {
    block_until(Deadline::Never, poll).expect("there is no deadline")
}

/// Polls `operation` on the task's budget. Returns `None` if `timeout` passes first.
#[cfg(feature = "tokio")]
pub(super) async fn within<R>(
    timeout: std::time::Duration,
    mut operation: impl FnMut(Caller<'_>) -> Poll<R>,
) -> Option<R> {
    // The budget comes first, so that a yield cannot pass for a timeout.
    std::future::poll_fn(|context| budgeted(context, |_| Poll::Ready(()))).await;
    crate::wait::within(timeout, &mut operation).await
}
