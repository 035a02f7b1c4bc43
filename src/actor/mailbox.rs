//! The sending end of an actor's channel, which every strong address shares.

use super::letter::{BoxFuture, Envelope, Letter, reopen};
use super::seat::Signals;
use super::status::Status;
use super::{Actor, DeferredHandler, SendError, SendTimeoutError, StopReason, TrySendError};
use crate::channel::Sender;
use crate::sync::Arc;
use std::time::Duration;

/// Holds the channel's only sender, so dropping the last strong address closes it.
pub(super) struct Mailbox<A: Actor> {
    pub(super) sender: Sender<Envelope<A>>,
    pub(super) status: Arc<Status>,
}

impl<A: Actor> Mailbox<A> {
    /// Closes the channel. The actor handles the backlog, and then ends for `reason`.
    pub(super) fn stop(&self, reason: StopReason) {
        self.status.closing(reason);
        if self.sender.close() {
            // A seat that is waiting to be restarted does not listen to the channel.
            self.status.seats.iter().for_each(|seat| seat.wake());
        }
    }

    pub(super) fn kill(&self) {
        // The flags go up first, so that no seat takes the closed channel for an order to drain it.
        self.status.closing(StopReason::Killed);
        self.status.seats.iter().for_each(|seat| seat.raise(Signals::KILL));
        self.sender.close();
        self.status.seats.iter().for_each(|seat| seat.wake());
    }

    /// Sends `letter`, waiting for room.
    #[inline]
    pub(super) async fn send<M: Send + 'static>(
        &self,
        letter: Box<Letter<M, A::Reply>>,
    ) -> Result<(), SendError<M>>
    where
        A: DeferredHandler<M>,
    {
        self.sender.send(letter).await.map_err(|error| SendError(reopen(error.0)))
    }
}

/// A mailbox of any actor that takes an `M` and replies with an `R`. The calls are the channel's.
pub(super) trait Accepts<M, R>: Send + Sync {
    fn status(&self) -> &Arc<Status>;
    fn is_closed(&self) -> bool;
    fn try_post(&self, letter: Box<Letter<M, R>>) -> Result<(), TrySendError<M>>;
    fn post(&self, letter: Box<Letter<M, R>>) -> BoxFuture<'_, Result<(), SendError<M>>>;
    fn post_timeout(&self, letter: Box<Letter<M, R>>, timeout: Duration)
    -> BoxFuture<'_, Timed<M>>;
    fn post_blocking_timeout(&self, letter: Box<Letter<M, R>>, timeout: Duration) -> Timed<M>;

    fn post_blocking(&self, letter: Box<Letter<M, R>>) -> Result<(), SendError<M>>;
}

type Timed<M> = Result<(), SendTimeoutError<M>>;

impl<A: DeferredHandler<M>, M: Send + 'static> Accepts<M, A::Reply> for Mailbox<A> {
    fn status(&self) -> &Arc<Status> {
        &self.status
    }

    fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    #[inline]
    fn try_post(&self, letter: Box<Letter<M, A::Reply>>) -> Result<(), TrySendError<M>> {
        self.sender.try_send(letter).map_err(|error| match error {
            TrySendError::Full(envelope) => TrySendError::Full(reopen(envelope)),
            TrySendError::Closed(envelope) => TrySendError::Closed(reopen(envelope)),
        })
    }

    fn post(&self, letter: Box<Letter<M, A::Reply>>) -> BoxFuture<'_, Result<(), SendError<M>>> {
        Box::pin(self.send(letter))
    }

    fn post_timeout(
        &self,
        letter: Box<Letter<M, A::Reply>>,
        timeout: Duration,
    ) -> BoxFuture<'_, Timed<M>> {
        Box::pin(async move { reopen_timed(self.sender.send_timeout(letter, timeout).await) })
    }

    fn post_blocking(&self, letter: Box<Letter<M, A::Reply>>) -> Result<(), SendError<M>> {
        self.sender.send_blocking(letter).map_err(|error| SendError(reopen(error.0)))
    }

    fn post_blocking_timeout(
        &self,
        letter: Box<Letter<M, A::Reply>>,
        timeout: Duration,
    ) -> Timed<M> {
        reopen_timed(self.sender.send_blocking_timeout(letter, timeout))
    }
}

fn reopen_timed<A: DeferredHandler<M>, M: 'static>(outcome: Timed<Envelope<A>>) -> Timed<M> {
    outcome.map_err(|error| match error {
        SendTimeoutError::Timeout(envelope) => SendTimeoutError::Timeout(reopen(envelope)),
        SendTimeoutError::Closed(envelope) => SendTimeoutError::Closed(reopen(envelope)),
    })
}
