//! The sending side of a bounded channel.

use super::chan::{Chan, Claiming};
use super::error::{SendError, TrySendError};
use super::inbox::Inbox;
use super::receiver::Receiver;
use super::sender::sender;
use crate::primitives::Arc;
use crate::sync::runtime::{block, budgeted_unless_failed, charge, has_budget};
use crate::wait::Quick;
use std::future::poll_fn;

/// tokio's limit, which it has from its semaphore.
const MAX_CAPACITY: usize = usize::MAX >> 3;

/// Makes a channel that holds up to `capacity` messages. It allocates room for them as it fills.
///
/// # Panics
///
/// If `capacity` is zero, or above `usize::MAX >> 3`.
///
/// ```
/// let (sender, mut receiver) = handover::sync::mpsc::channel(1);
/// let weak = sender.downgrade();
/// assert!(sender.try_send(1).is_ok() && sender.try_send(2).is_err());
/// drop(sender);
/// assert!(weak.upgrade().is_none());
/// assert_eq!(receiver.try_recv(), Ok(1));
/// ```
#[inline]
#[track_caller]
pub fn channel<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    assert!(capacity > 0, "mpsc bounded channel requires buffer > 0");
    assert!(
        capacity <= MAX_CAPACITY,
        "a semaphore may not have more than MAX_PERMITS permits ({MAX_CAPACITY})"
    );
    let chan = Chan::new(capacity);
    let receiver = Receiver(Inbox::new(&chan));
    (Sender(chan), receiver)
}

/// Sends into a bounded [`channel`], which has an example. Clone it for more senders.
pub struct Sender<T>(pub(in crate::sync) Arc<Chan<T>>);

/// A [`Sender`] that does not keep the channel open. See [`channel`] for an example.
pub struct WeakSender<T>(Arc<Chan<T>>);

impl<T> Sender<T> {
    /// Waits for room and sends `message`, or returns it if the receiver is closed or gone.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the message unsent, and gives up its place in line. To keep the
    /// message, [`reserve`](Self::reserve) first.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::mpsc::channel(1);
    /// futures::executor::block_on(sender.send(7)).unwrap();
    /// assert_eq!(receiver.try_recv(), Ok(7));
    /// ```
    #[inline]
    pub async fn send(&self, message: T) -> Result<(), SendError<T>> {
        let (chan, mut message) = (&*self.0, Some(message));
        if has_budget() && chan.send_quickly(&mut message) == Quick::Done {
            charge();
            return Ok(());
        }
        let mut room = Claiming::new(chan, 1);
        let _ = poll_fn(|context| {
            budgeted_unless_failed(context, |it| chan.poll_send(&mut room.claim, &mut message, it))
        })
        .await;
        message.map_or(Ok(()), |message| Err(SendError(message)))
    }

    /// Sends `message` if there is room that no waiting sender is due.
    #[inline]
    pub fn try_send(&self, message: T) -> Result<(), TrySendError<T>> {
        let mut message = Some(message);
        if self.0.send_quickly(&mut message) == Quick::Done {
            return Ok(());
        }
        match (self.0.try_send(&mut message), message) {
            (Err(refusal), Some(message)) => Err(TrySendError::new(refusal, message)),
            _ => Ok(()),
        }
    }

    /// Like [`send`](Self::send), but gives up after `timeout` and returns the message.
    ///
    /// # Panics
    ///
    /// Outside a tokio runtime whose timers are enabled.
    ///
    /// # Cancel safety
    ///
    /// As for `send`.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (sender, _receiver) = handover::sync::mpsc::channel(1);
    /// sender.send(1).await.unwrap();
    /// let outcome = sender.send_timeout(2, std::time::Duration::from_millis(1)).await;
    /// assert_eq!(outcome.unwrap_err().into_inner(), 2);
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn send_timeout(
        &self,
        message: T,
        timeout: std::time::Duration,
    ) -> Result<(), super::error::SendTimeoutError<T>> {
        use super::error::SendTimeoutError::{Closed, Timeout};

        const {
            assert!(
                crate::primitives::HAS_OS,
                "this target has no clock, so a call cannot time out"
            );
        }
        let (mut room, mut message) = (Claiming::new(&self.0, 1), Some(message));
        let send = poll_fn(|context| {
            budgeted_unless_failed(context, |caller| {
                self.0.poll_send(&mut room.claim, &mut message, caller)
            })
        });
        let error =
            if tokio::time::timeout(timeout, send).await.is_ok() { Closed } else { Timeout };
        message.map_or(Ok(()), |message| Err(error(message)))
    }

    /// Like [`send`](Self::send), but blocks the thread.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::mpsc::channel(1);
    /// std::thread::spawn(move || sender.blocking_send(7));
    /// assert_eq!(receiver.blocking_recv(), Some(7));
    /// ```
    #[track_caller]
    pub fn blocking_send(&self, message: T) -> Result<(), SendError<T>> {
        let (mut room, mut message) = (Claiming::new(&self.0, 1), Some(message));
        let _ = block(|caller| self.0.poll_send(&mut room.claim, &mut message, caller));
        message.map_or(Ok(()), |message| Err(SendError(message)))
    }

    /// The room that no message or permit has taken.
    pub fn capacity(&self) -> usize {
        self.0.ring.room()
    }

    /// The capacity that the channel was made with.
    pub fn max_capacity(&self) -> usize {
        self.0.ring.capacity()
    }
}

sender!(Sender, WeakSender, "channel::<u8>(1)");
