//! The handler's end of an ask.

use super::StopReason;
use super::deadlock::Wait;
use crate::channel::oneshot;
use crate::sync::Arc;
use std::fmt;

/// Why an asker is told something other than a reply.
pub(super) enum Unanswered {
    Panicked,
    Unhandled(StopReason),
}

/// What an asker receives.
pub(super) type Answer<R> = Result<R, Unanswered>;

/// The right to reply to one message, from any task or thread. See
/// [`DeferredHandler`](super::DeferredHandler) for an example.
///
/// Dropping it fails the ask with [`AskError::NoReply`](super::AskError::NoReply).
pub struct Responder<R> {
    /// `None` for a tell, and once used.
    asker: Option<oneshot::Sender<Answer<R>>>,
    /// The asker's wait, if the asker is an actor.
    pub(super) wait: Option<Arc<Wait>>,
}

impl<R> Responder<R> {
    #[inline]
    pub(super) fn nobody() -> Self {
        Self { asker: None, wait: None }
    }

    #[inline]
    pub(super) fn new(wait: Option<Arc<Wait>>) -> (Self, oneshot::Receiver<Answer<R>>) {
        let (asker, answer) = oneshot::channel();
        (Self { asker: Some(asker), wait }, answer)
    }

    /// Sends the reply without waiting, or returns it if nobody is waiting for one.
    #[inline]
    pub fn reply(mut self, reply: R) -> Option<R> {
        match self.take_asker() {
            Some(asker) => asker.send(Ok(reply)).err().and_then(|error| error.0.ok()),
            None => Some(reply),
        }
    }

    /// Whether nobody is waiting: the message was a tell, or its asker has given up.
    pub fn is_closed(&self) -> bool {
        self.asker.as_ref().is_none_or(oneshot::Sender::is_closed)
    }

    pub(super) fn refuse(&mut self, why: Unanswered) {
        if let Some(asker) = self.take_asker() {
            let _ = asker.send(Err(why));
        }
    }

    /// Ends the wait here, not when the asker next runs: this actor may ask it something before then.
    #[inline]
    fn take_asker(&mut self) -> Option<oneshot::Sender<Answer<R>>> {
        if let Some(wait) = &self.wait {
            wait.end();
        }
        self.asker.take()
    }
}

impl<R> Drop for Responder<R> {
    #[inline]
    fn drop(&mut self) {
        if self.asker.is_none() {
        } else if std::thread::panicking() {
            self.refuse(Unanswered::Panicked);
        } else {
            self.take_asker();
        }
    }
}

impl<R> fmt::Debug for Responder<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Responder").field("closed", &self.is_closed()).finish()
    }
}
