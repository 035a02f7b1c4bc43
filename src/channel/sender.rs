//! The sending handle.

use super::permit::{OwnedPermit, Permit, Reservation};
use super::send::{Closed, Send, SendMany};
use super::shared::Shared;
use super::{SendError, SendTimeoutError, SenderSink, TrySendError, WeakSender};
use crate::primitives::Arc;
use crate::wait::{Caller, Deadline, Kind, Quick, Refusal, block_on, budget};
use std::collections::VecDeque;
use std::fmt;
use std::future::poll_fn;
use std::time::Duration;

/// The sending side of a channel, for tasks and threads alike.
///
/// Clone it for more senders. The channel closes when the last one is dropped.
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// let (sender, receiver) = handover::channel::bounded(8);
/// let for_thread = sender.clone();
/// std::thread::spawn(move || for_thread.send_blocking(1));
/// sender.send(2).await.unwrap();
/// assert_eq!(receiver.recv().await.unwrap() + receiver.recv().await.unwrap(), 3);
/// # });
/// ```
pub struct Sender<T> {
    pub(super) shared: Arc<Shared<T>>,
}

impl<T> Sender<T> {
    /// Sends `message` if there is room now. On a rendezvous, room is a receive that is waiting.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut message = Some(message);
        TrySendError::check(self.shared.try_send(&mut message), &mut message)
    }

    /// Sends `message`, waiting for room. Fails if the channel is closed.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the message, undelivered. On a rendezvous a receiver may have taken
    /// it an instant before; it is still delivered at most once. To keep the message, or to know
    /// for sure, use [`reserve`](Self::reserve) or a timed send.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::bounded(1);
    /// assert_eq!(sender.send(1).await, Ok(()));
    /// drop(receiver);
    /// assert_eq!(sender.send(2).await.unwrap_err().into_inner(), 2);
    /// # });
    /// ```
    #[inline]
    pub fn send(&self, message: T) -> Send<'_, T> {
        Send::new(&self.shared, message)
    }

    /// Like [`send`](Self::send), but gives up after `timeout`. An error always carries the message
    /// back. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`send`](Self::send).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// use handover::channel::{SendTimeoutError, rendezvous};
    ///
    /// let (sender, _receiver) = rendezvous();
    /// let outcome = sender.send_timeout(7, std::time::Duration::from_millis(1)).await;
    /// assert_eq!(outcome, Err(SendTimeoutError::Timeout(7)));
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn send_timeout(
        &self,
        message: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut send = self.send(message);
        crate::wait::within(timeout, |caller| send.advance(caller)).await;
        send.conclude()
    }

    /// Sends `message`, blocking the thread until there is room. In a task, use [`send`](Self::send).
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::rendezvous();
    /// std::thread::spawn(move || sender.send_blocking(7));
    /// assert_eq!(receiver.recv_blocking(), Ok(7));
    /// ```
    #[inline]
    pub fn send_blocking(&self, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        match self.shared.send_at_once(&mut message, Kind::Thread) {
            Quick::Done => return Ok(()),
            first => self.send_blocking_slowly(&mut message, first),
        }
        SendError::check(&mut message)
    }

    #[inline(never)]
    fn send_blocking_slowly(&self, message: &mut Option<T>, first: Quick) {
        let mut send = Send::resume(&self.shared, message);
        send.block("Sender::send", first, Deadline::Never);
        *message = send.message.take();
    }

    /// Like [`send_blocking`](Self::send_blocking), but gives up after `timeout`. An error always
    /// carries the message back.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, _receiver) = handover::channel::rendezvous();
    /// let outcome = sender.send_blocking_timeout(7, std::time::Duration::from_millis(1));
    /// assert_eq!(outcome.unwrap_err().into_inner(), 7);
    /// ```
    pub fn send_blocking_timeout(
        &self,
        message: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        self.send_blocking_as("Sender::send_timeout", message, || Deadline::after(timeout))
    }

    /// The same, for a call whose async form is `instead`.
    #[inline]
    pub(crate) fn send_blocking_as(
        &self,
        instead: &'static str,
        message: T,
        deadline: impl FnOnce() -> Deadline,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut send = self.send(message);
        match self.shared.send_at_once(&mut send.message, Kind::Thread) {
            Quick::Done => {}
            first => send.block(instead, first, deadline()),
        }
        send.conclude()
    }

    /// Sends all of `messages`, from the front, waiting for room as needed. It claims a run of
    /// slots at a time, which is several times faster than single sends. Other senders' messages
    /// may come in between. Fails if the channel closes first.
    ///
    /// # Cancel safety
    ///
    /// After an error or a drop, the deque holds exactly the messages that were not sent.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::bounded(8);
    /// let mut messages = std::collections::VecDeque::from([1, 2, 3]);
    /// sender.send_many(&mut messages).await.unwrap();
    /// assert_eq!((messages.len(), receiver.len()), (0, 3));
    /// # });
    /// ```
    pub async fn send_many(&self, messages: &mut VecDeque<T>) -> Result<(), SendError<()>> {
        if messages.is_empty() {
            budget::proceed().await;
        }
        let mut send = SendMany::new(&self.shared, messages);
        poll_fn(|context| send.advance(Caller::future(context))).await.map_err(|_| SendError(()))
    }

    /// Like [`send_many`](Self::send_many), but blocks the thread.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::bounded(2);
    /// std::thread::spawn(move || sender.send_many_blocking(&mut (1..=5).collect()));
    /// assert_eq!(receiver.iter().sum::<i32>(), 15);
    /// ```
    pub fn send_many_blocking(&self, messages: &mut VecDeque<T>) -> Result<(), SendError<()>> {
        let mut send = SendMany::new(&self.shared, messages);
        block_on("Sender::send_many", Deadline::Never, |caller| send.advance(caller))
            .and_then(Result::ok)
            .ok_or(SendError(()))
    }

    /// The first attempt of a waiting send, and no more. `message` is left alone if that fails.
    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn send_at_once(&self, message: &mut Option<T>, kind: Kind) -> bool {
        self.shared.send_at_once(message, kind) == Quick::Done
    }

    /// Sends `message` without waiting. If there is no room, the oldest message makes way and is
    /// returned. When the channel holds none (a rendezvous with nobody waiting, or permits have all
    /// the room), that is `message` itself.
    ///
    /// # Examples
    ///
    /// ```
    /// let (sender, receiver) = handover::channel::bounded(1);
    /// assert_eq!(sender.force_send(1), Ok(None));
    /// assert_eq!(sender.force_send(2), Ok(Some(1)));
    /// assert_eq!(receiver.try_recv(), Ok(2));
    /// ```
    pub fn force_send(&self, message: T) -> Result<Option<T>, SendError<T>> {
        let mut message = Some(message);
        match self.shared.force_send(&mut message) {
            Ok(()) => Ok(message),
            Err(_) => SendError::check(&mut message).map(|()| None),
        }
    }

    /// Sets room aside for one message, if there is room now.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        match self.shared.try_reserve() {
            Ok(room) => Ok(Permit::new(self, room)),
            Err(Refusal::Unavailable) => Err(TrySendError::Full(())),
            Err(Refusal::Closed) => Err(TrySendError::Closed(())),
        }
    }

    /// Waits for room and sets it aside for one message. On a rendezvous it waits for a receive,
    /// which then waits for the permit. `try_recv` does not wait, so it never grants one.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future holds no room and loses nothing: this is the way to send in a `select!`.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::bounded(1);
    /// let permit = sender.reserve().await.unwrap();
    /// assert!(sender.try_send(1).is_err());
    /// permit.send(2).unwrap();
    /// assert_eq!(receiver.recv().await, Ok(2));
    /// # });
    /// ```
    pub async fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        Reservation::wait(&self.shared).await.map(|room| Permit::new(self, room))
    }

    /// Like [`reserve`](Self::reserve), but the permit owns this sender and so can move to another
    /// task. Clone the sender first to keep one.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future holds no room, and drops the sender.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::bounded(1);
    /// let permit = sender.clone().reserve_owned().await.unwrap();
    /// std::thread::spawn(move || permit.send(7));
    /// assert_eq!(receiver.recv().await, Ok(7));
    /// # });
    /// ```
    pub async fn reserve_owned(self) -> Result<OwnedPermit<T>, SendError<()>> {
        let room = Reservation::wait(&self.shared).await?;
        Ok(OwnedPermit::new(self, room))
    }

    /// Waits until the channel is closed, as it is when the last receiver is dropped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let (sender, receiver) = handover::channel::unbounded::<u8>();
    /// std::thread::spawn(move || drop(receiver));
    /// sender.closed().await;
    /// assert!(sender.is_closed());
    /// # });
    /// ```
    pub fn closed(&self) -> Closed<'_, T> {
        Closed::new(&self.shared)
    }

    /// Turns this sender into a [`Sink`](futures_sink::Sink).
    pub fn into_sink(self) -> SenderSink<T> {
        SenderSink::new(self)
    }

    super::handle::common_calls!();

    /// A handle that does not keep the channel open.
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender { shared: Arc::clone(&self.shared) }
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.shared.senders.add();
        Self { shared: Arc::clone(&self.shared) }
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        if self.shared.senders.remove() && !self.is_closed() {
            self.close();
        }
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Sender", formatter)
    }
}
