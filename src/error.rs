//! The errors of putting and taking, shared by the queues that wait and by the channels, which
//! export them; and the boxed error of the layers that run the user's code.

use crate::wait::Refusal;
use std::error::Error;
use std::fmt;

/// Any error: what a transport, a pipeline's stage or an actor can fail with.
pub type BoxError = Box<dyn Error + Send + Sync>;

const SEND_CLOSED: &str = "sending into a closed channel";
const RECV_CLOSED: &str = "receiving from an empty and closed channel";

/// A send failed because the channel is closed. It holds the message.
///
/// See [`Sender::send`](crate::channel::Sender::send).
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

/// A send that does not wait failed. It holds the message.
///
/// See [`Sender::try_send`](crate::channel::Sender::try_send).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// There is no room.
    Full(T),
    /// The channel is closed.
    Closed(T),
}

/// A timed send failed. It holds the message.
///
/// See [`Sender::send_blocking_timeout`](crate::channel::Sender::send_blocking_timeout).
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendTimeoutError<T> {
    /// No room came in time.
    Timeout(T),
    /// The channel is closed.
    Closed(T),
}

/// A receive failed because the channel is closed and empty.
///
/// See [`Receiver::recv`](crate::channel::Receiver::recv).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecvError;

/// A receive that does not wait failed.
///
/// See [`Receiver::try_recv`](crate::channel::Receiver::try_recv).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is no message yet.
    Empty,
    /// The channel is closed and empty.
    Closed,
}

/// A timed receive failed.
///
/// See [`Receiver::recv_blocking_timeout`](crate::channel::Receiver::recv_blocking_timeout).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// No message came in time.
    Timeout,
    /// The channel is closed and empty.
    Closed,
}

impl<T> SendError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }

    /// The result of a finished send, which failed if its message is still there.
    #[inline]
    pub(crate) fn check(message: &mut Option<T>) -> Result<(), Self> {
        match message.take() {
            None => Ok(()),
            Some(message) => Err(Self(message)),
        }
    }
}

impl<T> TrySendError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Full(message) | Self::Closed(message)) = self;
        message
    }

    /// Whether there was no room.
    pub fn is_full(&self) -> bool {
        matches!(self, Self::Full(_))
    }

    /// Whether the channel is closed.
    pub fn is_closed(&self) -> bool {
        matches!(self, Self::Closed(_))
    }

    /// The result of a try, which failed if its message is still there.
    #[inline]
    pub(crate) fn check(outcome: Result<(), Refusal>, message: &mut Option<T>) -> Result<(), Self> {
        match message.take() {
            None => Ok(()),
            Some(message) if outcome == Err(Refusal::Closed) => Err(Self::Closed(message)),
            Some(message) => Err(Self::Full(message)),
        }
    }
}

impl<T> SendTimeoutError<T> {
    /// The message that was not sent.
    pub fn into_inner(self) -> T {
        let (Self::Timeout(message) | Self::Closed(message)) = self;
        message
    }

    /// Whether the time ran out.
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::Timeout(_))
    }

    /// Whether the channel is closed.
    pub fn is_closed(&self) -> bool {
        matches!(self, Self::Closed(_))
    }

    /// The result of a timed send, given how its last try went.
    pub(crate) fn check(last: Result<(), Refusal>, message: &mut Option<T>) -> Result<(), Self> {
        match message.take() {
            None => Ok(()),
            Some(message) if last == Err(Refusal::Closed) => Err(Self::Closed(message)),
            Some(message) => Err(Self::Timeout(message)),
        }
    }
}

impl TryRecvError {
    /// Whether the channel is open and has no message.
    pub fn is_empty(&self) -> bool {
        *self == Self::Empty
    }

    /// Whether the channel is closed and empty.
    pub fn is_closed(&self) -> bool {
        *self == Self::Closed
    }

    /// The result of a try, which succeeded if it left a message.
    #[inline]
    pub(crate) fn check<T>(
        outcome: Result<(), Refusal>,
        message: &mut Option<T>,
    ) -> Result<T, Self> {
        message.take().ok_or(if outcome == Err(Refusal::Closed) {
            Self::Closed
        } else {
            Self::Empty
        })
    }
}

impl RecvTimeoutError {
    /// Whether the time ran out.
    pub fn is_timeout(&self) -> bool {
        *self == Self::Timeout
    }

    /// Whether the channel is closed and empty.
    pub fn is_closed(&self) -> bool {
        *self == Self::Closed
    }

    /// The result of a timed receive, given how its last try went.
    pub(crate) fn check<T>(last: Result<(), Refusal>, message: &mut Option<T>) -> Result<T, Self> {
        message.take().ok_or(if last == Err(Refusal::Closed) {
            Self::Closed
        } else {
            Self::Timeout
        })
    }
}

impl<T> fmt::Debug for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("SendError(..)")
    }
}

impl<T> fmt::Debug for TrySendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_full() { "Full(..)" } else { "Closed(..)" })
    }
}

impl<T> fmt::Debug for SendTimeoutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_timeout() { "Timeout(..)" } else { "Closed(..)" })
    }
}

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(SEND_CLOSED)
    }
}

impl<T> fmt::Display for TrySendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_full() {
            "sending into a full channel"
        } else {
            SEND_CLOSED
        })
    }
}

impl<T> fmt::Display for SendTimeoutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_timeout() {
            "timed out waiting to send"
        } else {
            SEND_CLOSED
        })
    }
}

impl fmt::Display for RecvError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(RECV_CLOSED)
    }
}

impl fmt::Display for TryRecvError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_empty() {
            "receiving from an empty channel"
        } else {
            RECV_CLOSED
        })
    }
}

impl fmt::Display for RecvTimeoutError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(if self.is_timeout() {
            "timed out waiting to receive"
        } else {
            RECV_CLOSED
        })
    }
}

impl<T> Error for SendError<T> {}
impl<T> Error for TrySendError<T> {}
impl<T> Error for SendTimeoutError<T> {}
impl Error for RecvError {}
impl Error for TryRecvError {}
impl Error for RecvTimeoutError {}
