//! Room that is set aside before there is a message to put in it.

use super::bounded::Sender;
use super::chan::{Chan, Claim, Claiming};
use super::error::{SendError, TrySendError};
use crate::sync::runtime::budgeted_unless_failed;
use std::future::poll_fn;
use std::iter::FusedIterator;
use std::{fmt, mem};

impl<T> Sender<T> {
    /// Waits for room for one message, and sets it aside.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future gives up its place in line, and any room that it was given.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::mpsc::channel(1);
    /// let permit = futures::executor::block_on(sender.reserve()).unwrap();
    /// receiver.close();
    /// permit.send(7);
    /// assert_eq!(receiver.try_recv(), Ok(7));
    /// ```
    pub async fn reserve(&self) -> Result<Permit<'_, T>, SendError<()>> {
        self.acquire(1).await.map(|()| Permit(&self.0))
    }

    /// Waits for room for `count` messages, and sets it aside. It fails at once if that is more than
    /// the channel can ever hold.
    ///
    /// # Cancel safety
    ///
    /// As for [`reserve`](Self::reserve).
    ///
    /// ```
    /// let (sender, receiver) = handover::sync::mpsc::channel(4);
    /// let permits = futures::executor::block_on(sender.reserve_many(3)).unwrap();
    /// permits.zip(["one", "two"]).for_each(|(permit, word)| permit.send(word));
    /// assert_eq!((receiver.len(), sender.capacity()), (2, 2));
    /// ```
    pub async fn reserve_many(&self, count: usize) -> Result<PermitIterator<'_, T>, SendError<()>> {
        if count > self.max_capacity() {
            return Err(SendError(()));
        }
        self.acquire(count).await.map(|()| PermitIterator { chan: &self.0, left: count })
    }

    /// Like [`reserve`](Self::reserve), but the permit owns the sender.
    ///
    /// # Cancel safety
    ///
    /// As for `reserve`. The sender is dropped with the future.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::mpsc::channel(1);
    /// let permit = futures::executor::block_on(sender.reserve_owned()).unwrap();
    /// std::thread::spawn(move || permit.send(7));
    /// assert_eq!(receiver.blocking_recv(), Some(7));
    /// ```
    pub async fn reserve_owned(self) -> Result<OwnedPermit<T>, SendError<()>> {
        self.acquire(1).await?;
        Ok(OwnedPermit(Some(self)))
    }

    async fn acquire(&self, count: usize) -> Result<(), SendError<()>> {
        let mut room = Claiming::new(&self.0, count);
        poll_fn(|context| {
            budgeted_unless_failed(context, |it| self.0.poll_claim(&mut room.claim, count, it))
        })
        .await
        .map_err(|_| SendError(()))?;
        room.claim = Claim::None;
        Ok(())
    }

    /// Sets aside room for one message, if there is some that no waiting sender is due.
    pub fn try_reserve(&self) -> Result<Permit<'_, T>, TrySendError<()>> {
        self.0.try_reserve(1).map_err(|refusal| TrySendError::new(refusal, ()))?;
        Ok(Permit(&self.0))
    }

    /// Sets aside room for `count` messages, or for none.
    pub fn try_reserve_many(
        &self,
        count: usize,
    ) -> Result<PermitIterator<'_, T>, TrySendError<()>> {
        if count > self.max_capacity() {
            return Err(TrySendError::Full(()));
        }
        self.0.try_reserve(count).map_err(|refusal| TrySendError::new(refusal, ()))?;
        Ok(PermitIterator { chan: &self.0, left: count })
    }

    /// Like [`try_reserve`](Self::try_reserve), but the permit or the error owns the sender.
    pub fn try_reserve_owned(self) -> Result<OwnedPermit<T>, TrySendError<Self>> {
        match self.0.try_reserve(1) {
            Ok(()) => Ok(OwnedPermit(Some(self))),
            Err(refusal) => Err(TrySendError::new(refusal, self)),
        }
    }
}

/// Room for one message, which dropping it gives back. See [`Sender::reserve`] for an example.
pub struct Permit<'a, T>(&'a Chan<T>);

impl<T> Permit<'_, T> {
    /// Sends `message` without waiting, even if the receiver has closed since.
    pub fn send(self, message: T) {
        mem::ManuallyDrop::new(self).0.redeem(&mut Some(message));
    }
}

impl<T> Drop for Permit<'_, T> {
    fn drop(&mut self) {
        self.0.release(1);
    }
}

/// Several [`Permit`]s. Dropping it gives back those not yet taken. See [`Sender::reserve_many`] for
/// an example.
pub struct PermitIterator<'a, T> {
    chan: &'a Chan<T>,
    left: usize,
}

impl<'a, T> Iterator for PermitIterator<'a, T> {
    type Item = Permit<'a, T>;

    fn next(&mut self) -> Option<Self::Item> {
        self.left = self.left.checked_sub(1)?;
        Some(Permit(self.chan))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<T> ExactSizeIterator for PermitIterator<'_, T> {}
impl<T> FusedIterator for PermitIterator<'_, T> {}

impl<T> Drop for PermitIterator<'_, T> {
    fn drop(&mut self) {
        self.chan.release(self.left);
    }
}

/// A [`Permit`] that owns its sender. See [`Sender::reserve_owned`] for an example.
pub struct OwnedPermit<T>(Option<Sender<T>>);

impl<T> OwnedPermit<T> {
    /// Sends `message` without waiting, even if the receiver has closed since. Returns the sender.
    pub fn send(self, message: T) -> Sender<T> {
        let sender = self.into_sender();
        sender.0.redeem(&mut Some(message));
        sender
    }

    /// Gives the room back, and returns the sender.
    pub fn release(self) -> Sender<T> {
        let sender = self.into_sender();
        sender.0.release(1);
        sender
    }

    /// Whether both are for the same channel.
    pub fn same_channel(&self, other: &Self) -> bool {
        other.0.as_ref().is_some_and(|sender| self.same_channel_as_sender(sender))
    }

    /// Whether it is for the channel of `sender`.
    pub fn same_channel_as_sender(&self, sender: &Sender<T>) -> bool {
        self.0.as_ref().is_some_and(|own| own.same_channel(sender))
    }

    fn into_sender(mut self) -> Sender<T> {
        self.0.take().expect("a permit has its sender until it is used")
    }
}

impl<T> Drop for OwnedPermit<T> {
    fn drop(&mut self) {
        if let Some(sender) = &self.0 {
            sender.0.release(1);
        }
    }
}

impl<T> fmt::Debug for Permit<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.describe("Permit", formatter)
    }
}

impl<T> fmt::Debug for PermitIterator<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("PermitIterator").field("left", &self.left).finish()
    }
}

impl<T> fmt::Debug for OwnedPermit<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("OwnedPermit").finish_non_exhaustive()
    }
}
