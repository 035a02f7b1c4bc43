//! Sends in progress. Each is withdrawn when it is dropped.

use super::buffered::Push;
use super::progress::Progress;
use super::shared::{Flavour, Shared};
use super::{SendError, SendTimeoutError};
use crate::primitives::each_despite_panics;
use crate::wait::{self, Caller, Deadline, Listener, Quick, block_on};
use std::collections::VecDeque;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// The future of [`Sender::send`](super::Sender::send).
#[must_use = "a send does nothing until it is awaited"]
pub struct Send<'a, T> {
    shared: &'a Shared<T>,
    progress: Progress<T>,
    /// Empty once sent, and while parked on a rendezvous.
    pub(super) message: Option<T>,
}

impl<T> Unpin for Send<'_, T> {}

impl<'a, T> Send<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>, message: T) -> Self {
        Self { shared, progress: Progress::new(), message: Some(message) }
    }

    /// Carries on with a message that the fast path could not send.
    #[inline]
    pub(super) fn resume(shared: &'a Shared<T>, message: &mut Option<T>) -> Self {
        Self { shared, progress: Progress::new(), message: message.take() }
    }

    /// Ready once the message has gone or the channel is closed.
    #[inline(always)]
    pub(super) fn advance(&mut self, caller: Caller<'_>) -> Poll<Result<(), wait::Closed>> {
        self.shared.poll_send(&mut self.progress, &mut self.message, caller)
    }

    /// Blocks until the message has gone, after a `first` attempt that did not send it.
    pub(super) fn block(&mut self, instead: &'static str, mut first: Quick, deadline: Deadline) {
        block_on(instead, deadline, |caller| {
            let first = std::mem::replace(&mut first, Quick::Declined);
            self.shared.wait_to_send(&mut self.progress, &mut self.message, caller, first)
        });
    }

    /// Stops waiting, and makes one last try if the message has not gone.
    pub(super) fn conclude(&mut self) -> Result<(), SendTimeoutError<T>> {
        self.withdraw();
        let last =
            if self.message.is_some() { self.shared.try_send(&mut self.message) } else { Ok(()) };
        SendTimeoutError::check(last, &mut self.message)
    }

    #[inline]
    fn withdraw(&mut self) {
        if self.progress.has_begun() {
            self.shared.cancel_send(&mut self.progress, &mut self.message);
        }
    }
}

impl<T> Future for Send<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        let sent = ready!(this.advance(Caller::future(context)));
        Poll::Ready(sent.or_else(|_| SendError::check(&mut this.message)))
    }
}

impl<T> Drop for Send<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.withdraw();
    }
}

impl<T> fmt::Debug for Send<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Send", formatter)
    }
}

/// A send of all the messages in a deque.
pub(super) struct SendMany<'a, T> {
    /// On a rendezvous, the send of the front message. Otherwise only its waiter is used.
    front: Send<'a, T>,
    messages: &'a mut VecDeque<T>,
}

impl<'a, T> SendMany<'a, T> {
    #[inline]
    pub(super) fn new(shared: &'a Shared<T>, messages: &'a mut VecDeque<T>) -> Self {
        Self { front: Send::resume(shared, &mut None), messages }
    }

    #[inline]
    pub(super) fn advance(&mut self, caller: Caller<'_>) -> Poll<Result<(), wait::Closed>> {
        let Send { shared, progress, message } = &mut self.front;
        while !self.messages.is_empty() || message.is_some() || progress.has_begun() {
            ready!(match &shared.flavour {
                Flavour::Buffered(channel) => progress.wait(|waiter| waiter.poll(
                    &channel.senders,
                    caller,
                    Push(channel, self.messages),
                    Quick::Declined
                )),
                Flavour::Rendezvous(_) => {
                    if message.is_none() && !progress.has_begun() {
                        *message = self.messages.pop_front();
                    }
                    shared.poll_send(progress, message, caller)
                }
            })?;
        }
        Poll::Ready(Ok(()))
    }
}

impl<T> Drop for SendMany<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // Withdrawing drops a waker, which may panic.
        each_despite_panics(|| {
            self.front.withdraw();
            if let Some(message) = self.front.message.take() {
                self.messages.push_front(message);
            }
            false
        });
    }
}

/// The future of [`Sender::closed`](super::Sender::closed).
#[must_use = "this does nothing until it is awaited"]
pub struct Closed<'a, T> {
    shared: &'a Shared<T>,
    listener: Listener<'a>,
}

impl<'a, T> Closed<'a, T> {
    pub(super) fn new(shared: &'a Shared<T>) -> Self {
        Self { shared, listener: Listener::new(&shared.closing) }
    }
}

impl<T> Future for Closed<'_, T> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let Self { shared, listener } = self.get_mut();
        listener.poll_until(Caller::future(context), || shared.is_closed())
    }
}

impl<T> fmt::Debug for Closed<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Closed", formatter)
    }
}
