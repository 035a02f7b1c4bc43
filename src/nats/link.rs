//! Asking the server, understanding its refusals, and riding out its absence.

use super::format::{CONSUMER, Names, Record};
use super::{Error, ErrorKind};
use async_nats::connection::State;
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{Client, Request, RequestErrorKind, Subject};
use bytes::Bytes;
use serde_json::Value;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::time::{Instant, sleep, timeout};

/// How long a first request waits for its answer. A request that a restart swallowed costs this
/// much, and a slower answer costs a duplicate request.
pub(super) const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// The pause between tries while the server is away.
const RETRY_PAUSE: Duration = Duration::from_millis(50);

/// A cluster has noted a message's id, but not stored the message. It may yet, unless it noted the
/// id and then found the stream full. Older servers call this a duplicate of message 0.
pub(super) const ID_IN_LIMBO: ErrorCode = ErrorCode(10158);

const API: &str = "$JS.API.";

/// One of the connections that a client makes in turn. A server's restart ends its connections.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Connection(u64);

/// One queue's way to its server.
#[derive(Debug)]
pub(super) struct Link {
    pub(super) client: Client,
    pub(super) names: Names,
    /// How long a call goes on trying while the server is away.
    pub(super) timeout: Duration,
}

impl Link {
    pub(super) fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    /// The client's latest connection.
    pub(super) fn connection(&self) -> Connection {
        // Relaxed: it guards no other memory. The client counts a connection before it announces it.
        Connection(self.client.statistics().connects.load(Relaxed))
    }

    /// The tail of the API subjects that address the workers' consumer.
    pub(super) fn consumer(&self) -> String {
        format!("{}.{CONSUMER}", self.names.stream)
    }

    /// The subject of a JetStream call, such as `STREAM.INFO`, on a stream or consumer.
    pub(super) fn api_subject(call: &str, target: &str) -> Subject {
        format!("{API}{call}.{target}").into()
    }

    /// Makes one request, and waits up to `wait` for the answer.
    pub(super) async fn request(
        &self,
        subject: &Subject,
        record: Record,
        wait: Duration,
    ) -> Result<Bytes, Error> {
        // The client would hold the request and make it on reconnecting, long after we gave up.
        if !self.is_connected() {
            return Err(self.no_server("the client is not connected"));
        }
        let mut request = Request::new().payload(record.payload).timeout(None);
        request.headers = (!record.headers.is_empty()).then_some(record.headers);
        let cause = match timeout(wait, self.client.send_request(subject.clone(), request)).await {
            Ok(Ok(answer)) => return Ok(answer.payload),
            Ok(Err(cause)) => cause,
            Err(_) => return Err(self.unanswered(subject)),
        };
        Err(match cause.kind() {
            RequestErrorKind::NoResponders => self.nobody_listens(subject),
            RequestErrorKind::MaxPayloadExceeded => {
                Error::new(ErrorKind::TooLarge, format!("the message is too large: {cause}"))
            }
            _ => self.no_server(&cause.to_string()),
        })
    }

    /// Makes one try at storing `record` in the stream that holds `subject`.
    pub(super) async fn store(
        &self,
        subject: &Subject,
        record: Record,
        wait: Duration,
    ) -> Result<(), Error> {
        let answer = self.request(subject, record, wait).await?;
        // Spares the usual answer a parse. An error comes first, and `"duplicate": true` last.
        if answer.starts_with(br#"{"stream":"#) && !answer.ends_with(b"true}") {
            return Ok(());
        }
        match self.parse(&answer)?["seq"].as_u64() {
            Some(1..) => Ok(()),
            Some(0) => Err(self.id_in_limbo()),
            None => Err(self.refused("the answer did not come from a stream")),
        }
    }

    /// Makes one try at a JetStream call.
    pub(super) async fn ask(
        &self,
        subject: &Subject,
        body: &Value,
        wait: Duration,
    ) -> Result<Value, Error> {
        let payload = if body.is_null() { Bytes::new() } else { body.to_string().into() };
        self.parse(&self.request(subject, Record { payload, ..Record::default() }, wait).await?)
    }

    /// Makes one try at reading the consumer's state. It also makes the consumer forget the pulls
    /// that nobody listens for.
    pub(super) async fn look_up_consumer(&self, wait: Duration) -> Result<Value, Error> {
        let subject = Self::api_subject("CONSUMER.INFO", &self.consumer());
        self.ask(&subject, &Value::Null, wait).await
    }

    /// Makes a JetStream call, riding out an absence.
    pub(super) async fn call(&self, call: &str, target: &str, body: Value) -> Result<Value, Error> {
        let subject = Self::api_subject(call, target);
        self.insist(|wait| self.ask(&subject, &body, wait)).await
    }

    /// Repeats `attempt`, which is told how long to wait for an answer, through an absence.
    pub(super) async fn insist<R, F>(&self, attempt: impl Fn(Duration) -> F) -> Result<R, Error>
    where
        F: Future<Output = Result<R, Error>>,
    {
        let mut patience = Patience::new(self.timeout);
        loop {
            match attempt(patience.answer_wait()).await {
                Ok(answer) => return Ok(answer),
                Err(error) => patience.bear(error).await?,
            }
        }
    }

    /// Publishes something that may be lost without harm.
    pub(super) async fn tell(&self, subject: Subject, payload: Bytes) {
        if self.is_connected() {
            let _ = self.client.publish(subject, payload).await;
        }
    }

    fn parse(&self, answer: &[u8]) -> Result<Value, Error> {
        let unreadable = |cause| self.refused(&format!("the answer is unreadable: {cause}"));
        let mut answer: Value = serde_json::from_slice(answer).map_err(unreadable)?;
        match answer.get_mut("error").map(Value::take) {
            Some(error) => Err(self.classify(&serde_json::from_value(error).map_err(unreadable)?)),
            None => Ok(answer),
        }
    }

    fn classify(&self, refusal: &jetstream::Error) -> Error {
        let (code, text, queue) = (refusal.error_code(), refusal.to_string(), &self.names.queue);
        let error = match code {
            // A failing disk has this code too, and so has a store that is shutting down.
            ErrorCode::STREAM_STORE_FAILED if text.contains("maximum") => self.full(),
            ErrorCode::STREAM_STORE_FAILED | ErrorCode::CLUSTER_NOT_AVAILABLE => {
                self.refused(&text).transient_if(true)
            }
            ErrorCode::JETSTREAM_NOT_ENABLED | ErrorCode::JETSTREAM_NOT_ENABLED_FOR_ACCOUNT => {
                self.jetstream_off()
            }
            ErrorCode::STREAM_NOT_FOUND | ErrorCode::CONSUMER_NOT_FOUND => self.missing(),
            ErrorCode::STREAM_MESSAGE_EXCEEDS_MAXIMUM => {
                Error::new(ErrorKind::TooLarge, format!("the message is too large: {text}"))
            }
            ErrorCode::STREAM_SUBJECT_OVERLAP => {
                let text = format!("another stream has the subjects of queue `{queue}`: {text}");
                Error::new(ErrorKind::Conflict, text)
            }
            ID_IN_LIMBO => self.id_in_limbo(),
            _ => self.refused(&text),
        };
        error.with_code(code.0)
    }

    /// A stream stops listening for a moment when its server shuts down or its leader changes.
    fn nobody_listens(&self, subject: &str) -> Error {
        let has_jetstream = self.client.server_info().jetstream;
        if subject.starts_with(API) {
            self.jetstream_off().transient_if(has_jetstream)
        } else {
            (if has_jetstream { self.missing() } else { self.jetstream_off() }).transient_if(true)
        }
    }

    pub(super) fn no_server(&self, why: &str) -> Error {
        let text = format!("no NATS server for queue `{}`: {why}", self.names.queue);
        Error::new(ErrorKind::NoServer, text)
    }

    /// A server drops a request that the user has no permission for without answering it.
    pub(super) fn unanswered(&self, subject: &str) -> Error {
        self.no_server(&format!("nothing answered on {subject}, or this user may not use it"))
    }

    pub(super) fn refused(&self, why: &str) -> Error {
        let text = format!("the server refused a request for queue `{}`: {why}", self.names.queue);
        Error::new(ErrorKind::Refused, text)
    }

    fn id_in_limbo(&self) -> Error {
        let error = self.refused("it knows the message's id, but has not stored the message");
        error.with_code(ID_IN_LIMBO.0).transient_if(true)
    }

    fn full(&self) -> Error {
        Error::new(ErrorKind::Full, format!("queue `{}` is full", self.names.queue))
    }

    fn missing(&self) -> Error {
        let text = format!("queue `{}` is no longer on the server", self.names.queue);
        Error::new(ErrorKind::Missing, text)
    }

    fn jetstream_off(&self) -> Error {
        let advice = "start the server with `-js`, and enable it for this account";
        let text = format!("JetStream is switched off for queue `{}`: {advice}", self.names.queue);
        Error::new(ErrorKind::JetStreamOff, text)
    }
}

/// How much longer one call will go on trying.
pub(super) struct Patience {
    limit: Duration,
    since: Instant,
    /// How long it had been trying when it last paused.
    spent: Duration,
}

impl Patience {
    pub(super) fn new(limit: Duration) -> Self {
        Self { limit, since: Instant::now(), spent: Duration::ZERO }
    }

    /// How long the next try may wait. It doubles, so that a slow link gets through in the end.
    pub(super) fn answer_wait(&self) -> Duration {
        self.spent.min(self.limit.saturating_sub(self.spent)).max(ANSWER_WAIT.min(self.limit))
    }

    /// Pauses before another try, or returns `error` if there is not to be one.
    pub(super) async fn bear(&mut self, error: Error) -> Result<(), Error> {
        self.spent = self.since.elapsed();
        if !error.is_transient() || self.spent >= self.limit {
            return Err(error);
        }
        tracing::debug!(%error, "trying again");
        sleep(RETRY_PAUSE).await;
        Ok(())
    }
}
