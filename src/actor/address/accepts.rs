//! A mailbox as seen by somebody who has one type of message for it.

use super::subscriber::Subscriber;
use crate::actor::cell::ActorCell;
use crate::actor::handler::{AnyEnvelope, DeferredHandler, downcast, reopen};
use crate::actor::mailbox::{BoxFuture, Envelope, Mailbox};
use crate::channel::{SendTimeoutError, TrySendError};
use crate::primitives::Arc;
use crate::wait::Deadline;
use std::time::Duration;

/// A mailbox of any actor that takes an `M` and replies with an `R`. The calls are the channel's.
pub(crate) trait Accepts<M, R>: Subscriber<M> {
    fn cell(&self) -> &Arc<ActorCell>;
    fn is_closed(&self) -> bool;
    fn closed(&self) -> BoxFuture<'_, ()>;
    fn try_send(&self, envelope: Boxed<M, R>) -> Result<(), TrySendError<Boxed<M, R>>>;
    /// Sends now if that can be done without waiting or yielding, and otherwise gives the wait.
    fn start_send(&self, envelope: Boxed<M, R>) -> Option<BoxFuture<'_, Sent<M, R>>>;
    fn send_timeout(&self, envelope: Boxed<M, R>, timeout: Duration) -> BoxFuture<'_, Timed<M>>;
    /// `instead` is the async form of the call that is blocking.
    fn send_blocking(
        &self,
        envelope: Boxed<M, R>,
        instead: &'static str,
        deadline: Deadline,
    ) -> Timed<M>;
}

type Boxed<M, R> = Box<Envelope<M, R>>;
type Sent<M, R> = Result<(), Boxed<M, R>>;
type Timed<M> = Result<(), SendTimeoutError<M>>;

impl<M, R> dyn Accepts<M, R> + '_ {
    /// Waits for room. A closed mailbox hands the envelope back.
    #[inline]
    pub(super) async fn send(&self, envelope: Boxed<M, R>) -> Sent<M, R> {
        let Some(waiting) = self.start_send(envelope) else { return Ok(()) };
        waiting.await
    }
}

impl<A: DeferredHandler<M>, M: Send + 'static> Accepts<M, A::Reply> for Mailbox<AnyEnvelope<A>> {
    fn cell(&self) -> &Arc<ActorCell> {
        &self.cell
    }

    fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    fn closed(&self) -> BoxFuture<'_, ()> {
        Box::pin(self.sender.closed())
    }

    #[inline]
    fn try_send(
        &self,
        envelope: Boxed<M, A::Reply>,
    ) -> Result<(), TrySendError<Boxed<M, A::Reply>>> {
        self.sender.try_send(envelope).map_err(|error| match error {
            TrySendError::Full(envelope) => TrySendError::Full(downcast(envelope)),
            TrySendError::Closed(envelope) => TrySendError::Closed(downcast(envelope)),
        })
    }

    fn start_send(&self, envelope: Boxed<M, A::Reply>) -> Option<BoxFuture<'_, Sent<M, A::Reply>>> {
        let envelope = self.send_at_once(envelope)?;
        Some(Box::pin(async {
            self.wait_for_room(self.sender.send(envelope)).await.map_err(|error| downcast(error.0))
        }))
    }

    fn send_timeout(
        &self,
        envelope: Boxed<M, A::Reply>,
        timeout: Duration,
    ) -> BoxFuture<'_, Timed<M>> {
        Box::pin(async move { reopen_timed(self.sender.send_timeout(envelope, timeout).await) })
    }

    fn send_blocking(
        &self,
        envelope: Boxed<M, A::Reply>,
        instead: &'static str,
        deadline: Deadline,
    ) -> Timed<M> {
        reopen_timed(self.sender.send_blocking_as(instead, envelope, || deadline))
    }
}

fn reopen_timed<A: DeferredHandler<M>, M: 'static>(outcome: Timed<AnyEnvelope<A>>) -> Timed<M> {
    outcome.map_err(|error| match error {
        SendTimeoutError::Timeout(envelope) => SendTimeoutError::Timeout(reopen(envelope)),
        SendTimeoutError::Closed(envelope) => SendTimeoutError::Closed(reopen(envelope)),
    })
}
