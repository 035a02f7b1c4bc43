//! The stored format, version 1: names, headers and payload. `docs/nats.md` specifies it.
//!
//! Streams outlive the programs that fill them, so every later release must read what this one
//! writes. A reader ignores headers that it does not know, so adding one needs no new version. Any
//! other change does. `tests/nats/format.rs` keeps samples.

use super::{Error, ErrorKind};
use async_nats::header::NATS_MESSAGE_ID;
use async_nats::{HeaderMap, HeaderName, Subject};
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;

const VERSION: &str = "1";
const VERSION_HEADER: HeaderName = HeaderName::from_static("Handover-Version");
const DETAIL_HEADER: HeaderName = HeaderName::from_static("Handover-Detail");
const DELIVERIES_HEADER: HeaderName = HeaderName::from_static("Handover-Deliveries");

/// The server obeys headers that start with this, so they are never copied.
const SERVER_PREFIX: &str = "Nats-";

/// The durable consumer that all of a queue's workers share.
pub(super) const CONSUMER: &str = "workers";

/// A stream's name becomes a directory's, and those end at 255 bytes.
const MAX_NAME: usize = 200;
const MAX_ID: usize = 256;

/// In characters. A decoding error can quote the whole payload.
const MAX_DETAIL: usize = 300;

/// What one queue's parts are called on the server.
#[derive(Debug)]
pub(super) struct Names {
    pub(super) queue: String,
    pub(super) stream: String,
    pub(super) subject: Subject,
    pub(super) dead_stream: String,
}

impl Names {
    pub(super) fn new(queue: &str) -> Result<Self, Error> {
        let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        if !(1..=MAX_NAME).contains(&queue.len()) || !queue.bytes().all(plain) {
            let rule = format!("use 1 to {MAX_NAME} ASCII letters, digits, `-` and `_`");
            let text = format!("the queue name {queue:?} is not a plain subject token: {rule}");
            return Err(Error::new(ErrorKind::InvalidName, text));
        }
        Ok(Self {
            queue: queue.to_owned(),
            stream: format!("handover-queue-{queue}"),
            subject: format!("handover.queue.{queue}").into(),
            dead_stream: format!("handover-dead-{queue}"),
        })
    }

    /// The reason is in the subject because that does not count towards the server's size limit.
    pub(super) fn dead_subject(&self, reason: DeadLetterReason) -> Subject {
        format!("handover.dead.{}.{}", self.queue, reason.token()).into()
    }

    pub(super) fn all_dead_subjects(&self) -> String {
        format!("handover.dead.{}.*", self.queue)
    }
}

/// Why a message became a [`DeadLetter`](super::DeadLetter).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DeadLetterReason {
    /// It is not the JSON of the queue's type, or its format version is missing or unknown.
    Undecodable,
    /// It used up its [deliveries](super::QueueBuilder::max_deliveries) unacknowledged.
    Exhausted,
    /// Another reason, which the [detail](super::DeadLetter::detail) gives.
    Other,
}

impl DeadLetterReason {
    fn token(self) -> &'static str {
        match self {
            Self::Undecodable => "undecodable",
            Self::Exhausted => "exhausted",
            Self::Other => "other",
        }
    }

    pub(super) fn of_subject(subject: &str) -> Self {
        let named = |reason: &Self| subject.rsplit('.').next() == Some(reason.token());
        [Self::Undecodable, Self::Exhausted].into_iter().find(named).unwrap_or(Self::Other)
    }
}

impl fmt::Display for DeadLetterReason {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.token())
    }
}

/// Checks an id that the user chose. A header loses line breaks and outer spaces, which would make
/// different ids equal.
pub(super) fn check_id(id: &str) -> Result<(), Error> {
    if (1..=MAX_ID).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    let text = format!("a message id is 1 to {MAX_ID} printable ASCII characters, without spaces");
    Err(Error::new(ErrorKind::InvalidId, text))
}

/// A message as a stream holds it.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub(super) headers: HeaderMap,
    pub(super) payload: Bytes,
}

impl Record {
    /// A new message. The server stores only one message with each `id`.
    pub(super) fn new(payload: Bytes, id: &str) -> Self {
        let mut headers = HeaderMap::new();
        headers.insert(VERSION_HEADER, VERSION);
        headers.insert(NATS_MESSAGE_ID, id);
        Self { headers, payload }
    }

    pub(super) fn encode<T: Serialize>(message: &T) -> Result<Bytes, Error> {
        serde_json::to_vec(message).map(Bytes::from).map_err(|cause| {
            Error::new(ErrorKind::Encode, format!("the message cannot be written as JSON: {cause}"))
        })
    }

    /// The message, or what is wrong with it.
    pub(super) fn decode<T: DeserializeOwned>(&self) -> Result<T, String> {
        match self.header(VERSION_HEADER) {
            Some(VERSION) => serde_json::from_slice(&self.payload).map_err(|why| why.to_string()),
            Some(other) => Err(format!("format version {other} is unknown to this release")),
            None => Err(format!("the {VERSION_HEADER} header is missing")),
        }
    }

    /// A copy to store again under another `id`, within `limit` bytes.
    pub(super) fn copy(&self, id: &str, limit: usize) -> Self {
        self.restate([(NATS_MESSAGE_ID, id.to_owned())], limit)
    }

    /// A [`copy`](Self::copy) for the dead-letter stream.
    pub(super) fn dead_copy(&self, id: &str, deliveries: u64, detail: &str, limit: usize) -> Self {
        let printable = |character: char| if character.is_control() { ' ' } else { character };
        let detail: String = detail.chars().take(MAX_DETAIL).map(printable).collect();
        // Servers before 2.10 find their headers' names even inside a value.
        let detail = detail.replace(SERVER_PREFIX, &SERVER_PREFIX.to_lowercase());
        let added = [
            (NATS_MESSAGE_ID, id.to_owned()),
            (DELIVERIES_HEADER, deliveries.to_string()),
            (DETAIL_HEADER, detail),
        ];
        self.restate(added, limit)
    }

    pub(super) fn detail(&self) -> Option<&str> {
        self.header(DETAIL_HEADER)
    }

    pub(super) fn deliveries(&self) -> Option<u64> {
        self.header(DELIVERIES_HEADER)?.parse().ok()
    }

    fn header(&self, name: HeaderName) -> Option<&str> {
        self.headers.get(name).map(|value| value.as_str())
    }

    /// The whole payload, the sender's own headers, and then `added`. A header that would take it
    /// past `limit` is left out, so that a message of the largest size can still be moved.
    fn restate(&self, added: impl IntoIterator<Item = (HeaderName, String)>, limit: usize) -> Self {
        let is_senders = |name: &HeaderName| {
            !AsRef::<str>::as_ref(name).starts_with(SERVER_PREFIX)
                && ![DETAIL_HEADER, DELIVERIES_HEADER].contains(name)
        };
        let kept = self.headers.iter().filter(|(name, _)| is_senders(name));
        let kept =
            kept.flat_map(|(name, all)| all.iter().map(|one| (name.clone(), one.to_string())));

        let mut room = limit.saturating_sub(self.payload.len() + "NATS/1.0\r\n\r\n".len());
        let mut headers = HeaderMap::new();
        for (name, value) in kept.chain(added) {
            let size = AsRef::<str>::as_ref(&name).len() + ": \r\n".len() + value.len();
            if let Some(left) = room.checked_sub(size) {
                room = left;
                headers.append(name, value);
            }
        }
        Self { headers, payload: self.payload.clone() }
    }
}
