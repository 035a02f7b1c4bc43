//! A bounded sender for poll functions.

use crate::sync::mpsc::{Claim, Sender};
use crate::sync::runtime::budgeted_unless_failed;
use futures_sink::Sink;
use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

/// The channel or the [`PollSender`] is closed.
#[derive(Debug)]
pub struct PollSendError<T>(Option<T>);

impl<T> PollSendError<T> {
    /// The message, if the call that failed was given one.
    pub fn into_inner(self) -> Option<T> {
        self.0
    }
}

impl<T> fmt::Display for PollSendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("channel closed")
    }
}

impl<T: fmt::Debug> std::error::Error for PollSendError<T> {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    Open,
    /// It has found the channel closed.
    Refused,
    /// By its owner. It keeps its sender only while it holds a permit.
    Closed,
}

/// A [`Sender`] that is polled for room, and is a `Sink`. See the [module](super) for an example.
#[derive(Debug)]
pub struct PollSender<T> {
    sender: Option<Sender<T>>,
    claim: Claim,
    state: State,
}

impl<T> PollSender<T> {
    /// Wraps `sender`.
    pub fn new(sender: Sender<T>) -> Self {
        Self { sender: Some(sender), claim: Claim::None, state: State::Open }
    }

    /// Ready once it holds room for one [`send_item`](Self::send_item). An error is for good.
    pub fn poll_reserve(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), PollSendError<T>>> {
        if self.claim == Claim::Held {
            return Poll::Ready(Ok(()));
        }
        if let (Some(sender), State::Open) = (&self.sender, self.state) {
            if ready!(budgeted_unless_failed(context, |it| sender.0.poll_claim(
                &mut self.claim,
                1,
                it
            )))
            .is_ok()
            {
                return Poll::Ready(Ok(()));
            }
            self.state = State::Refused;
        }
        Poll::Ready(Err(PollSendError(None)))
    }

    /// Sends `message` into the room that it holds, or returns it if it is closed.
    ///
    /// # Panics
    ///
    /// If it is open, and [`poll_reserve`](Self::poll_reserve) has not succeeded since the last send.
    #[track_caller]
    pub fn send_item(&mut self, message: T) -> Result<(), PollSendError<T>> {
        let (Some(sender), Claim::Held) = (&self.sender, self.claim) else {
            assert!(self.is_closed(), "`send_item` called without first calling `poll_reserve`");
            return Err(PollSendError(Some(message)));
        };
        self.claim = Claim::None;
        sender.0.redeem(&mut Some(message));
        self.let_go_if_closed();
        Ok(())
    }

    /// Whether it has been closed, or has found that the channel is.
    pub fn is_closed(&self) -> bool {
        self.state != State::Open
    }

    /// The sender, unless this has been [closed](Self::close).
    pub fn get_ref(&self) -> Option<&Sender<T>> {
        self.sender.as_ref().filter(|_| self.state != State::Closed)
    }

    /// Lets go of the sender. Room that it holds already is good for one last send.
    pub fn close(&mut self) {
        self.state = State::Closed;
        if self.claim != Claim::Held {
            self.abort_send();
        }
    }

    /// Gives up the room that it holds or is waiting for. Returns whether there was any.
    pub fn abort_send(&mut self) -> bool {
        let had_begun = self.claim != Claim::None;
        if let Some(sender) = &self.sender {
            sender.0.withdraw(&mut self.claim, 1);
        }
        self.let_go_if_closed();
        had_begun
    }

    fn let_go_if_closed(&mut self) {
        self.sender.take_if(|_| self.state == State::Closed);
    }
}

impl<T> Clone for PollSender<T> {
    /// A sender that holds no room. That of a closed one is closed.
    fn clone(&self) -> Self {
        let state = if self.state == State::Closed { State::Closed } else { State::Open };
        Self { sender: self.get_ref().cloned(), claim: Claim::None, state }
    }
}

impl<T> Drop for PollSender<T> {
    fn drop(&mut self) {
        self.abort_send();
    }
}

impl<T> Sink<T> for PollSender<T> {
    type Error = PollSendError<T>;

    fn poll_ready(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), Self::Error>> {
        self.get_mut().poll_reserve(context)
    }

    fn start_send(self: Pin<&mut Self>, message: T) -> Result<(), Self::Error> {
        self.get_mut().send_item(message)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        self.get_mut().close();
        Poll::Ready(Ok(()))
    }
}
