//! The sending side of an unbounded channel.

use super::chan::Chan;
use super::error::SendError;
use super::inbox::Inbox;
use super::receiver::UnboundedReceiver;
use super::sender::sender;
use crate::primitives::Arc;
use crate::wait::Quick;

/// Makes a channel whose sends never wait. Only memory limits its backlog.
///
/// ```
/// let (sender, mut receiver) = handover::sync::mpsc::unbounded_channel();
/// let weak = sender.downgrade();
/// weak.upgrade().unwrap().send(7).unwrap();
/// drop(sender);
/// assert_eq!((receiver.blocking_recv(), receiver.blocking_recv()), (Some(7), None));
/// ```
#[inline]
pub fn unbounded_channel<T>() -> (UnboundedSender<T>, UnboundedReceiver<T>) {
    let chan = Chan::new(usize::MAX);
    let receiver = UnboundedReceiver(Inbox::new(&chan));
    (UnboundedSender(chan), receiver)
}

/// Sends into an [`unbounded_channel`], which has an example. Clone it for more senders.
pub struct UnboundedSender<T>(Arc<Chan<T>>);

/// An [`UnboundedSender`] that does not keep the channel open. See [`unbounded_channel`] for an
/// example.
pub struct WeakUnboundedSender<T>(Arc<Chan<T>>);

impl<T> UnboundedSender<T> {
    /// Sends `message` without waiting, or returns it if the receiver is closed or gone.
    #[inline]
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        let mut message = Some(message);
        if self.0.send_quickly(&mut message) != Quick::Done {
            let _ = self.0.try_send(&mut message);
        }
        message.map_or(Ok(()), |message| Err(SendError(message)))
    }
}

sender!(UnboundedSender, WeakUnboundedSender, "unbounded_channel::<u8>()");
