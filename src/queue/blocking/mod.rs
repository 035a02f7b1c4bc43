//! A queue with a lock for each end, and calls that wait.

mod ends;

use super::collection::into_iter_by_popping;
use super::gate::{self, Gate, Gated, Side};
use crate::error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use crate::wait::Refusal;
use ends::Ends;
use std::fmt;
use std::time::Duration;

/// A first-in, first-out queue, bounded or not, on which tasks and threads can wait.
///
/// It is Maged Michael and Michael Scott's two-lock queue. Puts take one lock and takes the other,
/// and each end keeps its own count, so the two sides meet only when the queue looks full or empty.
/// Its memory follows its length, whatever the bound. Unlike a [channel](crate::channel) it has no
/// handles: share it by reference, and [`close`](Self::close) it when the work is over.
///
/// If a waker panics, the panic leaves through the call that woke it, and drops any value that call
/// had just taken. The queue goes on working.
///
/// # Progress
///
/// Blocking. A thread suspended with a lock holds up the calls at that end, and those about to park
/// at the other. No waker and no destructor runs under a lock.
///
/// # Examples
///
/// ```
/// use handover::queue::BlockingQueue;
///
/// let queue = BlockingQueue::bounded(4);
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=100).for_each(|number| queue.put_blocking(number).unwrap());
///         queue.close();
///     });
///     assert_eq!(std::iter::from_fn(|| queue.take_blocking().ok()).sum::<i32>(), 5050);
/// });
/// ```
pub struct BlockingQueue<T> {
    ends: Ends<T>,
    not_full: Gate,
    not_empty: Gate,
}

impl<T> BlockingQueue<T> {
    /// Makes a queue that holds exactly `capacity` values. It allocates as it fills.
    ///
    /// # Panics
    ///
    /// If `capacity` is zero. The queue with no room is [`DualQueue`](super::DualQueue).
    #[track_caller]
    pub fn bounded(capacity: usize) -> Self {
        assert!(capacity > 0, "capacity must be at least 1, but is 0");
        Self::with(Some(capacity))
    }

    /// Makes a queue whose puts never wait.
    pub fn unbounded() -> Self {
        Self::with(None)
    }

    fn with(capacity: Option<usize>) -> Self {
        let gate = || Gate::new(capacity.unwrap_or(usize::MAX));
        Self { ends: Ends::new(capacity), not_full: gate(), not_empty: gate() }
    }

    /// Adds `value` if there is room now.
    #[inline]
    pub fn try_put(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut value = Some(value);
        TrySendError::check(gate::try_now(self, Side::Put, &mut value), &mut value)
    }

    /// Waits for room and adds `value`. Fails if the queue is closed.
    ///
    /// # Cancel safety
    ///
    /// A dropped put has added nothing, and drops its value. A wake-up that it was sent goes to the
    /// next waiting put.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let queue = handover::queue::BlockingQueue::bounded(1);
    /// queue.put('a').await.unwrap();
    /// assert_eq!(futures::join!(queue.put('b'), queue.take()), (Ok(()), Ok('a')));
    /// # });
    /// ```
    pub async fn put(&self, value: T) -> Result<(), SendError<T>> {
        let mut value = Some(value);
        gate::wait(self, Side::Put, &mut value).await;
        SendError::check(&mut value)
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
    /// let queue = handover::queue::BlockingQueue::bounded(1);
    /// let moment = std::time::Duration::from_millis(1);
    /// assert!(queue.put_timeout('a', moment).await.is_ok());
    /// assert_eq!(queue.put_timeout('b', moment).await.unwrap_err().into_inner(), 'b');
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn put_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        let last = gate::wait_timeout(self, Side::Put, &mut value, timeout).await;
        SendTimeoutError::check(last, &mut value)
    }

    /// Blocks the thread until there is room for `value`. See the [type's example](Self#examples).
    #[inline]
    pub fn put_blocking(&self, value: T) -> Result<(), SendError<T>> {
        let mut value = Some(value);
        let _ = gate::wait_blocking("BlockingQueue::put", self, Side::Put, &mut value, None);
        SendError::check(&mut value)
    }

    /// Like [`put_blocking`](Self::put_blocking), but gives `value` back after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::queue::BlockingQueue::bounded(1);
    /// let moment = std::time::Duration::from_millis(1);
    /// assert!(queue.put_blocking_timeout('a', moment).is_ok());
    /// assert!(queue.put_blocking_timeout('b', moment).unwrap_err().is_timeout());
    /// ```
    pub fn put_blocking_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<T>> {
        let mut value = Some(value);
        let last = gate::wait_blocking(
            "BlockingQueue::put_timeout",
            self,
            Side::Put,
            &mut value,
            Some(timeout),
        );
        SendTimeoutError::check(last, &mut value)
    }

    /// Removes a value if there is one now. It says `Empty` only if no finished put is outstanding.
    #[inline]
    pub fn try_take(&self) -> Result<T, TryRecvError> {
        let mut value = None;
        TryRecvError::check(gate::try_now(self, Side::Take, &mut value), &mut value)
    }

    /// Waits for a value and removes it. Fails once the queue is closed and empty. See
    /// [`put`](Self::put) for an example.
    ///
    /// # Cancel safety
    ///
    /// A dropped take has removed nothing. A wake-up that it was sent goes to the next waiting take.
    pub async fn take(&self) -> Result<T, RecvError> {
        let mut value = None;
        gate::wait(self, Side::Take, &mut value).await;
        value.ok_or(RecvError)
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
    /// let queue = handover::queue::BlockingQueue::<u8>::unbounded();
    /// assert!(queue.take_timeout(std::time::Duration::from_millis(1)).await.is_err());
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn take_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let mut value = None;
        let last = gate::wait_timeout(self, Side::Take, &mut value, timeout).await;
        RecvTimeoutError::check(last, &mut value)
    }

    /// Blocks the thread until there is a value. See the [type's example](Self#examples).
    #[inline]
    pub fn take_blocking(&self) -> Result<T, RecvError> {
        let mut value = None;
        let _ = gate::wait_blocking("BlockingQueue::take", self, Side::Take, &mut value, None);
        value.ok_or(RecvError)
    }

    /// Like [`take_blocking`](Self::take_blocking), but gives up after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::queue::BlockingQueue::<u8>::unbounded();
    /// assert!(queue.take_blocking_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    pub fn take_blocking_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let mut value = None;
        let last = gate::wait_blocking(
            "BlockingQueue::take_timeout",
            self,
            Side::Take,
            &mut value,
            Some(timeout),
        );
        RecvTimeoutError::check(last, &mut value)
    }

    /// Fails every waiting and later put. Takes fail once the queue is empty. Returns whether this
    /// call was the one that closed the queue.
    pub fn close(&self) -> bool {
        let closed_now = self.ends.close();
        if closed_now {
            Gate::notify_all([&self.not_full, &self.not_empty]);
        }
        closed_now
    }

    /// Whether the queue has been closed.
    pub fn is_closed(&self) -> bool {
        self.ends.is_closed()
    }

    /// The most values the queue can hold, or `None` if it is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.ends.capacity()
    }

    /// The number of values in the queue.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// Whether the queue holds no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the queue holds as many values as it can.
    pub fn is_full(&self) -> bool {
        self.capacity().is_some_and(|capacity| self.len() == capacity)
    }
}

impl<T> Gated for BlockingQueue<T> {
    type Item = T;

    #[inline]
    fn gate(&self, side: Side) -> &Gate {
        if side == Side::Put { &self.not_full } else { &self.not_empty }
    }

    #[inline]
    fn attempt(&self, side: Side, value: &mut Option<T>) -> Result<(), Refusal> {
        match side {
            Side::Put => self.ends.put(value).map(|()| self.not_empty.notify_one()),
            Side::Take => self.ends.take(value).map(|()| self.not_full.notify_one()),
        }
    }

    fn looks_ready(&self, side: Side) -> bool {
        self.is_closed() || if side == Side::Put { !self.is_full() } else { !self.is_empty() }
    }

    /// The locks order a waiter and a notifier, so a call that wakes nobody needs no fence. Closing
    /// takes the putters' lock, which a waiting put passes through in its own attempt.
    fn catch_up(&self, side: Side) {
        self.ends.catch_up(side);
    }

    fn is_closed(&self) -> bool {
        self.is_closed()
    }
}

/// An unbounded queue.
impl<T> Default for BlockingQueue<T> {
    fn default() -> Self {
        Self::unbounded()
    }
}

/// Collects into an unbounded queue.
impl<T> FromIterator<T> for BlockingQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let queue = Self::unbounded();
        for value in values {
            queue.try_put(value).expect("a new unbounded queue refuses nothing");
        }
        queue
    }
}

impl<T> fmt::Debug for BlockingQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("BlockingQueue")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .field("closed", &self.is_closed())
            .finish()
    }
}

into_iter_by_popping! {
    /// The values of a [`BlockingQueue`], oldest first.
    BlockingQueueIntoIter, BlockingQueue, |queue: &BlockingQueue<T>| queue.try_take().ok()
}
