//! Handles that do not keep a channel open.

use super::shared::Shared;
use super::{Receiver, Sender};
use crate::primitives::Arc;
use std::fmt;

/// A [`Sender`] that does not keep the channel open.
///
/// # Examples
///
/// ```
/// let (sender, _receiver) = handover::channel::unbounded::<u8>();
/// let weak = sender.downgrade();
/// assert!(weak.upgrade().is_some());
/// drop(sender);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct WeakSender<T> {
    pub(super) shared: Arc<Shared<T>>,
}

impl<T> WeakSender<T> {
    /// A sender, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Sender<T>> {
        let open = !self.shared.is_closed() && self.shared.senders.revive();
        open.then(|| Sender { shared: Arc::clone(&self.shared) })
    }
}

impl<T> Clone for WeakSender<T> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared) }
    }
}

impl<T> fmt::Debug for WeakSender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("WeakSender", formatter)
    }
}

/// A [`Receiver`] that does not keep the channel open.
///
/// # Examples
///
/// ```
/// let (_sender, receiver) = handover::channel::unbounded::<u8>();
/// let weak = receiver.downgrade();
/// assert!(weak.upgrade().is_some());
/// drop(receiver);
/// assert!(weak.upgrade().is_none());
/// ```
pub struct WeakReceiver<T> {
    pub(super) shared: Arc<Shared<T>>,
}

impl<T> WeakReceiver<T> {
    /// A receiver, unless the channel is closed.
    pub fn upgrade(&self) -> Option<Receiver<T>> {
        let open = !self.shared.is_closed() && self.shared.receivers.revive();
        open.then(|| Receiver::new(Arc::clone(&self.shared)))
    }
}

impl<T> Clone for WeakReceiver<T> {
    fn clone(&self) -> Self {
        Self { shared: Arc::clone(&self.shared) }
    }
}

impl<T> fmt::Debug for WeakReceiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.shared.describe("WeakReceiver", formatter)
    }
}
