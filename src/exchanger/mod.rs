//! A place where two parties swap values. See [`Exchanger`].

mod slot;

use crate::wait::{Caller, Deadline, block_on};
use slot::{Slot, Visit};
use std::error::Error;
use std::fmt;
use std::future::poll_fn;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::time::Duration;

/// A meeting point at which two tasks or threads swap values.
///
/// The first to arrive waits and the second completes the swap. Any number may use it, and they are
/// paired as they come. Matching is lock-free: a thread suspended just after a match holds up its
/// partner and nobody else.
///
/// A timeout is exact. Either both parties get the other's value, or the one that timed out gets its
/// own back and was never seen.
///
/// If a waker panics, the panic leaves through the call that woke it, and drops any value that call
/// had just received. The exchanger goes on working.
///
/// # Examples
///
/// Double buffering, in which a full buffer is traded for an empty one:
///
/// ```
/// use handover::exchanger::Exchanger;
///
/// let exchanger = Exchanger::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert!(exchanger.exchange_blocking(vec![1, 2, 3]).is_empty()));
///     assert_eq!(exchanger.exchange_blocking(Vec::new()), [1, 2, 3]);
/// });
/// ```
pub struct Exchanger<T> {
    slot: Slot<T>,
}

impl<T> UnwindSafe for Exchanger<T> {}
impl<T> RefUnwindSafe for Exchanger<T> {}

impl<T> Exchanger<T> {
    /// Makes an exchanger with nobody waiting.
    pub fn new() -> Self {
        Self { slot: Slot::new() }
    }

    /// Swaps `value` with a party that is already waiting.
    pub fn try_exchange(&self, value: T) -> Result<T, ExchangeError<T>> {
        self.slot.answer(value).map_err(ExchangeError)
    }

    /// Waits for a partner, gives it `value`, and returns the partner's.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future withdraws `value` and drops it. If a partner has come since the last
    /// poll, the swap stands and it is the partner's value that is dropped. To give up without
    /// losing either, use a timed call.
    ///
    /// # Examples
    ///
    /// ```
    /// # futures::executor::block_on(async {
    /// let exchanger = handover::exchanger::Exchanger::new();
    /// assert_eq!(futures::join!(exchanger.exchange('a'), exchanger.exchange('b')), ('b', 'a'));
    /// # });
    /// ```
    pub async fn exchange(&self, value: T) -> T {
        let mut visit = Visit::new(&self.slot, value);
        poll_fn(|context| visit.poll(Caller::future(context))).await
    }

    /// Like [`exchange`](Self::exchange), but gives `value` back after `timeout`. Needs tokio's
    /// timer.
    ///
    /// # Cancel safety
    ///
    /// As for [`exchange`](Self::exchange).
    ///
    /// # Examples
    ///
    /// ```
    /// # #[tokio::main] async fn main() {
    /// let exchanger = handover::exchanger::Exchanger::new();
    /// let alone = exchanger.exchange_timeout(7, std::time::Duration::from_millis(1)).await;
    /// assert_eq!(alone.unwrap_err().into_inner(), 7);
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn exchange_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<T, ExchangeError<T>> {
        let mut visit = Visit::new(&self.slot, value);
        if let Some(theirs) = crate::wait::within(timeout, |caller| visit.poll(caller)).await {
            return Ok(theirs);
        }
        match visit.withdraw() {
            Some(ours) => self.try_exchange(ours),
            None => Ok(poll_fn(|context| visit.poll(Caller::future(context))).await),
        }
    }

    /// Blocks the thread until a partner comes. See the [type's example](Self#examples).
    pub fn exchange_blocking(&self, value: T) -> T {
        Self::see_through(&mut Visit::new(&self.slot, value))
    }

    /// Like [`exchange_blocking`](Self::exchange_blocking), but gives `value` back after `timeout`.
    ///
    /// # Examples
    ///
    /// ```
    /// let exchanger = handover::exchanger::Exchanger::new();
    /// let alone = exchanger.exchange_blocking_timeout(7, std::time::Duration::from_millis(1));
    /// assert_eq!(alone.unwrap_err().into_inner(), 7);
    /// ```
    pub fn exchange_blocking_timeout(
        &self,
        value: T,
        timeout: Duration,
    ) -> Result<T, ExchangeError<T>> {
        let mut visit = Visit::new(&self.slot, value);
        if let Some(theirs) =
            block_on("Exchanger::exchange_timeout", Deadline::after(timeout), |caller| {
                visit.poll(caller)
            })
        {
            return Ok(theirs);
        }
        match visit.withdraw() {
            Some(ours) => self.try_exchange(ours),
            None => Ok(Self::see_through(&mut visit)),
        }
    }

    /// Whether nobody is waiting for a partner.
    pub fn is_empty(&self) -> bool {
        self.slot.is_empty()
    }

    fn see_through(visit: &mut Visit<'_, T>) -> T {
        block_on("Exchanger::exchange", Deadline::Never, |caller| visit.poll(caller))
            .expect("there is no deadline")
    }
}

impl<T> Default for Exchanger<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for Exchanger<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Exchanger").field("is_empty", &self.is_empty()).finish()
    }
}

/// An exchange found no partner in time. It holds the caller's own value.
///
/// # Examples
///
/// ```
/// use handover::exchanger::{ExchangeError, Exchanger};
///
/// assert_eq!(Exchanger::new().try_exchange(7), Err(ExchangeError(7)));
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ExchangeError<T>(pub T);

impl<T> ExchangeError<T> {
    /// The value that was not exchanged.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> fmt::Debug for ExchangeError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("ExchangeError(..)")
    }
}

impl<T> fmt::Display for ExchangeError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("no partner came to exchange with")
    }
}

impl<T> Error for ExchangeError<T> {}
