//! The handler's end of an ask.

use crate::actor::cell::MemberRef;
use crate::actor::deadlock::{Asker, Handling};
use crate::actor::reason::StopReason;
use crate::channel::{SendError, oneshot};
use std::fmt;

/// Why an asker is told something other than a reply.
pub(crate) enum Unanswered {
    Panicked,
    Unhandled(Box<StopReason>),
}

/// What an asker receives.
pub(crate) type Answer<R> = Result<R, Unanswered>;

/// The right to reply to one message, from any task or thread. See
/// [`DeferredHandler`](crate::actor::DeferredHandler) for an example.
///
/// Dropping it fails the ask with [`AskError::NoReply`](crate::actor::AskError::NoReply).
pub struct Responder<R> {
    /// Detached for a tell, and once used.
    asker: oneshot::Sender<Answer<R>>,
    /// The asker's wait, if the asker is an actor.
    pub(crate) wait: Option<Asker>,
}

impl<R> Responder<R> {
    #[inline]
    pub(crate) fn nobody() -> Self {
        Self { asker: oneshot::Sender::detached(), wait: None }
    }

    #[inline]
    pub(crate) fn new(wait: Option<Asker>) -> (Self, oneshot::Receiver<Answer<R>>) {
        let (asker, answer) = oneshot::channel();
        (Self { asker, wait }, answer)
    }

    /// Sends the reply without waiting, or returns it if nobody is waiting for one.
    #[inline(always)]
    pub fn reply(mut self, reply: R) -> Result<(), SendError<R>> {
        let asker = self.take_asker();
        // Nothing is left in it, which the compiler cannot see.
        std::mem::forget(self);
        if asker.is_detached() {
            std::mem::forget(asker);
            return Err(SendError(reply));
        }
        match asker.send(Ok(reply)) {
            Err(SendError(Ok(reply))) => Err(SendError(reply)),
            _ => Ok(()),
        }
    }

    /// Whether nobody is waiting: the message was a tell, or its asker has given up.
    pub fn is_closed(&self) -> bool {
        self.asker.is_closed()
    }

    /// Waits until nobody is waiting, so that work for an asker that has given up can stop.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future changes nothing.
    ///
    /// # Examples
    ///
    /// ```
    /// use handover::actor::Responder;
    ///
    /// async fn finish(mut responder: Responder<String>, work: impl Future<Output = String>) {
    ///     tokio::select! {
    ///         answer = work => drop(responder.reply(answer)),
    ///         () = responder.closed() => {}
    ///     }
    /// }
    /// ```
    pub async fn closed(&mut self) {
        self.asker.closed().await;
    }

    /// Whether the message was a tell.
    pub(crate) fn is_nobody(&self) -> bool {
        self.asker.is_detached()
    }

    /// Notes that `member` is handling the message, until the result is dropped.
    #[inline]
    pub(crate) fn begin_handling(&self, member: &MemberRef) -> Option<Handling> {
        self.wait.as_ref().map(|wait| wait.begin_handling(member.index))
    }

    pub(crate) fn refuse(&mut self, why: Unanswered) {
        let _ = self.take_asker().send(Err(why));
    }

    #[cold]
    fn abandon(&mut self) {
        if std::thread::panicking() {
            self.refuse(Unanswered::Panicked);
        }
        self.take_asker();
    }

    /// Ends the wait here, not when the asker next runs: this actor may ask it something before then.
    #[inline]
    fn take_asker(&mut self) -> oneshot::Sender<Answer<R>> {
        self.wait = None;
        std::mem::replace(&mut self.asker, oneshot::Sender::detached())
    }
}

impl<R> Drop for Responder<R> {
    #[inline]
    fn drop(&mut self) {
        if !self.asker.is_detached() {
            self.abandon();
        }
    }
}

impl<R> fmt::Debug for Responder<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Responder").field("closed", &self.is_closed()).finish()
    }
}
