//! The ways in which a send or a receive can fail.

use std::error::Error;
use std::fmt;

pub use crate::sync::mpsc::error::TrySendError;

/// There is no receiver. This holds the message.
#[derive(Debug)]
pub struct SendError<T>(pub T);

/// Why a receive gave no message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RecvError {
    /// Every sender is gone, and every message has been received.
    Closed,
    /// This many messages were evicted unseen. The next receive gives the oldest that is left.
    Lagged(u64),
}

/// Why a receive that does not wait gave no message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is none now.
    Empty,
    /// As [`RecvError::Closed`].
    Closed,
    /// As [`RecvError::Lagged`].
    Lagged(u64),
}

/// Why a timed receive gave no message.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// None came in time.
    Timeout,
    /// As [`RecvError::Closed`].
    Closed,
    /// As [`RecvError::Lagged`].
    Lagged(u64),
}

impl RecvTimeoutError {
    /// The result of a receive that may have timed out.
    pub(super) fn check<T>(outcome: Option<Result<T, RecvError>>) -> Result<T, Self> {
        outcome.ok_or(Self::Timeout)?.map_err(|error| match error {
            RecvError::Closed => Self::Closed,
            RecvError::Lagged(missed) => Self::Lagged(missed),
        })
    }
}

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        RecvError::Closed.fmt(formatter)
    }
}

impl fmt::Display for RecvError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Closed => formatter.write_str("channel closed"),
            Self::Lagged(missed) => write!(formatter, "channel lagged by {missed}"),
        }
    }
}

impl fmt::Display for TryRecvError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Empty => formatter.write_str("channel empty"),
            Self::Closed => RecvError::Closed.fmt(formatter),
            Self::Lagged(missed) => RecvError::Lagged(missed).fmt(formatter),
        }
    }
}

impl fmt::Display for RecvTimeoutError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Timeout => crate::sync::timeout::RecvTimeoutError::Timeout.fmt(formatter),
            Self::Closed => RecvError::Closed.fmt(formatter),
            Self::Lagged(missed) => RecvError::Lagged(missed).fmt(formatter),
        }
    }
}

impl<T: fmt::Debug> Error for SendError<T> {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}
