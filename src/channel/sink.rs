//! A sender as a `Sink`.

use super::progress::Progress;
use super::{SendError, Sender};
use crate::queue::Pledge;
use crate::wait::{Caller, Kind};
use futures_sink::Sink;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// A [`Sender`] as a [`Sink`], from [`Sender::into_sink`].
///
/// `poll_ready` reserves room and `start_send` sends into it, so the sink never holds a message and
/// dropping it loses none. On a closed channel it is `start_send` that fails, so that the error can
/// carry the message. The room stays reserved until it is used, or the sink is closed or dropped.
/// Closing the sink drops its sender, and leaves the channel open if there are others.
///
/// A sink can be left unpolled without being dropped, so a rendezvous receive never waits for one.
/// It lets the longest-waiting sink send and carries on. If another sender reaches it first, the
/// sink's message is kept for the next receive. So is that of a sink which has been passed over
/// several times in a row: each sink can be one message ahead of the receivers.
///
/// # Examples
///
/// ```
/// # futures::executor::block_on(async {
/// use futures::{StreamExt, stream};
///
/// let (sender, receiver) = handover::channel::bounded(4);
/// stream::iter([1, 2, 3]).map(Ok).forward(sender.into_sink()).await.unwrap();
/// assert_eq!(receiver.collect::<Vec<_>>().await, [1, 2, 3]);
/// # });
/// ```
pub struct SenderSink<T> {
    /// `None` once the sink is closed.
    sender: Option<Sender<T>>,
    progress: Progress<T>,
    /// The room that `poll_ready` found.
    room: Option<Pledge<T>>,
}

impl<T> Unpin for SenderSink<T> {}

impl<T> SenderSink<T> {
    pub(super) fn new(sender: Sender<T>) -> Self {
        Self { sender: Some(sender), progress: Progress::new(), room: None }
    }

    /// Stops waiting for room, and gives back any that is held.
    fn let_go(&mut self) {
        let Some(sender) = &self.sender else { return };
        sender.shared.cancel_reserve(&mut self.progress);
        if let Some(room) = self.room.take() {
            sender.shared.release(room);
        }
    }
}

impl<T> Sink<T> for SenderSink<T> {
    type Error = SendError<T>;

    fn poll_ready(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), Self::Error>> {
        let this = self.get_mut();
        if let (Some(sender), None) = (&this.sender, &this.room) {
            this.room = ready!(
                sender.shared.poll_reserve(&mut this.progress, Caller::new(Kind::Sink, context))
            )
            .ok();
        }
        Poll::Ready(Ok(()))
    }

    /// Without room from `poll_ready`, this sends if it can and otherwise returns the message.
    fn start_send(self: Pin<&mut Self>, message: T) -> Result<(), Self::Error> {
        let this = self.get_mut();
        let mut message = Some(message);
        if let Some(sender) = &this.sender {
            match this.room.take() {
                Some(room) => sender.shared.send_reserved(room, &mut message),
                None => drop(sender.shared.try_send(&mut message)),
            }
        }
        SendError::check(&mut message)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        let this = self.get_mut();
        this.let_go();
        this.sender = None;
        Poll::Ready(Ok(()))
    }
}

impl<T> Drop for SenderSink<T> {
    fn drop(&mut self) {
        self.let_go();
    }
}

impl<T> fmt::Debug for SenderSink<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("SenderSink").field(&self.sender).finish()
    }
}
