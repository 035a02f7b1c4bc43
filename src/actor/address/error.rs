//! The errors that actors add to those of the channels.

use crate::BoxError;
use crate::actor::deadlock::Cycle;
use crate::actor::mailbox::Unanswered;
use crate::actor::reason::StopReason;
use crate::channel::{SendTimeoutError, TrySendError};
use std::error::Error;
use std::fmt;

/// An ask got no reply. If the message was not accepted, the error holds it.
#[doc = example!(
    "let counter = actor::spawn(Counter(0));",
    "counter.stop();",
    "let error = counter.ask(Add(7)).await.unwrap_err();",
    "assert!(matches!(error, AskError::Closed(Add(7))));",
)]
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum AskError<M> {
    /// The actor takes no more messages.
    Closed(M),
    /// The mailbox has no room, and the call does not wait for any.
    Full(M),
    /// No room came in time.
    SendTimeout(M),
    /// The ask would close a cycle of actors that wait on each other.
    Deadlock(M, Cycle),
    /// The message was accepted and may yet be handled, but no reply came in time.
    ReplyTimeout,
    /// The message was accepted, but the actor stopped for this reason before reaching it. It has
    /// gone to the dead-letter hook.
    Unhandled(StopReason),
    /// The handler panicked.
    Panicked,
    /// The handler was interrupted, or it dropped its [`Responder`](crate::actor::Responder).
    NoReply,
}

impl<M> AskError<M> {
    /// The message, if it was not accepted.
    pub fn into_inner(self) -> Option<M> {
        match self {
            Self::Closed(message)
            | Self::Full(message)
            | Self::SendTimeout(message)
            | Self::Deadlock(message, _) => Some(message),
            Self::ReplyTimeout | Self::Unhandled(_) | Self::Panicked | Self::NoReply => None,
        }
    }

    /// Whether the time ran out, before or after the message was accepted.
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::SendTimeout(_) | Self::ReplyTimeout)
    }

    pub(crate) fn from_try<T>(error: TrySendError<T>, unpack: impl FnOnce(T) -> M) -> Self {
        match error {
            TrySendError::Full(refused) => Self::Full(unpack(refused)),
            TrySendError::Closed(refused) => Self::Closed(unpack(refused)),
        }
    }

    pub(crate) fn from_timed(error: SendTimeoutError<M>) -> Self {
        match error {
            SendTimeoutError::Timeout(message) => Self::SendTimeout(message),
            SendTimeoutError::Closed(message) => Self::Closed(message),
        }
    }

    pub(crate) fn from_unanswered(why: Unanswered) -> Self {
        match why {
            Unanswered::Panicked => Self::Panicked,
            Unanswered::Unhandled(reason) => Self::Unhandled(*reason),
        }
    }
}

impl<M> fmt::Debug for AskError<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed(_) => formatter.write_str("Closed(..)"),
            Self::Full(_) => formatter.write_str("Full(..)"),
            Self::SendTimeout(_) => formatter.write_str("SendTimeout(..)"),
            Self::Deadlock(_, cycle) => write!(formatter, "Deadlock(.., {cycle})"),
            Self::ReplyTimeout => formatter.write_str("ReplyTimeout"),
            Self::Unhandled(reason) => write!(formatter, "Unhandled({reason:?})"),
            Self::Panicked => formatter.write_str("Panicked"),
            Self::NoReply => formatter.write_str("NoReply"),
        }
    }
}

impl<M> fmt::Display for AskError<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed(_) => formatter.write_str(CLOSED),
            Self::Full(_) => formatter.write_str("the actor's mailbox is full"),
            Self::SendTimeout(_) => formatter.write_str("timed out waiting for room in a mailbox"),
            Self::Deadlock(_, cycle) => write!(formatter, "the ask would deadlock: {cycle}"),
            Self::ReplyTimeout => formatter.write_str("timed out waiting for a reply"),
            Self::Unhandled(reason) => {
                write!(formatter, "the actor stopped before handling the message: {reason}")
            }
            Self::Panicked => formatter.write_str("the handler panicked"),
            Self::NoReply => formatter.write_str("the handler ended without replying"),
        }
    }
}

impl<M> Error for AskError<M> {}

const CLOSED: &str = "the actor takes no more messages";

/// Why [`register`](crate::actor::register) failed. See there for an example.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RegisterError {
    /// Another actor has this name.
    Taken(String),
    /// The actor takes no more messages.
    Closed,
}

impl fmt::Display for RegisterError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Taken(name) => write!(formatter, "another actor is registered as {name:?}"),
            Self::Closed => formatter.write_str(CLOSED),
        }
    }
}

impl Error for RegisterError {}

/// Why [`Addr::feed`](crate::actor::Addr::feed) ended before its consumer did. See there for an example.
#[derive(Debug)]
#[non_exhaustive]
pub enum FeedError {
    /// The actor takes no more messages.
    Closed,
    /// The transport could not receive or acknowledge. Feeding again may succeed.
    Failed(BoxError),
}

impl fmt::Display for FeedError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => formatter.write_str(CLOSED),
            Self::Failed(cause) => write!(formatter, "the transport failed: {cause}"),
        }
    }
}

impl Error for FeedError {}
