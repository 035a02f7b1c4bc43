//! What can go wrong between a queue and its server.

use crate::channel::ProduceError;
use std::fmt;

/// The sort of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// No server answered within the queue's [timeout](super::QueueBuilder::timeout). A send that
    /// was under way when the connection broke may have been stored.
    NoServer,
    /// JetStream is switched off, for the server or for this account.
    JetStreamOff,
    /// The message, with its headers, is over the server's or the stream's limit.
    TooLarge,
    /// The queue's name is not a plain subject token.
    InvalidName,
    /// A setting is out of range.
    InvalidSetting,
    /// The id given to [`send_with_id`](super::Sender::send_with_id) cannot go in a header.
    InvalidId,
    /// A stream or consumer exists with other settings. It was left as it is.
    Conflict,
    /// The queue is no longer on the server.
    Missing,
    /// The queue had no room in time. The message was not stored.
    Full,
    /// The message cannot be written as JSON.
    Encode,
    /// The server refused for another reason, such as a lack of storage.
    Refused,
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
    /// JetStream's number for it, if it came from there.
    code: Option<u64>,
    /// Whether a server that is restarting or changing leader could have caused it.
    transient: bool,
}

impl Error {
    pub(super) fn new(kind: ErrorKind, text: impl Into<String>) -> Self {
        Self { kind, text: text.into(), code: None, transient: kind == ErrorKind::NoServer }
    }

    pub(super) fn with_code(self, code: u64) -> Self {
        Self { code: Some(code), ..self }
    }

    pub(super) fn transient_if(self, transient: bool) -> Self {
        Self { transient, ..self }
    }

    pub(super) fn code(&self) -> Option<u64> {
        self.code
    }

    pub(super) fn is_transient(&self) -> bool {
        self.transient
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
