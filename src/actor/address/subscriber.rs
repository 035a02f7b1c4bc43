//! A mailbox as seen by somebody who only tells it one type of message, as a topic does.

use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::handler::{AnyEnvelope, DeferredHandler, reopen};
use crate::actor::mailbox::{BoxFuture, Envelope, Mailbox};
use crate::channel::TrySendError;
use crate::wait::Deadline;

/// A mailbox that takes an `M`, whatever it replies with. The waiting calls say whether it did,
/// and report a dead letter if not.
pub(crate) trait Subscriber<M>: Send + Sync {
    fn try_tell(&self, message: M) -> Result<(), TrySendError<M>>;
    /// Leaves the message where it is until the wait is over.
    fn tell<'a>(&'a self, message: &'a mut Option<M>) -> BoxFuture<'a, bool>;
    fn tell_blocking(&self, message: M) -> bool;
    fn lose(&self, message: M);
}

impl<A: DeferredHandler<M>, M: Send + 'static> Subscriber<M> for Mailbox<AnyEnvelope<A>> {
    #[inline]
    fn try_tell(&self, message: M) -> Result<(), TrySendError<M>> {
        self.sender.try_send(Envelope::tell(&self.cell, message)).map_err(|error| match error {
            TrySendError::Full(envelope) => TrySendError::Full(reopen(envelope)),
            TrySendError::Closed(envelope) => TrySendError::Closed(reopen(envelope)),
        })
    }

    fn tell<'a>(&'a self, message: &'a mut Option<M>) -> BoxFuture<'a, bool> {
        Box::pin(async {
            let room = self.wait_for_room(self.sender.reserve()).await;
            let Some(message) = message.take() else { return false };
            let sent = match room {
                Ok(room) => {
                    room.send(Envelope::tell(&self.cell, message)).map_err(|it| reopen(it.0))
                }
                Err(_) => Err(message),
            };
            sent.map_err(|message| self.cell.refused(message)).is_ok()
        })
    }

    fn tell_blocking(&self, message: M) -> bool {
        let envelope = Envelope::tell(&self.cell, message);
        let sent = self.sender.send_blocking_as("Topic::publish", envelope, || Deadline::Never);
        sent.map_err(|error| self.cell.refused::<M>(reopen(error.into_inner()))).is_ok()
    }

    fn lose(&self, message: M) {
        self.cell.dead_letter(DeadLetterReason::MailboxFull, message);
    }
}
