//! A channel that is attached as an extension of the mailbox.

use crate::actor::cell::ActorCell;
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::reason::StopReason;
use crate::channel::Receiver;
use futures_core::Stream;
use std::pin::Pin;
use std::task::{Context, Poll};

/// A receiver of any type of message that makes an `E`.
pub(crate) trait Channel<E>: Send {
    fn poll_next(&mut self, task: &mut Context<'_>) -> Poll<Option<E>>;
    fn close(&self);
    fn is_empty(&self) -> bool;
    /// Whether it has other receivers.
    fn is_shared(&self) -> bool;
    /// Closes it, and makes dead letters of what it holds.
    fn discard(&self, actor: &ActorCell, reason: &DeadLetterReason);
}

/// A receiver, and the way to put its messages in envelopes.
pub(crate) struct Attached<M, F>(pub(crate) Receiver<M>, pub(crate) F);

impl<M: Send + 'static, E, F: Fn(M) -> E + Send> Channel<E> for Attached<M, F> {
    fn poll_next(&mut self, task: &mut Context<'_>) -> Poll<Option<E>> {
        Pin::new(&mut self.0).poll_next(task).map(|message| message.map(&self.1))
    }

    fn close(&self) {
        // The panic of a sender's waker is not the actor's.
        let _ = StopReason::catch(|| self.0.close());
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn is_shared(&self) -> bool {
        self.0.receiver_count() > 1
    }

    fn discard(&self, actor: &ActorCell, reason: &DeadLetterReason) {
        self.close();
        self.0.try_iter().for_each(|message| actor.dead_letter(reason.clone(), message));
    }
}
