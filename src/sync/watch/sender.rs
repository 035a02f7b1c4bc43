//! The sending side of a watch.

use super::error::SendError;
use super::receiver::Receiver;
use super::shared::{Ref, Shared};
use crate::primitives::Arc;
use crate::sync::runtime::budgeted;
use std::future::poll_fn;
use std::{fmt, mem};

/// Makes a channel whose value is `initial`, which counts as seen. See the [module](super) for an
/// example.
pub fn channel<T>(initial: T) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(initial);
    let receiver = sender.subscribe();
    (sender, receiver)
}

/// Changes the value. Clone it for more senders. See the [module](super) for an example.
pub struct Sender<T>(Arc<Shared<T>>);

impl<T> Sender<T> {
    /// Like [`channel`], but with no receiver yet.
    pub fn new(initial: T) -> Self {
        Self(Shared::new(initial))
    }

    /// Replaces the value. If there is no receiver now, it changes nothing and returns `value`.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        if self.is_closed() {
            return Err(SendError(value));
        }
        self.send_replace(value);
        Ok(())
    }

    /// Changes the value in place, with or without receivers. If `modify` panics, what it did
    /// stays, and nobody is told.
    pub fn send_modify<F: FnOnce(&mut T)>(&self, modify: F) {
        self.0.modify(|value| {
            modify(value);
            true
        });
    }

    /// Like [`send_modify`](Self::send_modify), but it counts as a change only if `modify` returns
    /// `true`. Returns the same.
    pub fn send_if_modified<F: FnOnce(&mut T) -> bool>(&self, modify: F) -> bool {
        self.0.modify(modify)
    }

    /// Replaces the value, with or without receivers, and returns the old one.
    #[inline]
    pub fn send_replace(&self, mut value: T) -> T {
        self.send_modify(|old| mem::swap(old, &mut value));
        value
    }

    /// The latest value.
    #[inline]
    pub fn borrow(&self) -> Ref<'_, T> {
        self.0.borrow(None).0
    }

    /// Whether there is no receiver. Subscribing opens the channel again.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.receiver_count() == 0
    }

    /// Waits until there is no receiver.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// ```
    /// let (sender, _) = handover::sync::watch::channel(0);
    /// futures::executor::block_on(sender.closed());
    /// ```
    pub async fn closed(&self) {
        let (mut listener, is_closed) = (self.0.closing.listen(), || self.is_closed());
        poll_fn(|context| budgeted(context, |it| listener.poll_until(it.waker, is_closed))).await;
    }

    /// A receiver that has seen the latest value.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::new(&self.0, self.0.version().open())
    }

    /// The number of receivers.
    #[inline]
    pub fn receiver_count(&self) -> usize {
        self.0.receivers.count()
    }

    /// The number of senders.
    pub fn sender_count(&self) -> usize {
        self.0.senders.count()
    }

    /// Whether both change the same value.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.senders.add();
        Self(Arc::clone(&self.0))
    }
}

impl<T: Default> Default for Sender<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.drop_sender();
    }
}

impl<T: fmt::Debug> fmt::Debug for Sender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.describe("Sender", formatter)
    }
}
