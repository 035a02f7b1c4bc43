//! Asking the server, and riding out its absence.

use super::answer;
use super::error::{Cause, Error, ErrorKind, Verdict};
use super::format::{CONSUMER, Names, Record};
use super::wire::{Wait, Wire};
use crate::primitives::Arc;
use async_nats::{Client, Request, RequestErrorKind, Subject, Subscriber};
use bytes::Bytes;
use serde_json::Value;
use std::pin::pin;
use std::time::Duration;
use tokio::time::{Instant, sleep, timeout};

/// How long a server that has a request gets to answer it, at first. A request that a change of
/// leader swallowed costs this much, and a slower answer costs a duplicate request.
pub(super) const ANSWER_WAIT: Duration = Duration::from_secs(2);

/// What each byte adds to that. Beyond a leaf node there can be a slow link that no probe sees.
const BYTE_WAIT: Duration = Duration::from_micros(4);

/// The pause between tries while the server is away is a twentieth of the wait so far, within these.
const MIN_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE: Duration = Duration::from_millis(500);

/// The way to one stream of a queue, and to its consumer and dead letters.
#[derive(Clone)]
pub(super) struct Link {
    pub(super) client: Client,
    pub(super) wire: Arc<Wire>,
    pub(super) names: Names,
    /// The JetStream domain, unless it is that of the client's server.
    pub(super) domain: Option<String>,
    /// How long a call goes on trying while the server is away.
    pub(super) timeout: Duration,
    /// Whether the queue has been found. From then on, a lack of JetStream may be a restart.
    pub(super) is_open: bool,
}

impl Link {
    /// The tail of the API subjects that address the workers' consumer.
    pub(super) fn consumer(&self) -> String {
        format!("{}.{CONSUMER}", self.names.stream)
    }

    /// The subject of a JetStream call, such as `STREAM.INFO`, on a stream, a consumer or nothing.
    pub(super) fn api_subject(&self, call: &str, target: &str) -> Subject {
        let parts = ["$JS", self.domain.as_deref().unwrap_or_default(), "API", call, target];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(".").into()
    }

    /// A wait with this `grace` and this `limit`. A third of the timeout for noticing a dead server
    /// leaves the rest for finding another.
    pub(super) fn wait(&self, grace: Duration, limit: Duration) -> Wait {
        let silence = (self.timeout / 3).max(ANSWER_WAIT);
        // A subscriber to every subject swallows the probes, so no wait depends on them alone.
        Wait { grace, limit: limit.min(silence * 2), silence }
    }

    /// The wait for a request that will not be repeated.
    pub(super) fn one_try(&self) -> Wait {
        self.wait(ANSWER_WAIT, ANSWER_WAIT)
    }

    /// A longer `wait`, for a request or an answer of this many bytes.
    pub(super) fn allowing_for(bytes: usize, wait: Wait) -> Wait {
        let more = BYTE_WAIT * u32::try_from(bytes).unwrap_or(u32::MAX);
        Wait { grace: wait.grace.saturating_add(more), ..wait }
    }

    /// Subscribes to a new inbox, for a request with many answers.
    pub(super) async fn listen(&self, wait: Wait) -> Result<(Subject, Subscriber), Error> {
        let inbox = Subject::from(self.client.new_inbox());
        let subscribed = timeout(wait.limit, self.client.subscribe(inbox.clone())).await;
        let Ok(Ok(answers)) = subscribed else { return Err(self.unanswered(&inbox)) };
        Ok((inbox, answers))
    }

    /// Makes one request, and waits for the answer.
    pub(super) async fn request(
        &self,
        subject: &Subject,
        record: Record,
        wait: Wait,
    ) -> Result<Bytes, Error> {
        // The client would hold the request and make it on reconnecting, long after we gave up.
        if !self.wire.is_connected() {
            return Err(self.no_server("the client is not connected").with_verdict(Verdict::Wait));
        }
        let wait = Self::allowing_for(record.payload.len(), wait);
        let mut request = Request::new().payload(record.payload).timeout(None);
        request.headers = (!record.headers.is_empty()).then_some(record.headers);
        let answer = pin!(self.client.send_request(subject.clone(), request));
        let cause = match self.wire.await_answer(answer, wait).await {
            Some(Ok(answer)) => return Ok(answer.payload),
            Some(Err(cause)) => cause,
            None => return Err(self.unanswered(subject)),
        };
        Err(match cause.kind() {
            RequestErrorKind::NoResponders => self.nobody_listens(subject),
            RequestErrorKind::MaxPayloadExceeded => self.error(ErrorKind::TooLarge, &cause),
            _ => self.error(ErrorKind::NoServer, &cause),
        })
    }

    /// Makes one try at storing `record` in the stream that holds `subject`.
    pub(super) async fn store(
        &self,
        subject: &Subject,
        record: Record,
        wait: Wait,
    ) -> Result<(), Error> {
        let answer = self.request(subject, record, wait).await?;
        // Spares the usual answer a parse. An error comes first, and `"duplicate": true` last.
        if answer.starts_with(br#"{"stream":"#) && !answer.ends_with(b"true}") {
            return Ok(());
        }
        match self.parse(&answer)?["seq"].as_u64() {
            Some(1..) => Ok(()),
            Some(0) => Err(self
                .no_server("the cluster knows the message's id, but has not stored it")
                .with_cause(Some(Cause::IdInLimbo))),
            // The stream may have heard it too.
            None => Err(self.no_server("the answer did not come from a stream")),
        }
    }

    /// Makes one try at a JetStream call.
    pub(super) async fn ask(
        &self,
        call: &str,
        target: &str,
        body: &Value,
        wait: Wait,
    ) -> Result<Value, Error> {
        let payload = if body.is_null() { Bytes::new() } else { body.to_string().into() };
        let (subject, record) = (self.api_subject(call, target), Record::bare(payload));
        match self.request(&subject, record, wait).await {
            Err(error) if error.is(Cause::NoListener) && !self.expects_jetstream() => {
                let why = "nothing answers its API";
                Err(self.unless_restarting(self.error(ErrorKind::JetStreamOff, why)))
            }
            answer => self.parse(&answer?),
        }
    }

    /// Makes one try at reading a stream's settings and state.
    pub(super) async fn look_up_stream(&self, stream: &str, wait: Wait) -> Result<Value, Error> {
        self.led(self.ask("STREAM.INFO", stream, &Value::Null, wait).await?)
    }

    /// Makes one try at reading the consumer's state. It also makes the consumer forget the pulls
    /// that nobody listens for.
    pub(super) async fn look_up_consumer(&self, wait: Wait) -> Result<Value, Error> {
        self.led(self.ask("CONSUMER.INFO", &self.consumer(), &Value::Null, wait).await?)
    }

    /// [Looks up a stream](Self::look_up_stream), riding out an absence.
    pub(super) async fn stream_info(&self, stream: &str) -> Result<Value, Error> {
        self.insist(|wait| self.look_up_stream(stream, wait)).await
    }

    /// [Looks up the consumer](Self::look_up_consumer), riding out an absence.
    pub(super) async fn consumer_info(&self) -> Result<Value, Error> {
        self.insist(|wait| self.look_up_consumer(wait)).await
    }

    /// Without a leader any replica answers, however far behind it is.
    fn led(&self, info: Value) -> Result<Value, Error> {
        if info["cluster"].is_object() && info["cluster"]["leader"].is_null() {
            return Err(self.no_server("it has no leader").with_verdict(Verdict::Wait));
        }
        Ok(info)
    }

    /// Makes a JetStream call, riding out an absence.
    pub(super) async fn call(&self, call: &str, target: &str, body: Value) -> Result<Value, Error> {
        self.insist(|wait| self.ask(call, target, &body, wait)).await
    }

    /// Repeats `attempt`, which is told how long to wait for an answer, through an absence.
    pub(super) async fn insist<R, F>(&self, attempt: impl Fn(Wait) -> F) -> Result<R, Error>
    where
        F: Future<Output = Result<R, Error>>,
    {
        let mut patience = Patience::new();
        loop {
            match attempt(patience.wait(self)).await {
                Ok(answer) => return Ok(answer),
                Err(error) => patience.bear(self, error).await?,
            }
        }
    }

    /// Publishes something that may be lost without harm.
    pub(super) async fn tell(&self, subject: Subject, payload: Bytes) {
        if self.wire.is_connected() {
            let _ = self.client.publish(subject, payload).await;
        }
    }

    fn parse(&self, answer: &[u8]) -> Result<Value, Error> {
        let unreadable = |cause| self.no_server(&format!("the answer is unreadable: {cause}"));
        let answer: Value = serde_json::from_slice(answer).map_err(unreadable)?;
        let Some(error) = answer.get("error") else { return Ok(answer) };
        let (code, status) = (number(&error["err_code"]), number(&error["code"]));
        let text = error["description"].as_str().unwrap_or_default();
        let error = answer::refusal(&self.names.queue, code, status, text);
        Err(if error.is(Cause::Disabled) { self.unless_restarting(error) } else { error })
    }

    fn expects_jetstream(&self) -> bool {
        self.domain.is_some() || self.client.server_info().jetstream
    }

    fn unless_restarting(&self, error: Error) -> Error {
        if self.is_open { error.with_verdict(Verdict::Wait) } else { error }
    }

    /// A deleted queue looks just like one without a leader. Only JetStream can tell them apart.
    async fn explain(&self, error: Error) -> Error {
        if error.is(Cause::NoListener)
            && self.is_open
            && let Err(reason) = self.look_up_consumer(self.one_try()).await
            && reason.kind() != ErrorKind::NoServer
        {
            return reason;
        }
        error
    }

    pub(super) fn error(&self, kind: ErrorKind, why: impl ToString) -> Error {
        Error::about(&self.names.queue, kind, &why.to_string())
    }

    pub(super) fn no_server(&self, why: &str) -> Error {
        self.error(ErrorKind::NoServer, why)
    }

    pub(super) fn nobody_listens(&self, subject: &str) -> Error {
        let error = self.no_server(&format!("nothing listens on {subject}"));
        error.with_verdict(Verdict::Wait).with_cause(Some(Cause::NoListener))
    }

    /// A server drops a request that the user has no permission for without answering it.
    pub(super) fn unanswered(&self, subject: &str) -> Error {
        self.no_server(&format!("nothing answered on {subject}, or this user may not use it"))
    }
}

/// A count in an answer. The server leaves zeros out, and writes "no limit" as -1.
pub(super) fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

/// How much longer one call will go on trying.
pub(super) struct Patience {
    since: Instant,
    /// How long it had been trying when it last failed, not counting its wait in a moving line.
    spent: Duration,
}

impl Patience {
    pub(super) fn new() -> Self {
        Self { since: Instant::now(), spent: Duration::ZERO }
    }

    /// How long the next try may wait. Its grace grows, so that a slow server is heard in the end.
    pub(super) fn wait(&self, link: &Link) -> Wait {
        let left = link.timeout.saturating_sub(self.spent).max(ANSWER_WAIT.min(link.timeout));
        link.wait((self.spent / 2).max(ANSWER_WAIT), left)
    }

    /// Whether the call has been failing for longer than a hiccup.
    pub(super) fn is_tried(&self) -> bool {
        self.spent > MAX_PAUSE
    }

    /// Returns `error`, or a better account of it, if there is not to be another try.
    pub(super) async fn check(&mut self, link: &Link, error: Error) -> Result<(), Error> {
        self.spent = link.wire.last_moved(self.since).elapsed();
        if error.verdict() == Verdict::Final || self.spent >= link.timeout {
            // Boxed, to keep the future of every send and acknowledgement small.
            return Err(Box::pin(link.explain(error)).await);
        }
        tracing::debug!(%error, "trying again");
        Ok(())
    }

    /// [Checks](Self::check), and pauses before another try.
    pub(super) async fn bear(&mut self, link: &Link, error: Error) -> Result<(), Error> {
        self.check(link, error).await?;
        sleep((self.spent / 20).clamp(MIN_PAUSE, MAX_PAUSE)).await;
        Ok(())
    }
}
