//! Waiting, closing and a `Stream`, added to any structure that has none.
//!
//! [`Awaitable`] wraps anything that implements [`Structure`]: this crate's stacks, its queues that
//! do not wait, its bag, or a type of your own. [`AsyncQueue`] and [`AsyncStack`] name two common
//! choices. Calls that can fail return the errors of [`channel`](crate::channel).

#![forbid(unsafe_code)]

mod door;
mod stream;
mod structure;

pub use stream::PopStream;
pub use structure::Structure;

use crate::error::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use crate::primitives::fence;
use crate::queue::MsQueue;
use crate::queue::gate::{self, Gate, Gated, Side};
use crate::stack::EliminationStack;
use crate::wait::Refusal;
use crossbeam_utils::CachePadded;
use door::Door;
use std::fmt;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

/// An unbounded first-in, first-out queue to wait on.
///
/// # Examples
///
/// ```
/// let queue = handover::awaitable::AsyncQueue::from_iter(['a', 'b']);
/// assert_eq!(futures::executor::block_on(queue.pop()), Ok('a'));
/// ```
pub type AsyncQueue<T> = Awaitable<MsQueue<T>>;

/// An unbounded stack to wait on. As a pool, it hands out whatever was used last and is still warm:
/// see `examples/warm_pool`.
///
/// # Examples
///
/// ```
/// let stack = handover::awaitable::AsyncStack::from_iter(['a', 'b']);
/// assert_eq!(futures::executor::block_on(stack.pop()), Ok('b'));
/// ```
pub type AsyncStack<T> = Awaitable<EliminationStack<T>>;

/// A [`Structure`] on which tasks and threads can wait for a value, or for room.
///
/// Values come out in the structure's order. Waiters are woken oldest first. A running caller may
/// overtake one that has been woken, but only twice, unless it is `try_pop`. It
/// has no handles: share it by reference or in an `Arc`, and [`close`](Self::close) it when the work
/// is over.
///
/// If a waker panics, the panic leaves through the call that woke it, and drops any value that call
/// had just removed. The structure goes on working.
///
/// # Examples
///
/// ```
/// use handover::{awaitable::Awaitable, queue::ArrayQueue};
///
/// let queue = Awaitable::from(ArrayQueue::new(4));
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=100).for_each(|number| queue.push_blocking(number).unwrap());
///         queue.close();
///     });
///     assert_eq!(std::iter::from_fn(|| queue.pop_blocking().ok()).sum::<i32>(), 5050);
/// });
/// ```
pub struct Awaitable<C> {
    structure: C,
    door: CachePadded<Door>,
    not_full: Gate,
    not_empty: Gate,
}

impl<C: Structure> Awaitable<C> {
    /// Wraps a new, empty structure. [`from`](Self::from) wraps one that you have made.
    pub fn new() -> Self
    where
        C: Default,
    {
        Self::from(C::default())
    }

    /// Adds `value` if there is room now.
    #[inline]
    pub fn try_push(&self, value: C::Item) -> Result<(), TrySendError<C::Item>> {
        let mut value = Some(value);
        TrySendError::check(gate::try_now(self, Side::Put, &mut value), &mut value)
    }

    /// Waits for room and adds `value`. Fails if the structure is closed.
    ///
    /// # Cancel safety
    ///
    /// A dropped push has added nothing, and drops its value. A wake-up that it was sent goes to the
    /// next waiting push.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let queue = handover::awaitable::Awaitable::from(handover::queue::ArrayQueue::new(1));
    /// queue.push('a').await.unwrap();
    /// assert_eq!(futures::join!(queue.push('b'), queue.pop()), (Ok(()), Ok('a')));
    /// # });
    /// ```
    pub async fn push(&self, value: C::Item) -> Result<(), SendError<C::Item>> {
        let mut value = Some(value);
        gate::wait(self, Side::Put, &mut value).await;
        SendError::check(&mut value)
    }

    /// Like [`push`](Self::push), but gives `value` back after `timeout`. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`push`](Self::push).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let queue = handover::awaitable::Awaitable::from(handover::queue::ArrayQueue::new(1));
    /// let moment = std::time::Duration::from_millis(1);
    /// assert!(queue.push_timeout('a', moment).await.is_ok());
    /// assert_eq!(queue.push_timeout('b', moment).await.unwrap_err().into_inner(), 'b');
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn push_timeout(
        &self,
        value: C::Item,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<C::Item>> {
        let mut value = Some(value);
        let last = gate::wait_timeout(self, Side::Put, &mut value, timeout).await;
        SendTimeoutError::check(last, &mut value)
    }

    /// Blocks the thread until there is room for `value`. See the [type's example](Self#examples).
    #[inline]
    pub fn push_blocking(&self, value: C::Item) -> Result<(), SendError<C::Item>> {
        let mut value = Some(value);
        let _ = gate::wait_blocking("Awaitable::push", self, Side::Put, &mut value, None);
        SendError::check(&mut value)
    }

    /// Like [`push_blocking`](Self::push_blocking), but gives `value` back after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::awaitable::Awaitable::from(handover::queue::ArrayQueue::new(1));
    /// let moment = std::time::Duration::from_millis(1);
    /// assert!(queue.push_blocking_timeout('a', moment).is_ok());
    /// assert!(queue.push_blocking_timeout('b', moment).unwrap_err().is_timeout());
    /// ```
    pub fn push_blocking_timeout(
        &self,
        value: C::Item,
        timeout: Duration,
    ) -> Result<(), SendTimeoutError<C::Item>> {
        let mut value = Some(value);
        let last = gate::wait_blocking(
            "Awaitable::push_timeout",
            self,
            Side::Put,
            &mut value,
            Some(timeout),
        );
        SendTimeoutError::check(last, &mut value)
    }

    /// Removes a value if there is one now. It says `Empty` only if no finished push is outstanding.
    #[inline]
    pub fn try_pop(&self) -> Result<C::Item, TryRecvError> {
        let mut value = None;
        TryRecvError::check(gate::try_now(self, Side::Take, &mut value), &mut value)
    }

    /// Waits for a value and removes it. Fails once the structure is closed and empty. See
    /// [`push`](Self::push) for an example.
    ///
    /// # Cancel safety
    ///
    /// A dropped pop has removed nothing. A wake-up that it was sent goes to the next waiting pop.
    pub async fn pop(&self) -> Result<C::Item, RecvError> {
        let mut value = None;
        gate::wait(self, Side::Take, &mut value).await;
        value.ok_or(RecvError)
    }

    /// Like [`pop`](Self::pop), but gives up after `timeout`. Needs tokio's timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`pop`](Self::pop).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let queue = handover::awaitable::AsyncQueue::<u8>::default();
    /// assert!(queue.pop_timeout(std::time::Duration::from_millis(1)).await.is_err());
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn pop_timeout(&self, timeout: Duration) -> Result<C::Item, RecvTimeoutError> {
        let mut value = None;
        let last = gate::wait_timeout(self, Side::Take, &mut value, timeout).await;
        RecvTimeoutError::check(last, &mut value)
    }

    /// Blocks the thread until there is a value. See the [type's example](Self#examples).
    #[inline]
    pub fn pop_blocking(&self) -> Result<C::Item, RecvError> {
        let mut value = None;
        let _ = gate::wait_blocking("Awaitable::pop", self, Side::Take, &mut value, None);
        value.ok_or(RecvError)
    }

    /// Like [`pop_blocking`](Self::pop_blocking), but gives up after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let queue = handover::awaitable::AsyncQueue::<u8>::default();
    /// assert!(queue.pop_blocking_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    pub fn pop_blocking_timeout(&self, timeout: Duration) -> Result<C::Item, RecvTimeoutError> {
        let mut value = None;
        let last = gate::wait_blocking(
            "Awaitable::pop_timeout",
            self,
            Side::Take,
            &mut value,
            Some(timeout),
        );
        RecvTimeoutError::check(last, &mut value)
    }

    /// Fails every waiting and later push. Pops fail once the structure is empty. Returns whether
    /// this call was the one that closed it.
    pub fn close(&self) -> bool {
        let closed_now = self.door.close();
        if closed_now {
            Gate::notify_all([&self.not_full, &self.not_empty]);
        }
        closed_now
    }

    /// Whether it has been closed.
    pub fn is_closed(&self) -> bool {
        self.door.state().is_closed()
    }

    /// Whether the structure holds no values.
    pub fn is_empty(&self) -> bool {
        self.structure.is_empty()
    }

    /// The structure, for questions such as its length. A push or a pop made directly on it wakes
    /// nobody and ignores closing.
    pub fn get_ref(&self) -> &C {
        &self.structure
    }

    /// Unwraps the structure, with whatever it still holds.
    pub fn into_inner(self) -> C {
        self.structure
    }

    #[inline]
    fn attempt_push(&self, value: &mut Option<C::Item>) -> Result<(), Refusal> {
        let inside = self.door.enter(&self.not_empty).ok_or(Refusal::Closed)?;
        *value = self.structure.try_push(value.take().expect("a push has a value")).err();
        drop(inside);
        if value.is_some() {
            return Err(Refusal::Unavailable);
        }
        self.not_empty.notify_one();
        Ok(())
    }

    #[inline]
    fn attempt_pop(&self, value: &mut Option<C::Item>) -> Result<(), Refusal> {
        *value = self.structure.try_pop();
        if value.is_none() {
            if !self.door.state().is_sealed() {
                return Err(Refusal::Unavailable);
            }
            // The last push may have finished since the first look.
            *value = Some(self.structure.try_pop().ok_or(Refusal::Closed)?);
        }
        if C::BOUNDED {
            // Pairs with the fence in `catch_up`.
            fence(SeqCst);
            self.not_full.notify_one();
        }
        Ok(())
    }
}

impl<C: Structure> Gated for Awaitable<C> {
    type Item = C::Item;

    #[inline]
    fn gate(&self, side: Side) -> &Gate {
        if side == Side::Put { &self.not_full } else { &self.not_empty }
    }

    #[inline]
    fn attempt(&self, side: Side, value: &mut Option<C::Item>) -> Result<(), Refusal> {
        if side == Side::Put { self.attempt_push(value) } else { self.attempt_pop(value) }
    }

    fn looks_ready(&self, side: Side) -> bool {
        side == Side::Put || !self.is_empty() || self.is_closed()
    }

    fn catch_up(&self, _: Side) {
        // Pairs with the fence in `attempt_pop`.
        fence(SeqCst);
        // A push needs no fence, because it leaves by the door: see there.
        self.door.state();
    }

    fn is_closed(&self) -> bool {
        self.is_closed()
    }
}

impl<C: Structure + Default> Default for Awaitable<C> {
    fn default() -> Self {
        Self::new()
    }
}

impl<C: Structure> From<C> for Awaitable<C> {
    /// Wraps `structure`, with whatever it already holds.
    fn from(structure: C) -> Self {
        let door = CachePadded::new(Door::new());
        // A structure does not say how much it holds.
        Self { structure, door, not_full: Gate::new(usize::MAX), not_empty: Gate::new(usize::MAX) }
    }
}

impl<C: Structure + FromIterator<C::Item>> FromIterator<C::Item> for Awaitable<C> {
    fn from_iter<I: IntoIterator<Item = C::Item>>(values: I) -> Self {
        Self::from(C::from_iter(values))
    }
}

impl<C: IntoIterator> IntoIterator for Awaitable<C> {
    type Item = C::Item;
    type IntoIter = C::IntoIter;

    fn into_iter(self) -> C::IntoIter {
        self.structure.into_iter()
    }
}

impl<C: fmt::Debug> fmt::Debug for Awaitable<C> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Awaitable")
            .field("structure", &self.structure)
            .field("closed", &self.door.state().is_closed())
            .finish()
    }
}
