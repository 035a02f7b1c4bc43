//! The stored format, version 2: names, headers and payload. `docs/nats.md` specifies it.
//!
//! Streams outlive the programs that fill them, so every later release must read what this one
//! writes. A message is marked with the oldest version whose readers handle it properly, and a reader
//! ignores headers that it does not know. So only a delayed job is marked 2. `tests/nats/format.rs`
//! keeps samples.

use super::error::{Error, ErrorKind};
use async_nats::header::NATS_MESSAGE_ID;
use async_nats::{HeaderMap, HeaderName, StatusCode, Subject};
use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fmt;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

const VERSION: &str = "1";
const DELAYED_VERSION: &str = "2";
const VERSION_HEADER: HeaderName = HeaderName::from_static("Handover-Version");
const DETAIL_HEADER: HeaderName = HeaderName::from_static("Handover-Detail");
const DELIVERIES_HEADER: HeaderName = HeaderName::from_static("Handover-Deliveries");
const ID_HEADER: HeaderName = HeaderName::from_static("Handover-Id");
const DUE_HEADER: HeaderName = HeaderName::from_static("Handover-Due");
const ATTEMPTS_HEADER: HeaderName = HeaderName::from_static("Handover-Attempts");

/// Comes between a `Nats-Msg-Id` and its generation. No id of a user's has a space.
const GENERATION: &str = " #";

/// The first line of a message's headers, and the line breaks after it and after the last.
const PREAMBLE: &str = "NATS/1.0";
const FRAME: usize = PREAMBLE.len() + "\r\n\r\n".len();

/// What a file store adds to a message's subject, headers and payload.
const STORE_OVERHEAD: usize = 34;

/// The server obeys headers that start with this, so they are never copied.
const SERVER_PREFIX: &str = "Nats-";

/// The durable consumer that all of a queue's workers share.
pub(super) const CONSUMER: &str = "workers";

/// A stream's name becomes a directory's, and those end at 255 bytes.
const MAX_NAME: usize = 200;
const MAX_ID: usize = 256;

/// In characters. A decoding error can quote the whole payload.
const MAX_DETAIL: usize = 1000;

/// What one queue's parts are called on the server.
#[derive(Clone, Debug)]
pub(super) struct Names {
    pub(super) queue: String,
    pub(super) stream: String,
    pub(super) subject: Subject,
    pub(super) dead_stream: String,
}

impl Names {
    pub(super) fn new(queue: &str) -> Result<Self, Error> {
        if !is_plain_token(queue) {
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

    /// The names for treating the queue's delayed stream as a queue.
    pub(super) fn delayed(&self) -> Self {
        Self {
            stream: format!("handover-delayed-{}", self.queue),
            subject: format!("handover.delayed.{}", self.queue).into(),
            ..self.clone()
        }
    }

    /// The reason is in the subject because that does not count towards the server's size limit.
    pub(super) fn dead_subject(&self, reason: DeadLetterReason) -> Subject {
        format!("handover.dead.{}.{}", self.queue, reason.token()).into()
    }

    pub(super) fn all_dead_subjects(&self) -> String {
        format!("handover.dead.{}.*", self.queue)
    }
}

pub(super) fn is_plain_token(name: &str) -> bool {
    let plain = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    (1..=MAX_NAME).contains(&name.len()) && name.bytes().all(plain)
}

/// Why a message became a [`DeadLetter`](super::DeadLetter).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DeadLetterReason {
    /// It is not the JSON of the queue's type, its format version is missing or unknown, or a header
    /// is malformed.
    Undecodable,
    /// It used up its [deliveries](super::QueueBuilder::max_deliveries) unacknowledged.
    Exhausted,
    /// Another reason, which the [detail](super::DeadLetter::detail) gives.
    Other,
    /// A worker failed it with [`do_not_retry`](crate::channel::Failure::do_not_retry).
    Rejected,
}

impl DeadLetterReason {
    fn token(self) -> &'static str {
        match self {
            Self::Undecodable => "undecodable",
            Self::Exhausted => "exhausted",
            Self::Other => "other",
            Self::Rejected => "rejected",
        }
    }

    pub(super) fn of_subject(subject: &str) -> Self {
        let named = |reason: &Self| subject.rsplit('.').next() == Some(reason.token());
        [Self::Undecodable, Self::Exhausted, Self::Rejected]
            .into_iter()
            .find(named)
            .unwrap_or(Self::Other)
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

/// When a delayed job may run, in milliseconds since 1970.
#[derive(Clone, Copy)]
pub(super) struct Due(u64);

impl Due {
    pub(super) fn at(time: SystemTime) -> Self {
        let nanoseconds = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos();
        Self(nanoseconds.div_ceil(1_000_000).try_into().unwrap_or(u64::MAX))
    }

    pub(super) fn after(delay: Duration) -> Self {
        SystemTime::now().checked_add(delay).map_or(Self(u64::MAX), Self::at)
    }

    pub(super) fn time_left(self) -> Duration {
        Duration::from_millis(self.0).saturating_sub(UNIX_EPOCH.elapsed().unwrap_or_default())
    }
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

    /// A request with no headers.
    pub(super) fn bare(payload: Bytes) -> Self {
        Self { headers: HeaderMap::new(), payload }
    }

    /// A message with those of the `raw` headers that async-nats can parse, and the first line that it
    /// cannot.
    pub(super) fn salvage(raw: &[u8], payload: Bytes) -> (Self, Option<String>) {
        let (text, mut record) = (String::from_utf8_lossy(raw), Self::bare(payload));
        let (mut lines, mut flaw) = (text.lines().peekable(), None);
        if let Some(first) = lines.next() {
            let status = first.strip_prefix(PREAMBLE).map(|rest| rest.trim().split(' ').next());
            let is_status =
                |code: &str| code.is_empty() || code.trim().parse::<StatusCode>().is_ok();
            flaw = (!status.flatten().is_some_and(is_status)).then_some(first);
        }
        let is_text = str::from_utf8(raw).is_ok();
        while let Some(line) = lines.next() {
            let is_garbled = !is_text && line.contains(char::REPLACEMENT_CHARACTER);
            match line.split_once(':').map(|(name, value)| (name.parse::<HeaderName>(), value)) {
                Some((Ok(name), value)) if !is_garbled => {
                    let mut value = value.to_owned();
                    while let Some(more) = lines.next_if(|it| it.starts_with(char::is_whitespace)) {
                        value += more;
                    }
                    record.headers.append(name, value.trim());
                }
                _ if line.is_empty() => {}
                _ => flaw = flaw.or(Some(line)),
            }
        }
        (record, flaw.or((!is_text).then_some(&text)).map(str::to_owned))
    }

    /// The same message, for the delayed stream.
    pub(super) fn due(mut self, due: Due) -> Self {
        self.headers.insert(VERSION_HEADER, DELAYED_VERSION);
        self.headers.insert(DUE_HEADER, due.0.to_string());
        self
    }

    /// The same message, under an id that the server does not remember. The job's id stays.
    pub(super) fn in_generation(mut self, generation: u64) -> Self {
        if generation > 0
            && let Some(id) = self.header(NATS_MESSAGE_ID)
        {
            self.headers.insert(NATS_MESSAGE_ID, format!("{id}{GENERATION}{generation}"));
        }
        self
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
            Some(DELAYED_VERSION) => Err("format version 2 is only for the delayed stream".into()),
            Some(other) => Err(format!("format version {other} is unknown to this release")),
            None => Err(format!("the {VERSION_HEADER} header is missing")),
        }
    }

    /// A copy to store again under another `id`, within `limit` bytes.
    pub(super) fn copy(&self, id: &str, limit: usize) -> Self {
        self.restate(id, &[], [], limit)
    }

    /// A [`copy`](Self::copy) of a dead letter, with all its attempts ahead of it.
    pub(super) fn revived(&self, id: &str, limit: usize) -> Self {
        self.restate(id, &[ATTEMPTS_HEADER], [], limit)
    }

    /// A [`copy`](Self::copy) for the delayed stream. It lacks nothing, and so may be too large.
    pub(super) fn postponed(&self, id: &str, attempts: u64, due: Due) -> Self {
        let added = [(ATTEMPTS_HEADER, attempts.to_string())];
        self.restate(id, &[ATTEMPTS_HEADER], added, usize::MAX).due(due)
    }

    /// A [`copy`](Self::copy) of a delayed job, for the queue.
    pub(super) fn released(&self, id: &str, limit: usize) -> Self {
        self.restate(id, &[DUE_HEADER], [], limit).undelayed()
    }

    /// A [`copy`](Self::copy) for the dead-letter stream.
    pub(super) fn dead_copy(
        &self,
        id: &str,
        deliveries: Option<u64>,
        detail: &str,
        limit: usize,
    ) -> Self {
        let printable = |character: char| if character.is_control() { ' ' } else { character };
        let detail: String = detail.chars().take(MAX_DETAIL).map(printable).collect();
        let deliveries = deliveries.map(|count| (DELIVERIES_HEADER, count.to_string()));
        // Servers before 2.10 find their headers' names even inside a value.
        let detail = detail.replace(SERVER_PREFIX, &SERVER_PREFIX.to_lowercase());
        let added = deliveries.into_iter().chain([(DETAIL_HEADER, detail)]);
        let letter = self.restate(id, &[DUE_HEADER, ATTEMPTS_HEADER], added, limit);
        if self.time_left().is_some() { letter.undelayed() } else { letter }
    }

    fn undelayed(mut self) -> Self {
        if self.header(VERSION_HEADER) == Some(DELAYED_VERSION) {
            self.headers.insert(VERSION_HEADER, VERSION);
        }
        self
    }

    /// The id that the job was sent with.
    pub(super) fn id(&self) -> Option<&str> {
        self.header(ID_HEADER).or_else(|| {
            let id = self.header(NATS_MESSAGE_ID)?;
            let split = id.rsplit_once(GENERATION).filter(|(_, tail)| tail.parse::<u64>().is_ok());
            Some(split.map_or(id, |(id, _)| id))
        })
    }

    /// Gives a job that another program sent without an id this one.
    pub(super) fn ensure_id(&mut self, id: impl ToString) {
        if self.header(NATS_MESSAGE_ID).or_else(|| self.header(ID_HEADER)).is_none() {
            self.headers.insert(ID_HEADER, id.to_string());
        }
    }

    /// How often the job was delivered before it was last postponed.
    pub(super) fn earlier_attempts(&self) -> u64 {
        self.header(ATTEMPTS_HEADER).and_then(|count| count.parse().ok()).unwrap_or(0)
    }

    /// How long until it is due, if it is a delayed job.
    pub(super) fn time_left(&self) -> Option<Duration> {
        Some(Due(self.header(DUE_HEADER)?.parse().ok()?).time_left())
    }

    /// The bytes that it takes in a stream, on `subject`.
    pub(super) fn stored_size(&self, subject: &str) -> u64 {
        let lines = self.lines().map(|(name, value)| line_size(name, value)).sum::<usize>();
        (STORE_OVERHEAD + subject.len() + FRAME + lines + self.payload.len()) as u64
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

    fn lines(&self) -> impl Iterator<Item = (&HeaderName, &str)> {
        self.headers.iter().flat_map(|(name, all)| all.iter().map(move |one| (name, one.as_str())))
    }

    /// The whole payload, the sender's own headers apart from `dropped`, the new `id`, `added`, and
    /// the job's id. A header that would take it past `limit` is left out, so that a message of the
    /// largest size can still be moved.
    fn restate(
        &self,
        id: &str,
        dropped: &[HeaderName],
        added: impl IntoIterator<Item = (HeaderName, String)>,
        limit: usize,
    ) -> Self {
        let is_kept = |name: &HeaderName| {
            !AsRef::<str>::as_ref(name).starts_with(SERVER_PREFIX)
                && ![DETAIL_HEADER, DELIVERIES_HEADER, ID_HEADER].contains(name)
                && !dropped.contains(name)
        };
        let kept = self.lines().filter(|(name, _)| is_kept(name));
        let kept = kept.map(|(name, value)| (name.clone(), value.to_owned()));
        let job = self.id().map(|job| (ID_HEADER, job.to_owned()));

        let mut room = limit.saturating_sub(self.payload.len() + FRAME);
        let mut headers = HeaderMap::new();
        for (name, value) in kept.chain([(NATS_MESSAGE_ID, id.to_owned())]).chain(added).chain(job)
        {
            if let Some(left) = room.checked_sub(line_size(&name, &value)) {
                room = left;
                headers.append(name, value);
            }
        }
        Self { headers, payload: self.payload.clone() }
    }
}

fn line_size(name: &HeaderName, value: &str) -> usize {
    AsRef::<str>::as_ref(name).len() + ": \r\n".len() + value.len()
}
