//! The receiving side of a watch.

use super::error::{RecvError, RecvTimeoutError};
use super::shared::{Ref, Shared, Version};
use crate::primitives::{Arc, each_despite_panics};
use crate::sync::monitor::Place;
use crate::sync::runtime::{block, block_until, budgeted};
use crate::wait::{Caller, Deadline};
use std::convert::Infallible;
use std::future::poll_fn;
use std::task::{Poll, Waker, ready};
use std::time::Duration;
use std::{fmt, mem};

/// Reads the value and waits for it to change. A clone has seen what the original has. See the
/// [module](super) for an example.
pub struct Receiver<T> {
    shared: Arc<Shared<T>>,
    seen: Version,
    /// Kept between waits.
    place: Place,
}

/// Waits for a version that is not `seen`, and marks it. Ready with `None` if there will be none.
#[inline(always)]
fn poll_change<T>(
    shared: &Shared<T>,
    seen: &mut Version,
    place: &mut Place,
    waker: &Waker,
) -> Poll<Option<()>> {
    let mut version = shared.version();
    if version == *seen {
        if shared.changes.holds(place, waker) {
            return Poll::Pending;
        }
        ready!(shared.changes.park_unless(place, waker, |()| shared.version() != version));
        version = shared.version();
    }
    Poll::Ready((mem::replace(seen, version.open()) != version.open()).then_some(()))
}

impl<T> Receiver<T> {
    pub(super) fn new(shared: &Arc<Shared<T>>, seen: Version) -> Self {
        shared.receivers.add();
        Self { shared: Arc::clone(shared), seen, place: Place::NONE }
    }

    /// The latest value. This does not mark it as seen.
    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        self.shared.borrow(Some(self.seen)).0
    }

    /// The latest value, which this marks as seen.
    #[inline]
    pub fn borrow_and_update(&mut self) -> Ref<'_, T> {
        let value;
        (value, self.seen) = self.shared.borrow(Some(self.seen));
        value
    }

    /// Whether there is a value that it has not seen. It fails if every sender is gone, even so.
    #[inline]
    pub fn has_changed(&self) -> Result<bool, RecvError> {
        let version = self.shared.version();
        if version.is_closed() { Err(RecvError(())) } else { Ok(version != self.seen) }
    }

    /// Whether every sender is gone.
    pub fn is_closed(&self) -> bool {
        self.shared.version().is_closed()
    }

    /// Marks the latest value as not seen.
    pub fn mark_changed(&mut self) {
        self.seen = self.seen.previous();
    }

    /// Marks the latest value as seen.
    pub fn mark_unchanged(&mut self) {
        self.seen = self.shared.version().open();
    }

    /// Waits for a value that it has not seen, and marks that as seen. It fails once there is none
    /// and every sender is gone.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future marks nothing.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::watch::channel(0);
    /// std::thread::spawn(move || sender.send(1));
    /// assert!(futures::executor::block_on(receiver.changed()).is_ok());
    /// ```
    #[inline]
    pub async fn changed(&mut self) -> Result<(), RecvError> {
        let changed = poll_fn(|context| budgeted(context, |caller| self.poll_changed(caller)));
        changed.await.ok_or(RecvError(()))
    }

    /// Like [`changed`](Self::changed), but gives up after `timeout`. Not in tokio.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future marks nothing.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (_sender, mut receiver) = handover::sync::watch::channel(0);
    /// assert!(receiver.changed_timeout(std::time::Duration::from_millis(1)).await.is_err());
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn changed_timeout(&mut self, timeout: Duration) -> Result<(), RecvTimeoutError> {
        let wait = crate::sync::runtime::within(timeout, |caller| self.poll_changed(caller));
        RecvTimeoutError::check(wait.await)
    }

    /// Like [`changed`](Self::changed), but blocks the thread. Not in tokio.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::watch::channel(0);
    /// std::thread::spawn(move || sender.send(1));
    /// assert!(receiver.blocking_changed().is_ok());
    /// ```
    #[track_caller]
    pub fn blocking_changed(&mut self) -> Result<(), RecvError> {
        block(|caller| self.poll_changed(caller)).ok_or(RecvError(()))
    }

    /// Like [`blocking_changed`](Self::blocking_changed), but gives up after `timeout`. Not in tokio.
    ///
    /// ```
    /// let (_sender, mut receiver) = handover::sync::watch::channel(0);
    /// assert!(receiver.blocking_changed_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    #[track_caller]
    pub fn blocking_changed_timeout(&mut self, timeout: Duration) -> Result<(), RecvTimeoutError> {
        RecvTimeoutError::check(block_until(Deadline::after(timeout), |it| self.poll_changed(it)))
    }

    /// Waits for a value that `accepts` likes, beginning with the latest even if that has been seen.
    /// It fails once the last value has been refused and every sender is gone.
    ///
    /// # Cancel safety
    ///
    /// Only values that `accepts` has refused have been marked as seen.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::watch::channel(0);
    /// std::thread::spawn(move || (1..=9).try_for_each(|step| sender.send(step)));
    /// assert_eq!(*futures::executor::block_on(receiver.wait_for(|&step| step > 8)).unwrap(), 9);
    /// ```
    pub async fn wait_for(
        &mut self,
        mut accepts: impl FnMut(&T) -> bool,
    ) -> Result<Ref<'_, T>, RecvError> {
        let (shared, seen, place) = (&*self.shared, &mut self.seen, &mut self.place);
        let mut is_first = true;
        let mut poll = |caller: Caller<'_>| {
            loop {
                if !mem::take(&mut is_first)
                    && ready!(poll_change(shared, seen, place, caller.waker)).is_none()
                {
                    return Poll::Ready(Err(RecvError(())));
                }
                let value;
                (value, *seen) = shared.borrow(Some(*seen));
                if accepts(&value) {
                    return Poll::Ready(Ok(value));
                }
            }
        };
        poll_fn(|context| budgeted(context, &mut poll)).await
    }

    /// Whether both watch the same value.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    /// Ready with `None` if there will be no change.
    #[inline(always)]
    pub(in crate::sync) fn poll_changed(&mut self, caller: Caller<'_>) -> Poll<Option<()>> {
        poll_change(&self.shared, &mut self.seen, &mut self.place, caller.waker)
    }
}

impl<T> Clone for Receiver<T> {
    fn clone(&self) -> Self {
        Self::new(&self.shared, self.seen)
    }
}

impl<T> Drop for Receiver<T> {
    fn drop(&mut self) {
        let mut was_last = self.shared.receivers.remove();
        each_despite_panics(|| {
            self.shared.changes.leave(&mut self.place);
            if mem::take(&mut was_last) {
                // It takes the lock, since the count's own ordering would not do for N1.
                let Ok(()) = self.shared.closing.update(|()| Ok::<_, Infallible>(()));
            }
            false
        });
    }
}

impl<T: fmt::Debug> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("Receiver", formatter)
    }
}
