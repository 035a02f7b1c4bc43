//! A channel for one message, in one allocation.
//!
//! # Examples
//!
//! ```
//! # futures::executor::block_on(async {
//! let (sender, receiver) = handover::channel::oneshot::channel();
//! std::thread::spawn(move || sender.send(6 * 7));
//! assert_eq!(receiver.await, Ok(42));
//! # });
//! ```

pub(crate) mod cell;

use super::RecvTimeoutError;
use crate::wait::budget::{self, Refusals};
use crate::wait::{Caller, Deadline, Spin, block_on};
use futures_core::FusedFuture;
use std::fmt;
use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

#[doc(no_inline)]
pub use super::{RecvError, SendError, TryRecvError};

/// Makes a channel for one message. See the [module](self) for an example.
#[inline]
pub fn channel<T>() -> (Sender<T>, Receiver<T>) {
    let (input, output) = cell::new();
    (Sender { input }, Receiver { output, refusals: Refusals::NONE })
}

/// Sends the one message. Dropping it unused fails the receive. See the [module](self) for an
/// example.
pub struct Sender<T> {
    input: cell::Input<T>,
}

impl<T> Sender<T> {
    /// A sender with no channel, which refuses its message. Unlike a `None`, it takes no extra room.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn detached() -> Self {
        Self { input: cell::Input::DETACHED }
    }

    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn is_detached(&self) -> bool {
        self.input.is_detached()
    }

    /// Sends `message` without waiting, or returns it if the receiver is closed or gone.
    #[inline]
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        self.input.finish(&mut message);
        SendError::check(&mut message)
    }

    /// Whether the receiver is closed or gone, so that a send would fail.
    pub fn is_closed(&self) -> bool {
        self.input.is_closed()
    }

    /// Waits until the receiver is closed or gone, so that work nobody wants can be given up.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (mut sender, receiver) = handover::channel::oneshot::channel::<u8>();
    /// std::thread::spawn(move || drop(receiver));
    /// sender.closed().await;
    /// assert!(sender.is_closed());
    /// # });
    /// ```
    pub async fn closed(&mut self) {
        poll_fn(|context| self.input.poll_closed(context.waker())).await;
        budget::proceed().await;
    }
}

/// A future for the one message. It fails if the sender is dropped first, and if it is asked again
/// after giving its outcome. See the [module](self) for an example.
///
/// # Cancel safety
///
/// Awaiting `&mut receiver` and dropping that future takes nothing. Dropping the receiver itself
/// drops the message; to be sure that none was sent, [`close`](Self::close) it and then
/// [`try_recv`](Self::try_recv).
#[must_use = "dropping the receiver refuses the message"]
pub struct Receiver<T> {
    output: cell::Output<T>,
    refusals: Refusals,
}

impl<T> Receiver<T> {
    /// Takes the message if it has been sent.
    #[inline]
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let mut message = None;
        TryRecvError::check(self.output.try_take(&mut message), &mut message)
    }

    /// Blocks the thread until the message comes or the sender is dropped.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::oneshot::channel();
    /// std::thread::spawn(move || sender.send(7));
    /// assert_eq!(receiver.recv_blocking(), Ok(7));
    /// ```
    pub fn recv_blocking(mut self) -> Result<T, RecvError> {
        self.block_until("oneshot::Receiver", Deadline::Never).map_err(|_| RecvError)
    }

    /// Like [`recv_blocking`](Self::recv_blocking), but gives up after `timeout`. The message can
    /// still be received later.
    ///
    /// # Examples
    ///
    /// ```
    /// let (_sender, mut receiver) = handover::channel::oneshot::channel::<u8>();
    /// let outcome = receiver.recv_blocking_timeout(std::time::Duration::from_millis(1));
    /// assert!(outcome.unwrap_err().is_timeout());
    /// ```
    pub fn recv_blocking_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        self.block_until("oneshot::Receiver", Deadline::after(timeout))
    }

    /// `instead` is the async form of the call that is blocking.
    pub(crate) fn block_until(
        &mut self,
        instead: &'static str,
        deadline: Deadline,
    ) -> Result<T, RecvTimeoutError> {
        let output = &mut self.output;
        if !output.is_ready() {
            block_on(instead, deadline, |caller| {
                let came = output.is_ready() || Spin::yield_until(caller, || output.is_ready());
                if came { Poll::Ready(()) } else { output.poll(caller.waker) }
            });
        }
        let mut message = None;
        RecvTimeoutError::check(output.try_take(&mut message), &mut message)
    }

    /// Makes a later send fail. A message that was sent before can still be received.
    pub fn close(&mut self) {
        self.output.close();
    }
}

impl<T> Future for Receiver<T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let this = self.get_mut();
        ready!(this.output.poll(context.waker()));
        ready!(this.refusals.poll_charge(Caller::future(context)));
        let mut message = None;
        let _ = this.output.try_take(&mut message);
        Poll::Ready(message.ok_or(RecvError))
    }
}

impl<T> FusedFuture for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.output.is_finished()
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
        formatter.debug_struct("Sender").field("closed", &self.is_closed()).finish()
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Receiver").field("ready", &self.output.is_ready()).finish()
    }
}
