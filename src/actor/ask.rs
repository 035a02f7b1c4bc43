//! The asker's end of an ask, in each of its forms, for addresses and recipients alike.

use super::deadlock::Waiting;
use super::letter::Letter;
use super::mailbox::Accepts;
use super::responder::Answer;
use super::{AskError, Responder};
use crate::channel::{RecvError, RecvTimeoutError, oneshot};
use crate::primitives::Arc;
use std::time::Duration;

/// An ask that has not been answered.
pub(super) struct Asking<R> {
    pub(super) answer: oneshot::Receiver<Answer<R>>,
    /// Present if the asker is an actor.
    _waiting: Option<Waiting>,
}

/// A letter to send, and the wait for its answer.
type Prepared<M, R> = (Box<Letter<M, R>>, Asking<R>);

/// The wait begins before the letter is sent, because waiting for room can deadlock too.
#[inline(always)]
pub(super) fn prepare<M, R>(
    to: &(impl Accepts<M, R> + ?Sized),
    message: M,
) -> Result<Prepared<M, R>, AskError<M>> {
    let waiting = Waiting::for_actor(to.status());
    if let Some(cycle) = waiting.as_ref().and_then(Waiting::break_cycle) {
        let closed = to.is_closed();
        return Err(if closed {
            AskError::Closed(message)
        } else {
            AskError::Deadlock(message, cycle)
        });
    }
    let (responder, answer) = Responder::new(waiting.as_ref().map(|it| Arc::clone(&it.wait)));
    Ok((Letter::ask(to.status(), message, responder), Asking { answer, _waiting: waiting }))
}

#[inline]
pub(super) fn conclude<M, R>(answer: Result<Answer<R>, RecvError>) -> Result<R, AskError<M>> {
    answer.map_err(|_| AskError::NoReply)?.map_err(AskError::from_unanswered)
}

pub(super) async fn try_ask<M, R>(to: &dyn Accepts<M, R>, message: M) -> Result<R, AskError<M>> {
    let (letter, mut asking) = prepare(to, message)?;
    to.try_post(letter).map_err(AskError::from_try)?;
    conclude((&mut asking.answer).await)
}

pub(super) async fn ask_timeout<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    timeout: Duration,
) -> Result<R, AskError<M>> {
    let deadline = super::after(tokio::time::Instant::now(), timeout);
    let (letter, mut asking) = prepare(to, message)?;
    to.post_timeout(letter, timeout).await.map_err(AskError::from_timed)?;
    match tokio::time::timeout_at(deadline, &mut asking.answer).await {
        Ok(answer) => conclude(answer),
        // The reply may be there, behind a yield to the executor.
        Err(_) => conclude(Ok(asking.answer.try_recv().map_err(|_| AskError::ReplyTimeout)?)),
    }
}

pub(super) fn ask_blocking<M, R>(to: &dyn Accepts<M, R>, message: M) -> Result<R, AskError<M>> {
    let (letter, asking) = prepare(to, message)?;
    to.post_blocking(letter).map_err(|error| AskError::Closed(error.0))?;
    conclude(asking.answer.recv_blocking())
}

pub(super) fn ask_blocking_timeout<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    timeout: Duration,
) -> Result<R, AskError<M>> {
    let start = std::time::Instant::now();
    let (letter, mut asking) = prepare(to, message)?;
    to.post_blocking_timeout(letter, timeout).map_err(AskError::from_timed)?;
    match asking.answer.recv_blocking_timeout(timeout.saturating_sub(start.elapsed())) {
        Err(RecvTimeoutError::Timeout) => Err(AskError::ReplyTimeout),
        answer => conclude(answer.map_err(|_| RecvError)),
    }
}
