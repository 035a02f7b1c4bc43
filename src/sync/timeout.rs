//! The error of a timed receive, which tokio does not have.

use std::fmt;

/// Why a timed receive gave nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// Nothing came in time.
    Timeout,
    /// The channel is closed, and nothing more will come.
    Closed,
}

impl RecvTimeoutError {
    /// The result of a wait that may have timed out, for a receive that may have found the end.
    pub(super) fn check<T>(outcome: Option<Option<T>>) -> Result<T, Self> {
        outcome.ok_or(Self::Timeout)?.ok_or(Self::Closed)
    }
}

impl fmt::Display for RecvTimeoutError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout => "timed out waiting on receive operation",
            Self::Closed => "channel closed",
        })
    }
}

impl std::error::Error for RecvTimeoutError {}
