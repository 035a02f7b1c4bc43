//! The sending end of an actor's channel, which every strong address shares.

use super::deadlock::{IsFull, Waiting};
use super::letter::{BoxFuture, Envelope, Letter, reopen};
use super::seat::{Seat, Signals};
use super::status::Status;
use super::{
    Actor, DeferredHandler, SendError, SendTimeoutError, StopReason, TARGET, TrySendError,
};
use crate::channel::Sender;
use crate::primitives::Arc;
use crate::wait::Kind;
use std::future::poll_fn;
use std::pin::pin;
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
            let supervised = |seat: &&Seat| seat.signals().has(Signals::SUPERVISED);
            self.status.seats.iter().filter(supervised).for_each(Seat::wake);
        }
    }

    /// The usual way of a send that may wait, with no future to set up. If it returns the envelope,
    /// the caller must send that.
    #[inline(always)]
    pub(super) fn post_at_once(&self, envelope: Envelope<A>) -> Option<Envelope<A>> {
        let mut envelope = Some(envelope);
        self.sender.send_at_once(&mut envelope, Kind::Future);
        envelope
    }

    /// Drives a wait for room, so that an ask can see the running actor held up by it. The wait is
    /// listed only between polls, when it cannot have succeeded. That is not so on a rendezvous,
    /// where the receiver takes the message, so there it is not listed.
    pub(super) async fn wait_for_room<F: Future>(&self, sending: F) -> F::Output {
        let (mut sending, mut waiting) = (pin!(sending), None);
        let gauge = || -> IsFull {
            let sender = self.sender.downgrade();
            Box::new(move || sender.upgrade().is_some_and(|it| it.is_full() && !it.is_closed()))
        };
        poll_fn(|task| {
            waiting = None;
            let outcome = sending.as_mut().poll(task);
            if outcome.is_pending() && self.sender.capacity() != Some(0) {
                waiting = Waiting::for_room(&self.status, gauge);
                if let Some(cycle) = waiting.as_ref().and_then(Waiting::break_cycle) {
                    tracing::error!(target: TARGET, %cycle, "deadlocked waiting for room");
                }
            }
            outcome
        })
        .await
    }

    pub(super) fn kill(&self) {
        // The flags go up first, so that no seat takes the closed channel for an order to drain it.
        self.status.closing(StopReason::Killed);
        self.status.seats.iter().for_each(|seat| seat.raise(Signals::KILL));
        self.sender.close();
        self.status.seats.iter().for_each(|seat| seat.wake());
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
        Box::pin(async {
            self.wait_for_room(self.sender.send(letter))
                .await
                .map_err(|error| SendError(reopen(error.0)))
        })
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
