//! A mailbox as seen by somebody who has one type of message for it.

use crate::actor::cell::ActorCell;
use crate::actor::handler::{AnyEnvelope, DeferredHandler, reopen};
use crate::actor::mailbox::{BoxFuture, Envelope, Mailbox};
use crate::channel::{SendError, SendTimeoutError, TrySendError};
use crate::primitives::Arc;
use std::time::Duration;

/// A mailbox of any actor that takes an `M` and replies with an `R`. The calls are the channel's.
pub(crate) trait Accepts<M, R>: Send + Sync {
    fn cell(&self) -> &Arc<ActorCell>;
    fn is_closed(&self) -> bool;
    fn try_send(&self, envelope: Box<Envelope<M, R>>) -> Result<(), TrySendError<M>>;
    fn send(&self, envelope: Box<Envelope<M, R>>) -> BoxFuture<'_, Result<(), SendError<M>>>;
    fn send_timeout(
        &self,
        envelope: Box<Envelope<M, R>>,
        timeout: Duration,
    ) -> BoxFuture<'_, Timed<M>>;
    fn send_blocking_timeout(&self, envelope: Box<Envelope<M, R>>, timeout: Duration) -> Timed<M>;

    fn send_blocking(&self, envelope: Box<Envelope<M, R>>) -> Result<(), SendError<M>>;
}

type Timed<M> = Result<(), SendTimeoutError<M>>;

impl<A: DeferredHandler<M>, M: Send + 'static> Accepts<M, A::Reply> for Mailbox<AnyEnvelope<A>> {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.cell
    }

    fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    #[inline]
    fn try_send(&self, envelope: Box<Envelope<M, A::Reply>>) -> Result<(), TrySendError<M>> {
        self.sender.try_send(envelope).map_err(|error| match error {
            TrySendError::Full(envelope) => TrySendError::Full(reopen(envelope)),
            TrySendError::Closed(envelope) => TrySendError::Closed(reopen(envelope)),
        })
    }

    fn send(
        &self,
        envelope: Box<Envelope<M, A::Reply>>,
    ) -> BoxFuture<'_, Result<(), SendError<M>>> {
        Box::pin(async {
            self.wait_for_room(self.sender.send(envelope))
                .await
                .map_err(|error| SendError(reopen(error.0)))
        })
    }

    fn send_timeout(
        &self,
        envelope: Box<Envelope<M, A::Reply>>,
        timeout: Duration,
    ) -> BoxFuture<'_, Timed<M>> {
        Box::pin(async move { reopen_timed(self.sender.send_timeout(envelope, timeout).await) })
    }

    fn send_blocking(&self, envelope: Box<Envelope<M, A::Reply>>) -> Result<(), SendError<M>> {
        self.sender.send_blocking(envelope).map_err(|error| SendError(reopen(error.0)))
    }

    fn send_blocking_timeout(
        &self,
        envelope: Box<Envelope<M, A::Reply>>,
        timeout: Duration,
    ) -> Timed<M> {
        reopen_timed(self.sender.send_blocking_timeout(envelope, timeout))
    }
}

fn reopen_timed<A: DeferredHandler<M>, M: 'static>(outcome: Timed<AnyEnvelope<A>>) -> Timed<M> {
    outcome.map_err(|error| match error {
        SendTimeoutError::Timeout(envelope) => SendTimeoutError::Timeout(reopen(envelope)),
        SendTimeoutError::Closed(envelope) => SendTimeoutError::Closed(reopen(envelope)),
    })
}
