//! Receives in progress. Each is withdrawn when it is dropped.

use super::buffered::Pop;
use super::progress::Progress;
use super::shared::{Flavour, Shared};
use super::{RecvError, RecvTimeoutError};
use crate::queue::batch::Append;
use crate::wait::{Caller, Deadline, Operation, Quick, Refusal, block_on};
use std::fmt;
use std::pin::Pin;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, ready};

/// Whether one handle has reported that the channel is closed and empty. It orders nothing.
#[derive(Default)]
pub(super) struct Ended(AtomicBool);

impl Ended {
    /// Returns `outcome`, having noted the end if it is `Closed`.
    #[inline]
    pub(super) fn note(&self, outcome: Result<(), Refusal>) -> Result<(), Refusal> {
        if outcome == Err(Refusal::Closed) {
            self.set();
        }
        outcome
    }

    #[inline]
    pub(super) fn set(&self) -> RecvError {
        self.0.store(true, Relaxed);
        RecvError
    }

    pub(super) fn is_set(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// The future of [`Receiver::recv`](super::Receiver::recv).
#[must_use = "a receive does nothing until it is awaited"]
pub struct Recv<'a, T> {
    shared: &'a Shared<T>,
    ended: &'a Ended,
    progress: Progress<T>,
}

impl<T> Unpin for Recv<'_, T> {}

impl<'a, T> Recv<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>, ended: &'a Ended) -> Self {
        Self { shared, ended, progress: Progress::new() }
    }

    /// Ready once there is a `message`, or the channel is closed and empty.
    #[inline(always)]
    pub(super) fn advance(&mut self, message: &mut Option<T>, caller: Caller<'_>) -> Poll<()> {
        self.shared.poll_recv(&mut self.progress, message, caller).map(drop)
    }

    /// Blocks until there is a `message`, after a `first` attempt that did not bring one.
    #[inline(never)]
    pub(super) fn block(
        &mut self,
        instead: &'static str,
        message: &mut Option<T>,
        mut first: Quick,
        deadline: Deadline,
    ) {
        block_on(instead, deadline, |caller| {
            let first = std::mem::replace(&mut first, Quick::Declined);
            self.shared.wait_to_recv(&mut self.progress, message, caller, first)
        });
    }

    /// Stops waiting, and makes one last try if no message has come.
    pub(super) fn conclude(&mut self, message: &mut Option<T>) -> Result<T, RecvTimeoutError> {
        self.shared.cancel_recv(&mut self.progress, message);
        let last = if message.is_none() { self.shared.recv_in_turn(message) } else { Ok(()) };
        RecvTimeoutError::check(self.ended.note(last), message)
    }
}

impl<T> Future for Recv<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let (this, mut message) = (self.get_mut(), None);
        ready!(this.advance(&mut message, Caller::future(context)));
        Poll::Ready(message.ok_or_else(|| this.ended.set()))
    }
}

impl<T> Drop for Recv<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.progress.has_begun() {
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
        let (Recv { shared, ended, progress }, target) = (&mut self.first, &mut self.target);
        let before = target.buffer.len();
        match &shared.flavour {
            Flavour::Buffered(channel) => {
                let list = &channel.receivers;
                ready!(progress.wait(|waiter| waiter.poll(
                    list,
                    caller,
                    Pop(channel, target),
                    Quick::Declined
                )))
                .map_err(|_| ended.set())?;
                // A run ends with its ring. Take what was there besides, but do not follow a fast
                // sender for ever.
                if target.limit > 0 {
                    target.limit = target.limit.min(channel.ring.len());
                    while target.limit > 0
                        && Pop(channel, target).attempt(list.claims.count()).is_ok()
                    {
                    }
                }
            }
            Flavour::Rendezvous(exchange) => {
                /// Bounds the work of one poll when blocked threads keep coming back.
                const MOST: usize = 1024;
                let mut message = None;
                ready!(shared.poll_recv(progress, &mut message, caller))
                    .map_err(|_| ended.set())?;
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
