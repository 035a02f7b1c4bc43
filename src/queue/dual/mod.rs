//! A queue with no room, in which each put meets a take.

mod exchange;
mod hatch;
mod list;
mod node;
mod put;
mod take;

pub(crate) use exchange::{Exchange, Visit};
pub(crate) use put::Pledge;

use super::collection::into_iter_by_popping;
use crate::error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use crate::wait::{Caller, Closed, Deadline, block_on};
use std::fmt;
use std::future::poll_fn;
use std::task::Poll;
use std::time::Duration;

/// A synchronous queue: it has no room, and each put waits until it meets a take.
///
/// It is William Scherer and Michael Scott's dual queue. A list holds either waiting putters or
/// waiting takers, each watching its own node, and they are served first come, first served. Tasks
/// and threads can use it at once. [`channel::rendezvous`](crate::channel::rendezvous) adds handles
/// that close it when one side is gone.
///
/// # Progress
///
/// Matching is lock-free. A thread suspended just after a match holds up its partner, and, if it is
/// halfway through leaving a value for a parked task, the takes behind that value.
///
/// # Examples
///
/// ```
/// use handover::queue::DualQueue;
///
/// let queue = DualQueue::new();
/// assert!(queue.try_put(1).is_err());
/// std::thread::scope(|scope| {
///     scope.spawn(|| queue.put_blocking(2));
///     assert_eq!(queue.take_blocking(), Ok(2));
/// });
/// ```
pub struct DualQueue<T> {
    exchange: Exchange<T>,
}

impl<T> DualQueue<T> {
    /// Makes a queue with nobody waiting.
    pub fn new() -> Self {
        Self { exchange: Exchange::new() }
    }

    /// Hands `value` to a taker that is already waiting.
    pub fn try_put(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut value = Some(value);
        TrySendError::check(self.exchange.try_put(&mut value), &mut value)
    }

    /// Waits for a taker and hands it `value`.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future withdraws the value and drops it, unless a taker got it an instant
    /// before. It is delivered at most once. A timed put always knows which.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let queue = handover::queue::DualQueue::new();
    /// assert_eq!(futures::join!(queue.put(7), queue.take()), (Ok(()), Ok(7)));
    /// # });
    /// ```
    pub async fn put(&self, value: T) -> Result<(), SendError<T>> {
        let mut put = Put::new(self, value);
        let _ = poll_fn(|context| put.poll(Caller::future(context))).await;
        SendError::check(&mut put.value)
    }

    /// Like [`put`](Self::put), but gives `value` back after `timeout`. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`put`](Self::put).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let queue = handover::queue::DualQueue::new();
    /// let error = queue.put_timeout(7, std::time::Duration::from_millis(1)).await.unwrap_err();
    /// assert_eq!(error.into_inner(), 7);
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn put_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut put = Put::new(self, value);
        crate::wait::within(timeout, |caller| put.poll(caller)).await;
        put.conclude()
    }

    /// Blocks the thread until a taker has `value`. See the [type's example](Self#examples).
    pub fn put_blocking(&self, value: T) -> Result<(), SendError<T>> {
        let mut put = Put::new(self, value);
        block_on("DualQueue::put", Deadline::Never, |caller| put.poll(caller));
        SendError::check(&mut put.value)
    }

    /// Like [`put_blocking`](Self::put_blocking), but gives `value` back after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::queue::DualQueue::new();
    /// let error = queue.put_blocking_timeout(7, std::time::Duration::from_millis(1)).unwrap_err();
    /// assert_eq!(error.into_inner(), 7);
    /// ```
    pub fn put_blocking_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut put = Put::new(self, value);
        block_on("DualQueue::put_timeout", Deadline::after(timeout), |caller| put.poll(caller));
        put.conclude()
    }

    /// Takes the value of a putter that is already waiting, or one whose taker has not come for it.
    pub fn try_take(&self) -> Result<T, TryRecvError> {
        let mut value = None;
        TryRecvError::check(self.exchange.try_take(&mut value), &mut value)
    }

    /// Waits for a putter and takes its value. See [`put`](Self::put) for an example.
    ///
    /// # Cancel safety
    ///
    /// A dropped take has taken nothing. If a putter had met it, the value goes to the next take.
    pub async fn take(&self) -> Result<T, RecvError> {
        let mut take = Take::new(self);
        let _ = poll_fn(|context| take.poll(Caller::future(context))).await;
        take.value.take().ok_or(RecvError)
    }

    /// Like [`take`](Self::take), but gives up after `timeout`. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`take`](Self::take).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let queue = handover::queue::DualQueue::<u8>::new();
    /// assert!(queue.take_timeout(std::time::Duration::from_millis(1)).await.is_err());
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn take_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let mut take = Take::new(self);
        crate::wait::within(timeout, |caller| take.poll(caller)).await;
        take.conclude()
    }

    /// Blocks the thread until a putter comes. See the [type's example](Self#examples).
    pub fn take_blocking(&self) -> Result<T, RecvError> {
        let mut take = Take::new(self);
        block_on("DualQueue::take", Deadline::Never, |caller| take.poll(caller));
        take.value.take().ok_or(RecvError)
    }

    /// Like [`take_blocking`](Self::take_blocking), but gives up after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::queue::DualQueue::<u8>::new();
    /// assert!(queue.take_blocking_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    pub fn take_blocking_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let mut take = Take::new(self);
        block_on("DualQueue::take_timeout", Deadline::after(timeout), |caller| take.poll(caller));
        take.conclude()
    }

    /// Fails every waiting and later put. Takes fail once every finished put's value is taken.
    /// Returns whether this call was the one that closed the queue.
    pub fn close(&self) -> bool {
        self.exchange.close()
    }

    /// Whether the queue has been closed.
    pub fn is_closed(&self) -> bool {
        self.exchange.is_closed()
    }

    /// Whether every finished put's value has been taken. Waiting putters do not count.
    pub fn is_empty(&self) -> bool {
        self.exchange.len() == 0
    }
}

/// A put in progress, withdrawn when dropped.
struct Put<'a, T> {
    exchange: &'a Exchange<T>,
    visit: Visit<T>,
    value: Option<T>,
}

impl<'a, T> Put<'a, T> {
    fn new(queue: &'a DualQueue<T>, value: T) -> Self {
        Self { exchange: &queue.exchange, visit: Visit::NEW, value: Some(value) }
    }

    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<(), Closed>> {
        self.exchange.poll_put(&mut self.visit, &mut self.value, caller)
    }

    /// Stops waiting, and makes one last try if the value has not gone.
    fn conclude(&mut self) -> Result<(), SendTimeoutError<T>> {
        self.exchange.cancel_put(&mut self.visit, &mut self.value);
        let last =
            if self.value.is_some() { self.exchange.try_put(&mut self.value) } else { Ok(()) };
        SendTimeoutError::check(last, &mut self.value)
    }
}

impl<T> Drop for Put<'_, T> {
    fn drop(&mut self) {
        self.exchange.cancel_put(&mut self.visit, &mut self.value);
    }
}

/// A take in progress, withdrawn when dropped.
struct Take<'a, T> {
    exchange: &'a Exchange<T>,
    visit: Visit<T>,
    value: Option<T>,
}

impl<'a, T> Take<'a, T> {
    fn new(queue: &'a DualQueue<T>) -> Self {
        Self { exchange: &queue.exchange, visit: Visit::NEW, value: None }
    }

    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<(), Closed>> {
        self.exchange.poll_take(&mut self.visit, &mut self.value, caller)
    }

    /// Stops waiting, and makes one last try if no value has come.
    fn conclude(&mut self) -> Result<T, RecvTimeoutError> {
        self.exchange.cancel_take(&mut self.visit, &mut self.value);
        let last =
            if self.value.is_none() { self.exchange.try_take(&mut self.value) } else { Ok(()) };
        RecvTimeoutError::check(last, &mut self.value)
    }
}

impl<T> Drop for Take<'_, T> {
    fn drop(&mut self) {
        self.exchange.cancel_take(&mut self.visit, &mut self.value);
    }
}

impl<T> Default for DualQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for DualQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DualQueue")
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}

into_iter_by_popping! {
    /// The values that were put in a [`DualQueue`] for takes that were then dropped, oldest first.
    DualQueueIntoIter, DualQueue, |queue: &DualQueue<T>| queue.try_take().ok()
}
