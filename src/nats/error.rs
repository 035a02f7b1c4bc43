//! What can go wrong between a queue and its server.

use crate::channel::ProduceError;
use std::fmt;

/// The sort of an [`Error`]. A send that fails with any but [`NoServer`](Self::NoServer) has stored
/// nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No server could serve the queue within its [timeout](super::QueueBuilder::timeout), or an
    /// answer was lost. A send may have been stored.
    NoServer,
    /// JetStream is switched off, for the server or for this account.
    JetStreamOff,
    /// The message, with its headers, is over the server's or the stream's limit.
    TooLarge,
    /// The queue's name is not a plain subject token.
    InvalidName,
    /// A setting is out of range, or needs a newer server.
    InvalidSetting,
    /// The id given to [`send_with_id`](super::Sender::send_with_id) cannot go in a header.
    InvalidId,
    /// A stream or consumer exists with other settings, or the queue exists in another JetStream
    /// domain. It was left as it is.
    Conflict,
    /// The queue is no longer on the server.
    Missing,
    /// The queue had no room in time, or its server was too busy to take the message.
    Full,
    /// The message cannot be written as JSON.
    Encode,
    /// The server refused for another reason, such as a lack of storage.
    Refused,
}

/// What became of a request that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// It had no effect, and would fail again.
    Final,
    /// It had no effect, and may succeed once the server is back or less busy.
    Wait,
    /// It may have had its effect.
    Unknown,
}

/// A refusal that callers act on, beyond its kind and verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cause {
    /// Nothing subscribes to the subject: the queue is gone, has no leader or is out of reach.
    NoListener,
    /// The stream is at its `max_bytes`, or the message alone is over that.
    ByteLimit,
    /// A cluster has noted a message's id, but not stored the message. It may yet, unless it noted
    /// the id and then found the stream full. Server 2.10 calls this a duplicate of message 0.
    IdInLimbo,
    /// The stream has no such message.
    NoMessage,
    /// Another program created the stream or consumer, differently, since we looked.
    Exists,
    /// JetStream is off, or is shutting down.
    Disabled,
}

/// A call on a [`Queue`](super::Queue) failed.
///
/// The transport errors of this module's producers, consumers and deliveries downcast to this.
#[doc = super::example!(
    "use handover::nats::{ErrorKind, Queue};",
    "",
    "let error = Queue::<u32>::open(&client, \"two.tokens\").await.unwrap_err();",
    "assert_eq!(error.kind(), ErrorKind::InvalidName);",
)]
#[derive(Clone)]
pub struct Error {
    kind: ErrorKind,
    text: String,
    verdict: Verdict,
    cause: Option<Cause>,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, text: impl Into<String>) -> Self {
        let verdict = if kind == ErrorKind::NoServer { Verdict::Unknown } else { Verdict::Final };
        Self { kind, text: text.into(), verdict, cause: None }
    }

    /// An error that says what its `kind` means for `queue`, and then `why`.
    pub(super) fn about(queue: &str, kind: ErrorKind, why: &str) -> Self {
        let what = match kind {
            ErrorKind::NoServer => format!("no NATS server for queue `{queue}`"),
            ErrorKind::JetStreamOff => format!(
                "JetStream is switched off for queue `{queue}` (start the server with `-js` and \
                 enable it for this account, or name its `domain`)"
            ),
            ErrorKind::TooLarge => format!("the message is too large for queue `{queue}`"),
            ErrorKind::Conflict => format!("another stream has the subjects of queue `{queue}`"),
            ErrorKind::Missing => format!("queue `{queue}` is no longer on the server"),
            ErrorKind::Full => format!("queue `{queue}` is full"),
            _ => format!("the server refused a request for queue `{queue}`"),
        };
        Self::new(kind, format!("{what}: {why}"))
    }

    pub(super) fn with_verdict(self, verdict: Verdict) -> Self {
        Self { verdict, ..self }
    }

    pub(super) fn with_cause(self, cause: Option<Cause>) -> Self {
        Self { cause, ..self }
    }

    pub(super) fn verdict(&self) -> Verdict {
        self.verdict
    }

    pub(super) fn is(&self, cause: Cause) -> bool {
        self.cause == Some(cause)
    }

    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}({:?})", self.kind, self.text)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

/// A send failed. It holds the message.
#[doc = super::example!(
    "if let Err(error) = queue.sender().send(\"cat.png\".to_owned()).await {",
    "    eprintln!(\"{error}\");",
    "    let unsent: String = error.into_inner();",
    "}",
)]
pub struct SendError<T> {
    pub(super) message: T,
    pub(super) error: Error,
}

impl<T> SendError<T> {
    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.error.kind
    }

    /// The message that was given to the send.
    pub fn into_inner(self) -> T {
        self.message
    }

    /// The message, and why its send failed.
    pub fn into_parts(self) -> (T, Error) {
        (self.message, self.error)
    }
}

impl<T> fmt::Debug for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "SendError(.., {:?})", self.error)
    }
}

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "could not send: {}", self.error)
    }
}

impl<T> std::error::Error for SendError<T> {}

impl<T> From<SendError<T>> for ProduceError<T> {
    fn from(SendError { message, error }: SendError<T>) -> Self {
        Self::Failed(message, Box::new(error))
    }
}
