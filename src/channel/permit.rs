//! Room set aside for a message.

use super::progress::Progress;
use super::shared::Shared;
use super::{SendError, Sender};
use crate::queue::Pledge;
use crate::wait::Caller;
use std::borrow::Borrow;
use std::fmt;
use std::future::poll_fn;

/// Room on the channel of `sender`, given back when dropped.
struct Room<T, S: Borrow<Sender<T>>> {
    sender: S,
    /// `None` once used.
    pledge: Option<Pledge<T>>,
}

impl<T, S: Borrow<Sender<T>>> Room<T, S> {
    fn shared(&self) -> &Shared<T> {
        &self.sender.borrow().shared
    }

    fn send(&mut self, message: &mut Option<T>) -> Result<(), SendError<T>> {
        if let Some(pledge) = self.pledge.take() {
            self.shared().send_reserved(pledge, message);
        }
        SendError::check(message)
    }
}

impl<T, S: Borrow<Sender<T>>> Drop for Room<T, S> {
    fn drop(&mut self) {
        if let Some(pledge) = self.pledge.take() {
            self.shared().release(pledge);
        }
    }
}

/// Room for one message, from [`Sender::reserve`] or [`Sender::try_reserve`].
///
/// It holds room, not a place in line: the message is ordered by when it is sent, and receivers do
/// not wait for it. Dropping the permit gives the room back.
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::bounded(2);
/// let permit = sender.try_reserve().unwrap();
/// sender.try_send("first").unwrap();
/// permit.send("second").unwrap();
/// assert!(receiver.try_iter().eq(["first", "second"]));
/// ```
#[must_use = "dropping a permit gives its room back"]
pub struct Permit<'a, T>(Room<T, &'a Sender<T>>);

impl<'a, T> Permit<'a, T> {
    pub(super) fn new(sender: &'a Sender<T>, pledge: Pledge<T>) -> Self {
        Self(Room { sender, pledge: Some(pledge) })
    }

    /// Sends `message` without waiting. Fails only if the channel has closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        self.0.send(&mut Some(message))
    }
}

/// A [`Permit`] that owns its sender. See [`Sender::reserve_owned`] for an example.
#[must_use = "dropping a permit gives its room back"]
pub struct OwnedPermit<T>(Room<T, Sender<T>>);

impl<T> OwnedPermit<T> {
    pub(super) fn new(sender: Sender<T>, pledge: Pledge<T>) -> Self {
        Self(Room { sender, pledge: Some(pledge) })
    }

    /// Sends `message` without waiting. Fails only if the channel has closed.
    pub fn send(mut self, message: T) -> Result<(), SendError<T>> {
        self.0.send(&mut Some(message))
    }
}

impl<T> fmt::Debug for Permit<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.shared().describe("Permit", formatter)
    }
}

impl<T> fmt::Debug for OwnedPermit<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.shared().describe("OwnedPermit", formatter)
    }
}

/// A wait for room, withdrawn when dropped.
pub(super) struct Reservation<'a, T> {
    shared: &'a Shared<T>,
    progress: Progress<T>,
}

impl<'a, T> Reservation<'a, T> {
    pub(super) async fn wait(shared: &'a Shared<T>) -> Result<Pledge<T>, SendError<()>> {
        let mut this = Self { shared, progress: Progress::new() };
        let room =
            poll_fn(|context| shared.poll_reserve(&mut this.progress, Caller::future(context)));
        room.await.map_err(|_| SendError(()))
    }
}

impl<T> Drop for Reservation<'_, T> {
    fn drop(&mut self) {
        self.shared.cancel_reserve(&mut self.progress);
    }
}
