//! The receiving handle.

use super::progress::Progress;
use super::recv::{Ended, Recv, RecvMany};
use super::shared::Shared;
use super::{Iter, RecvError, RecvTimeoutError, TryIter, TryRecvError, WeakReceiver};
use crate::primitives::Arc;
use crate::wait::{Caller, Deadline, Kind, Quick, block_on, budget};
use futures_core::{FusedStream, Stream};
use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

/// The receiving side of a channel, for tasks and threads alike.
///
/// Clone it for more receivers; each message goes to one of them. When the last one is dropped, the
/// channel closes and its backlog is dropped.
///
/// It is also a [`Stream`] that needs no pinning. A stream can be left unpolled without being
/// dropped, so a message wakes every waiting stream up to the first waiting [`recv`](Self::recv).
/// For a crowd of receivers, `recv` is cheaper.
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// use futures::StreamExt;
///
/// let (sender, mut receiver) = handover::channel::unbounded();
/// sender.send(7).await.unwrap();
/// drop(sender);
/// assert_eq!(receiver.next().await, Some(7));
/// assert_eq!(receiver.next().await, None);
/// # });
/// ```
pub struct Receiver<T> {
    pub(super) shared: Arc<Shared<T>>,
    /// The wait of `poll_next`.
    stream: Progress<T>,
    ended: Ended,
}

impl<T> Unpin for Receiver<T> {}

impl<T> Receiver<T> {
    /// Wraps a handle that has already been counted.
    pub(super) fn new(shared: Arc<Shared<T>>) -> Self {
        Self { shared, stream: Progress::new(), ended: Ended::default() }
    }

    /// Receives a message if there is one now.
    ///
    /// It says `Empty` only if every finished send has been received, so it waits out a sender that
    /// is halfway through writing the next message.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let mut message = None;
        TryRecvError::check(self.ended.note(self.shared.try_recv(&mut message)), &mut message)
    }

    /// Receives a message, waiting for one. Fails once the channel is closed and empty.
    ///
    /// # Cancel safety
    ///
    /// A dropped receive has taken nothing, and a wake-up that it was owed goes to the next one.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::bounded(1);
    /// sender.send(7).await.unwrap();
    /// drop(sender);
    /// assert_eq!(receiver.recv().await, Ok(7));
    /// assert!(receiver.recv().await.is_err());
    /// # });
    /// ```
    #[inline]
    pub fn recv(&self) -> Recv<'_, T> {
        Recv::new(&self.shared, &self.ended)
    }

    /// Like [`recv`](Self::recv), but gives up after `timeout`. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`recv`](Self::recv).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::channel::{RecvTimeoutError, unbounded};
    ///
    /// let (_sender, receiver) = unbounded::<u8>();
    /// let outcome = receiver.recv_timeout(std::time::Duration::from_millis(1)).await;
    /// assert_eq!(outcome, Err(RecvTimeoutError::Timeout));
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let (mut recv, mut message) = (self.recv(), None);
        crate::wait::within(timeout, |caller| recv.advance(&mut message, caller)).await;
        recv.conclude(&mut message)
    }

    /// Receives a message, blocking the thread until there is one. In a task, use
    /// [`recv`](Self::recv).
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::unbounded();
    /// std::thread::spawn(move || sender.send_blocking(7));
    /// assert_eq!(receiver.recv_blocking(), Ok(7));
    /// ```
    #[inline]
    pub fn recv_blocking(&self) -> Result<T, RecvError> {
        let mut message = None;
        match self.shared.recv_at_once(&mut message, Kind::Thread) {
            Quick::Done => {}
            first => self.recv().block("Receiver::recv", &mut message, first, Deadline::Never),
        }
        message.ok_or_else(|| self.ended.set())
    }

    /// Like [`recv_blocking`](Self::recv_blocking), but gives up after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let (_sender, receiver) = handover::channel::unbounded::<u8>();
    /// let outcome = receiver.recv_blocking_timeout(std::time::Duration::from_millis(1));
    /// assert!(outcome.unwrap_err().is_timeout());
    /// ```
    pub fn recv_blocking_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let (mut recv, mut message) = (self.recv(), None);
        match self.shared.recv_at_once(&mut message, Kind::Thread) {
            Quick::Done => {}
            first => {
                recv.block("Receiver::recv_timeout", &mut message, first, Deadline::after(timeout))
            }
        }
        recv.conclude(&mut message)
    }

    /// Appends up to `limit` messages to `buffer`, and returns how many. It waits for the first
    /// only, and claims a run of slots at a time, which is several times faster than single
    /// receives. A limit of 0 gives `Ok(0)` at once.
    ///
    /// # Cancel safety
    ///
    /// A dropped receive has taken nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::unbounded();
    /// (1..=3).for_each(|number| sender.try_send(number).unwrap());
    /// let mut buffer = Vec::new();
    /// assert_eq!(receiver.recv_many(&mut buffer, 2).await, Ok(2));
    /// assert_eq!(buffer, [1, 2]);
    /// # });
    /// ```
    pub async fn recv_many(&self, buffer: &mut Vec<T>, limit: usize) -> Result<usize, RecvError> {
        if limit == 0 {
            budget::proceed().await;
            return Ok(0);
        }
        let mut recv = RecvMany::new(self.recv(), buffer, limit);
        poll_fn(|context| recv.advance(Caller::future(context))).await
    }

    /// Like [`recv_many`](Self::recv_many), but blocks the thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::unbounded();
    /// (1..=3).for_each(|number| sender.try_send(number).unwrap());
    /// assert_eq!(receiver.recv_many_blocking(&mut Vec::new(), 8), Ok(3));
    /// ```
    pub fn recv_many_blocking(
        &self,
        buffer: &mut Vec<T>,
        limit: usize,
    ) -> Result<usize, RecvError> {
        if limit == 0 {
            return Ok(0);
        }
        let mut recv = RecvMany::new(self.recv(), buffer, limit);
        block_on("Receiver::recv_many", Deadline::Never, |caller| recv.advance(caller))
            .unwrap_or(Err(RecvError))
    }

    /// The first attempt of a waiting receive, and no more.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn recv_at_once(&self, kind: Kind) -> Option<T> {
        let mut message = None;
        self.shared.recv_at_once(&mut message, kind);
        message
    }

    /// An iterator that blocks for each message, and ends once the channel is closed and empty.
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// An iterator over the messages that are there now.
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }

    /// Polls a receive that is kept in this handle, so that a parked task holds no future for it.
    /// Unlike a stream, the caller must poll again when woken, or [cancel](Self::cancel_recv).
    #[cfg(feature = "tokio")]
    #[inline(always)]
    pub(crate) fn poll_recv(&mut self, context: &mut Context<'_>) -> Poll<Option<T>> {
        let (mut message, caller) = (None, Caller::future(context));
        self.shared.poll_recv(&mut self.stream, &mut message, caller).map(|_| message)
    }

    /// Withdraws that receive, if it is waiting.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn cancel_recv(&mut self) {
        if self.stream.has_begun() {
            self.shared.cancel_recv(&mut self.stream, &mut None);
        }
    }

    super::handle::common_calls!();

    /// A handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakReceiver<T> {
        WeakReceiver { shared: Arc::clone(&self.shared) }
    }
}

impl<T> Stream for Receiver<T> {
    type Item = T;

    #[inline]
    fn poll_next(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let Self { shared, stream, ended } = self.get_mut();
        let (mut message, caller) = (None, Caller::new(Kind::Stream, context));
        if ready!(shared.poll_recv(stream, &mut message, caller)).is_err() {
            ended.set();
        }
        Poll::Ready(message)
    }
}

/// It has terminated once this handle has reported the end, through any call.
impl<T> FusedStream for Receiver<T> {
    fn is_terminated(&self) -> bool {
        self.ended.is_set()
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        self.shared.receivers.add();
        Self::new(Arc::clone(&self.shared))
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        /// Gives up the handle afterwards, even if the wake-up that is passed on panics.
        struct Leave<'a, T>(&'a Shared<T>);

        impl<T> Drop for Leave<'_, T> {
            fn drop(&mut self) {
                if self.0.receivers.remove() {
                    self.0.abandon();
                }
            }
        }

        let _leave = Leave(&self.shared);
        if self.stream.has_begun() {
            self.shared.cancel_recv(&mut self.stream, &mut None);
        }
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Receiver", formatter)
    }
}
