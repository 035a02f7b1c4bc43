//! The sending side of a broadcast whose senders wait for the slowest receiver.
//!
//! There is room when the slot at the tail is empty. Senders wait for that as those of `channel` do.

use super::error::{SendError, TrySendError};
use super::receiver::Receiver;
use super::sender::Sender;
use super::shared::Shared;
use crate::sync::runtime::block;
use crate::wait::{Caller, Miss, Operation, Quick, WaitList, Waiter};
use std::fmt;
use std::future::poll_fn;
use std::task::Poll;

/// Makes a broadcast whose receivers never lag: once one is `capacity` messages behind, rounded up to
/// a power of two, the senders wait for it. So drop a receiver that you stop reading. Not in tokio.
///
/// # Panics
///
/// As [`channel`](super::channel) does.
///
/// ```
/// let (sender, mut receiver) = handover::sync::broadcast::lossless(2);
/// std::thread::spawn(move || (0..100).try_for_each(|it| sender.blocking_send(it).map(drop)));
/// assert!((0..100).all(|number| receiver.blocking_recv() == Ok(number)));
/// ```
#[track_caller]
pub fn lossless<T: Clone>(capacity: usize) -> (LosslessSender<T>, Receiver<T>) {
    let sender = LosslessSender(Sender(Shared::new(capacity, true)));
    let receiver = sender.subscribe();
    (sender, receiver)
}

/// Sends to every receiver of a [`lossless`] channel, which has an example. Clone it for more
/// senders. One that is waiting keeps its place, and is overtaken twice at most.
pub struct LosslessSender<T>(Sender<T>);

impl<T> LosslessSender<T> {
    /// Waits for room, sends `message`, and returns the number of receivers. If there is none, it
    /// returns the message.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future drops the message, which no receiver has seen.
    ///
    /// ```
    /// let (sender, _receiver) = handover::sync::broadcast::lossless(1);
    /// assert_eq!(futures::executor::block_on(sender.send("one")).unwrap(), 1);
    /// assert!(sender.try_send("two").is_err());
    /// ```
    pub async fn send(&self, message: T) -> Result<usize, SendError<T>> {
        let mut sending = Sending::new(&self.0.0, message);
        poll_fn(|context| sending.poll(Caller::future(context))).await
    }

    /// Like [`send`](Self::send), but blocks the thread. See [`lossless`] for an example.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    #[track_caller]
    pub fn blocking_send(&self, message: T) -> Result<usize, SendError<T>> {
        let mut sending = Sending::new(&self.0.0, message);
        block(|caller| sending.poll(caller))
    }

    /// Sends `message` if there is room, and returns the number of receivers.
    pub fn try_send(&self, message: T) -> Result<usize, TrySendError<T>> {
        let mut push = Push { shared: &self.0.0, message: Some(message), receivers: 0 };
        let claimed = push.senders().claims.count();
        match ((&mut push).attempt(claimed), push.message) {
            (_, None) => Ok(push.receivers),
            (Err(Miss::Closed), Some(message)) => Err(TrySendError::Closed(message)),
            (_, Some(message)) => Err(TrySendError::Full(message)),
        }
    }

    /// A receiver of the messages that are sent from now on.
    pub fn subscribe(&self) -> Receiver<T> {
        self.0.subscribe()
    }

    /// The number of receivers.
    pub fn receiver_count(&self) -> usize {
        self.0.receiver_count()
    }

    /// Waits until there is no receiver, as [`Sender::closed`] does, which has an example.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    pub async fn closed(&self) {
        self.0.closed().await;
    }
}

impl<T> Clone for LosslessSender<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for LosslessSender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("broadcast::LosslessSender")
    }
}

/// Putting one message in an empty slot.
struct Push<'a, T> {
    shared: &'a Shared<T>,
    message: Option<T>,
    /// How many it was sent to.
    receivers: usize,
}

impl<'a, T> Push<'a, T> {
    fn senders(&self) -> &'a WaitList {
        self.shared.lossless.as_deref().expect("the channel is lossless")
    }
}

impl<T> Operation for &mut Push<'_, T> {
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        let shared = self.shared;
        self.receivers = shared.send(&mut self.message, |position| {
            claimed < shared.capacity()
                && shared.slot(position).is_empty()
                && shared.slot(position + claimed as u64).is_empty()
        })?;
        Ok(())
    }

    fn available(&self) -> usize {
        let shared = self.shared;
        shared.tail.with(|tail| match tail.receivers {
            0 => usize::MAX,
            _ if shared.slot(tail.position).is_empty() => {
                (shared.capacity() - shared.len(tail)).max(1)
            }
            _ => 0,
        })
    }
}

/// A send in progress, which is withdrawn when it is dropped.
struct Sending<'a, T> {
    push: Push<'a, T>,
    waiter: Waiter,
}

impl<'a, T> Sending<'a, T> {
    fn new(shared: &'a Shared<T>, message: T) -> Self {
        Self { push: Push { shared, message: Some(message), receivers: 0 }, waiter: Waiter::NEW }
    }

    fn poll(&mut self, caller: Caller<'_>) -> Poll<Result<usize, SendError<T>>> {
        let Self { push, waiter } = self;
        let outcome = waiter.poll(push.senders(), caller, &mut *push, Quick::Declined);
        outcome.map(|_| push.message.take().map_or(Ok(push.receivers), |it| Err(SendError(it))))
    }
}

impl<T> Drop for Sending<'_, T> {
    fn drop(&mut self) {
        self.waiter.cancel(self.push.senders());
    }
}
