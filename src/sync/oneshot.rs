//! One message from one sender to one receiver.
//!
//! ```
//! # futures::executor::block_on(async {
//! let (sender, receiver) = handover::sync::oneshot::channel();
//! std::thread::spawn(move || sender.send(6 * 7));
//! assert_eq!(receiver.await, Ok(42));
//! # });
//! ```

use super::runtime::{block, block_until, budgeted};
use crate::channel::oneshot::cell;
use crate::wait::{Caller, Deadline, Refusal, Spin, identity};
use error::{RecvError, RecvTimeoutError, TryRecvError};
use std::fmt;
use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

/// The ways in which a receive can fail.
pub mod error {
    use std::fmt;

    pub use crate::sync::timeout::RecvTimeoutError;

    /// The sender was dropped unused, or the receiver was closed first.
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub struct RecvError(pub(super) ());

    /// Why [`try_recv`](super::Receiver::try_recv) gave nothing.
    #[derive(Clone, Debug, PartialEq, Eq)]
    pub enum TryRecvError {
        /// The message may still come.
        Empty,
        /// It will never come, or has been received already.
        Closed,
    }

    impl fmt::Display for RecvError {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("channel closed")
        }
    }

    impl fmt::Display for TryRecvError {
        fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            let text = if *self == Self::Empty { "channel empty" } else { "channel closed" };
            formatter.write_str(text)
        }
    }

    impl std::error::Error for RecvError {}
    impl std::error::Error for TryRecvError {}
}

/// Makes a channel for one message. See the [module](self) for an example.
#[inline]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (input, output) = cell::new();
    (Sender { input }, Receiver { output, waker: [0; 2] })
}

/// Sends the one message. Dropping it unused fails the receive. See the [module](self) for an
/// example.
pub struct Sender<T> {
    input: cell::Input<T>,
}

impl<T> Sender<T> {
    /// Sends `message` without waiting, or returns it if the receiver is closed or gone.
    #[inline]
    pub fn send(mut self, message: T) -> Result<(), T> {
        let mut message = Some(message);
        self.input.finish(&mut message);
        message.map_or(Ok(()), Err)
    }

    /// Whether the receiver is closed or gone, so that a send would fail.
    pub fn is_closed(&self) -> bool {
        self.input.is_closed()
    }

    /// Waits until the receiver is closed or gone.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// ```
    /// let (mut sender, _) = handover::sync::oneshot::channel::<u8>();
    /// futures::executor::block_on(sender.closed());
    /// ```
    pub async fn closed(&mut self) {
        poll_fn(|context| self.poll_closed(context)).await;
    }

    /// The poll behind [`closed`](Self::closed). Only the latest waker is woken.
    pub fn poll_closed(&mut self, context: &mut Context<'_>) -> Poll<()> {
        budgeted(context, |caller| self.input.poll_closed(caller.waker))
    }
}

/// A future for the one message. It panics if it is polled once it
/// [is terminated](Self::is_terminated). See the [module](self) for an example.
///
/// # Cancel safety
///
/// Awaiting `&mut receiver` and dropping that future takes nothing.
pub struct Receiver<T> {
    output: cell::Output<T>,
    /// The identity of the waker in the cell, which stays there until there is an outcome.
    waker: [usize; 2],
}

impl<T> Receiver<T> {
    /// Makes a later send fail. A message that was sent before can still be received.
    pub fn close(&mut self) {
        self.output.close();
    }

    /// Whether it has given its outcome, and must not be polled again.
    pub fn is_terminated(&self) -> bool {
        self.output.is_finished()
    }

    /// Whether there is no message to take now.
    pub fn is_empty(&self) -> bool {
        !self.output.has_value()
    }

    /// Takes the message if it has been sent.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let mut message = None;
        match self.output.try_take(&mut message) {
            Err(Refusal::Unavailable) => Err(TryRecvError::Empty),
            _ => message.ok_or(TryRecvError::Closed),
        }
    }

    /// Blocks the thread until the message comes or the sender is dropped.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    ///
    /// ```
    /// let (sender, receiver) = handover::sync::oneshot::channel();
    /// std::thread::spawn(move || sender.send(7));
    /// assert_eq!(receiver.blocking_recv(), Ok(7));
    /// ```
    #[track_caller]
    pub fn blocking_recv(mut self) -> Result<T, RecvError> {
        assert!(!self.is_terminated(), "called after complete");
        block(|caller| self.poll_recv(caller)).ok_or(RecvError(()))
    }

    /// Like [`blocking_recv`](Self::blocking_recv), but gives up after `timeout`. The message can
    /// still be received later. Not in tokio.
    ///
    /// ```
    /// # use {handover::sync::oneshot::{self, error::*}, std::time::Duration};
    /// let (_sender, mut receiver) = oneshot::channel::<u8>();
    /// assert_eq!(receiver.blocking_recv_timeout(Duration::ZERO), Err(RecvTimeoutError::Timeout));
    /// ```
    #[track_caller]
    pub fn blocking_recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        RecvTimeoutError::check(block_until(Deadline::after(timeout), |it| self.poll_recv(it)))
    }

    /// Waits for the message for at most `timeout`. It can still be received later. Not in tokio.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes nothing.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, mut receiver) = handover::sync::oneshot::channel();
    /// tokio::spawn(async { sender.send(7) });
    /// assert_eq!(receiver.recv_timeout(std::time::Duration::from_secs(60)).await, Ok(7));
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        RecvTimeoutError::check(super::runtime::within(timeout, |it| self.poll_recv(it)).await)
    }

    #[inline(always)]
    fn poll_recv(&mut self, caller: Caller<'_>) -> Poll<Option<T>> {
        if !self.output.is_ready() && !Spin::yield_until(caller, || self.output.is_ready()) {
            if self.waker == identity(caller.waker) {
                return Poll::Pending;
            }
            // Noted only afterwards, in case cloning the new one or dropping the old one panics.
            let mut stored = [0; 2];
            self.waker = stored;
            let clone = || {
                let waker = caller.waker.clone();
                stored = identity(&waker);
                waker
            };
            if self.output.poll_with(clone).is_pending() {
                self.waker = stored;
                return Poll::Pending;
            }
        }
        let mut message = None;
        let _ = self.output.try_take(&mut message);
        Poll::Ready(message)
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        assert!(!this.is_terminated(), "called after complete");
        budgeted(context, |caller| this.poll_recv(caller)).map(|it| it.ok_or(RecvError(())))
    }
}

impl<T> Unpin for Sender<T> {}
impl<T> Unpin for Receiver<T> {}
impl<T> UnwindSafe for Sender<T> {}
impl<T> UnwindSafe for Receiver<T> {}
impl<T> RefUnwindSafe for Sender<T> {}
impl<T> RefUnwindSafe for Receiver<T> {}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Sender").field("is_closed", &self.is_closed()).finish()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Receiver").field("is_empty", &self.is_empty()).finish()
    }
}
