//! The sending side of a broadcast that never waits.

use super::error::SendError;
use super::receiver::Receiver;
use super::shared::Shared;
use crate::primitives::Arc;
use std::fmt;
use std::future::poll_fn;
use std::sync::Weak;

/// Makes a channel that keeps the latest `capacity` messages, rounded up to a power of two. See the
/// [module](super) for an example.
///
/// # Panics
///
/// If `capacity` is zero, or above `usize::MAX / 2`. Its slots are allocated at once.
#[track_caller]
pub fn channel<T: Clone>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let sender = Sender::new(capacity);
    let receiver = sender.subscribe();
    (sender, receiver)
}

/// Sends to every receiver. Clone it for more senders. See the [module](super) for an example.
pub struct Sender<T>(pub(super) Arc<Shared<T>>);

/// A [`Sender`] that does not keep the channel open.
///
/// ```
/// let (sender, receiver) = handover::sync::broadcast::channel::<u8>(4);
/// let weak = sender.downgrade();
/// drop(sender);
/// assert!(weak.upgrade().is_none() && receiver.is_closed());
/// ```
pub struct WeakSender<T>(
    Arc<Shared<T>>,
    /// Only counts this handle. A count of our own would make the channel larger than tokio's.
    Weak<Shared<T>>,
);

impl<T> Sender<T> {
    /// Like [`channel`], but with no receiver yet.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        Self(Shared::new(capacity, false))
    }

    /// Sends `message` without waiting, and returns the number of receivers. If there is none now,
    /// it returns the message.
    #[inline]
    pub fn send(&self, message: T) -> Result<usize, SendError<T>> {
        let mut message = Some(message);
        let receivers = self.0.send(&mut message, |_| true).unwrap_or(0);
        message.map_or(Ok(receivers), |message| Err(SendError(message)))
    }

    /// A receiver of the messages that are sent from now on.
    pub fn subscribe(&self) -> Receiver<T> {
        Receiver::subscribe(&self.0)
    }

    /// A handle that does not keep the channel open.
    #[must_use = "this makes a weak sender, and leaves the strong one as it is"]
    pub fn downgrade(&self) -> WeakSender<T> {
        WeakSender(Arc::clone(&self.0), Arc::downgrade(&self.0))
    }

    /// The number of messages that the channel holds for some receiver.
    pub fn len(&self) -> usize {
        self.0.tail.with(|tail| self.0.len(tail))
    }

    /// Whether it holds none.
    pub fn is_empty(&self) -> bool {
        self.0.tail.with(|tail| self.0.slot(tail.position.wrapping_sub(1)).is_empty())
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.0.receiver_count()
    }

    /// Whether both send to the same receivers.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// Waits until there is no receiver.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// ```
    /// let (sender, _) = handover::sync::broadcast::channel::<u8>(4);
    /// futures::executor::block_on(sender.closed());
    /// ```
    pub async fn closed(&self) {
        let mut listener = self.0.closing.listen();
        poll_fn(|it| listener.poll_until(it.waker(), || self.receiver_count() == 0)).await;
    }

    /// The number of senders.
    pub fn strong_count(&self) -> usize {
        self.0.senders.count()
    }

    /// The number of weak senders.
    pub fn weak_count(&self) -> usize {
        Arc::weak_count(&self.0)
    }
}

impl<T> WeakSender<T> {
    /// A sender, unless the last one has been dropped.
    #[must_use]
    pub fn upgrade(&self) -> Option<Sender<T>> {
        self.0.senders.revive().then(|| Sender(Arc::clone(&self.0)))
    }

    /// The number of senders.
    pub fn strong_count(&self) -> usize {
        self.0.senders.count()
    }

    /// The number of weak senders.
    pub fn weak_count(&self) -> usize {
        Arc::weak_count(&self.0)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        self.0.senders.add();
        Self(Arc::clone(&self.0))
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0), Weak::clone(&self.1))
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.0.drop_sender();
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("broadcast::Sender")
    }
}

impl<T> fmt::Debug for WeakSender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("broadcast::WeakSender")
    }
}
