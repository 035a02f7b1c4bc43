//! The asker's end of an ask, in each of its forms, for addresses and recipients alike.

use super::accepts::Accepts;
use super::error::AskError;
use crate::actor::after;
use crate::actor::cell::current;
use crate::actor::deadlock::{Kind, On, Waiting};
use crate::actor::mailbox::{Answer, Envelope, Responder};
use crate::channel::{RecvError, RecvTimeoutError, oneshot};
use crate::wait::Deadline;
use std::time::Duration;

/// An ask that has not been answered.
pub(crate) struct Asking<R> {
    pub(crate) answer: oneshot::Receiver<Answer<R>>,
    /// Present if the asker is an actor.
    _waiting: Option<Waiting>,
}

/// An envelope to send, and the wait for its answer.
type Prepared<M, R> = (Box<Envelope<M, R>>, Asking<R>);

/// The wait begins before the envelope is sent, because waiting for room can deadlock too.
#[inline(always)]
pub(crate) fn prepare<M, R>(
    to: &(impl Accepts<M, R> + ?Sized),
    message: M,
) -> Result<Prepared<M, R>, AskError<M>> {
    let waiting = current::wait_for(to.cell(), On::Any, || Kind::Plain);
    if let Some(cycle) = waiting.as_ref().and_then(Waiting::break_cycle) {
        let closed = to.is_closed();
        return Err(if closed {
            AskError::Closed(message)
        } else {
            AskError::Deadlock(message, cycle)
        });
    }
    let (responder, answer) = Responder::new(waiting.as_ref().map(Waiting::asker));
    Ok((Envelope::ask(to.cell(), message, responder), Asking { answer, _waiting: waiting }))
}

#[inline]
pub(crate) fn conclude<M, R>(answer: Result<Answer<R>, RecvError>) -> Result<R, AskError<M>> {
    answer.map_err(|_| AskError::NoReply)?.map_err(AskError::from_unanswered)
}

pub(crate) async fn try_ask<M, R>(to: &dyn Accepts<M, R>, message: M) -> Result<R, AskError<M>> {
    let (envelope, mut asking) = prepare(to, message)?;
    to.try_send(envelope)
        .map_err(|error| AskError::from_try(error, |envelope| envelope.message))?;
    conclude((&mut asking.answer).await)
}

pub(crate) async fn ask_timeout<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    timeout: Duration,
) -> Result<R, AskError<M>> {
    let deadline = after(tokio::time::Instant::now(), timeout);
    let (envelope, mut asking) = prepare(to, message)?;
    to.send_timeout(envelope, timeout).await.map_err(AskError::from_timed)?;
    match tokio::time::timeout_at(deadline, &mut asking.answer).await {
        Ok(answer) => conclude(answer),
        // The reply may be there, behind a yield to the executor.
        Err(_) => conclude(Ok(asking.answer.try_recv().map_err(|_| AskError::ReplyTimeout)?)),
    }
}

/// `instead` is the async form of the call that is blocking.
pub(crate) fn ask_blocking<M, R>(
    to: &dyn Accepts<M, R>,
    message: M,
    instead: &'static str,
    deadline: Deadline,
) -> Result<R, AskError<M>> {
    let (envelope, mut asking) = prepare(to, message)?;
    to.send_blocking(envelope, instead, deadline).map_err(AskError::from_timed)?;
    match asking.answer.block_until(instead, deadline) {
        Err(RecvTimeoutError::Timeout) => Err(AskError::ReplyTimeout),
        answer => conclude(answer.map_err(|_| RecvError)),
    }
}
