//! Receives in progress. Each is withdrawn when it is dropped.

use super::progress::{Progress, Tried};
use super::shared::{Flavour, Shared};
use super::{RecvError, RecvTimeoutError};
use crate::queue::batch::Append;
use crate::wait::{Caller, Look};
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// The future of [`Receiver::recv`](super::Receiver::recv).
#[must_use = "a receive does nothing until it is awaited"]
pub struct Recv<'a, T> {
    shared: &'a Shared<T>,
    progress: Progress<T>,
}

impl<T> Unpin for Recv<'_, T> {}

impl<'a, T> Recv<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>) -> Self {
        Self { shared, progress: Progress::new() }
    }

    #[inline]
    pub(super) fn wait(&mut self, message: &mut Option<T>, caller: Caller<'_>) -> Poll<()> {
        self.shared.poll_recv(&mut self.progress, message, caller, Tried::No).map(drop)
    }

    /// Ready once there is a `message`, or the channel is closed and empty.
    #[inline]
    pub(super) fn advance(&mut self, message: &mut Option<T>, caller: Caller<'_>) -> Poll<()> {
        self.shared.advance_recv(&mut self.progress, message, caller)
    }

    /// Stops waiting, and makes one last try if no message has come.
    pub(super) fn conclude(&mut self, message: &mut Option<T>) -> Result<T, RecvTimeoutError> {
        if !self.progress.is_fresh() {
            self.shared.cancel_recv(&mut self.progress, message);
        }
        let last = if message.is_none() { self.shared.try_recv(message) } else { Ok(()) };
        RecvTimeoutError::check(last, message)
    }
}

impl<T> Future for Recv<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let mut message = None;
        ready!(self.get_mut().advance(&mut message, Caller::future(context)));
        Poll::Ready(message.ok_or(RecvError))
    }
}

impl<T> Drop for Recv<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if !self.progress.is_fresh() {
            self.shared.cancel_recv(&mut self.progress, &mut None);
        }
    }
}

impl<T> fmt::Debug for Recv<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Recv", formatter)
    }
}

/// A receive of several messages, which takes them all in the poll that finishes it. Its limit is
/// above zero.
pub(super) struct RecvMany<'a, T> {
    first: Recv<'a, T>,
    target: Append<'a, T>,
}

impl<'a, T> RecvMany<'a, T> {
    #[inline]
    pub(super) fn new(first: Recv<'a, T>, buffer: &'a mut Vec<T>, limit: usize) -> Self {
        Self { first, target: Append { buffer, limit } }
    }

    #[inline]
    pub(super) fn advance(&mut self, caller: Caller<'_>) -> Poll<Result<usize, RecvError>> {
        let (Recv { shared, progress }, target) = (&mut self.first, &mut self.target);
        let before = target.buffer.len();
        match &shared.flavour {
            Flavour::Buffered(channel) => {
                ready!(progress.drive(|wait| channel.poll_pop(&mut wait.waiter, target, caller)))
                    .map_err(|_| RecvError)?;
                // A run ends with its lap or its block. Take what was there besides, but do not
                // follow a fast sender for ever.
                if target.limit > 0 {
                    target.limit = target.limit.min(channel.buffer.len());
                    while target.limit > 0 && channel.pop(target, Look::Glance).is_ok() {}
                }
            }
            Flavour::Rendezvous(exchange) => {
                /// Bounds the work of one poll when blocked threads keep coming back.
                const MOST: usize = 1024;
                let mut message = None;
                ready!(shared.poll_recv(progress, &mut message, caller, Tried::No))
                    .map_err(|_| RecvError)?;
                target.buffer.extend(message.take());
                for _ in 1..target.limit.min(MOST) {
                    if !exchange.take_waiting(&mut message) {
                        break;
                    }
                    target.buffer.extend(message.take());
                }
            }
        }
        Poll::Ready(Ok(target.buffer.len() - before))
    }
}
