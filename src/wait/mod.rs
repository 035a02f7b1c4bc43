//! Parking a task or a thread, waking it, and yielding to the executor.
//!
//! Tasks and threads share one way of waiting. An operation is written once, as a poll function
//! that takes a [`Caller`]. A future calls it from `poll`; a blocking call hands it to [`block_on`].
//!
//! - [`Waiter`] retries an attempt until it succeeds, parking on a [`WaitList`] in between.
//! - [`Signal`] is for a waiter that one particular partner will release.
//! - [`budget`] makes a task that never has to wait yield anyway.
//! - [`spin`] decides how long to keep looking before parking.

mod attempt;
pub(crate) mod budget;
mod give_way;
mod line;
mod list;
mod lock;
mod odds;
mod park;
mod signal;
pub(crate) mod spin;
mod waiter;
mod watch;

pub(crate) use attempt::{Closed, Look, Miss, Refusal, insist};
pub(crate) use give_way::{GiveWay, STARVING_AFTER};
pub(crate) use list::WaitList;
#[cfg(feature = "tokio")]
pub(crate) use odds::note_answer;
pub(crate) use odds::note_send;
pub(crate) use park::{Deadline, block_on};
pub(crate) use signal::Signal;
pub(crate) use waiter::Waiter;
pub(crate) use watch::Watch;

use crate::primitives::thread;
use std::task::{Context, Poll, Waker};

/// What sort of thing is waiting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A future: it may be dropped at any moment, and we are told when it is.
    Future,
    /// A stream or a sink. Its owner can stop polling it without dropping it, so nothing may
    /// depend on its acting on a wake-up.
    Stream,
    /// A blocked thread: it always sees its call through.
    Thread,
}

/// Who is polling an operation, and how to wake them.
#[derive(Clone, Copy)]
pub(crate) struct Caller<'a> {
    pub(crate) kind: Kind,
    pub(crate) waker: &'a Waker,
}

impl<'a> Caller<'a> {
    #[inline]
    pub(crate) fn future(context: &Context<'a>) -> Self {
        Self { kind: Kind::Future, waker: context.waker() }
    }

    #[inline]
    pub(crate) fn stream(context: &Context<'a>) -> Self {
        Self { kind: Kind::Stream, waker: context.waker() }
    }

    /// Lets others run, and asks to be polled again afterwards.
    #[cold]
    pub(crate) fn yield_now<R>(self) -> Poll<R> {
        if self.kind == Kind::Thread || cfg!(loom) {
            thread::yield_now();
        }
        self.waker.wake_by_ref();
        Poll::Pending
    }
}

/// Polls `operation` until it is ready, or until `timeout` has passed on tokio's clock.
///
/// An operation that is ready at once never touches the timer.
#[cfg(feature = "tokio")]
pub(crate) async fn within<R>(
    timeout: std::time::Duration,
    mut operation: impl FnMut(Caller<'_>) -> Poll<R>,
) -> Option<R> {
    use std::{future::poll_fn, pin::pin};

    let mut timer = pin!(None);
    poll_fn(|context| {
        if let Poll::Ready(output) = operation(Caller::future(context)) {
            return Poll::Ready(Some(output));
        }
        if timer.is_none() {
            // Unconstrained, so that a spent task budget cannot hide the deadline.
            timer.set(Some(tokio::task::coop::unconstrained(tokio::time::sleep(timeout))));
        }
        let timer = timer.as_mut().as_pin_mut().expect("the timer was just set");
        timer.poll(context).map(|()| None)
    })
    .await
}
