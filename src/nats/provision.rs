//! Creating a queue's streams and consumers, or checking those that exist.
//!
//! Settings are handled as JSON. The typed forms in async-nats change with the features that the
//! user enables, and drop whatever they do not know, which is what a check must not do. Nothing here
//! needs a server later than 2.9, which ignores newer settings without a word.

use super::domain;
use super::error::{Cause, Error, ErrorKind};
use super::format::CONSUMER;
use super::link::{Link, number};
use serde_json::{Value, json};
use std::time::Duration;

const DEFAULT_CLAIM: Duration = Duration::from_secs(30);

/// How long a receiver that dies keeps the delayed jobs that it was looking at.
const DELAYED_CLAIM: Duration = Duration::from_secs(5);

/// Pulls that may wait at once, over all workers. The server's 512 would turn away the receivers of
/// a large fleet.
const MAX_WAITING_PULLS: u32 = 16_384;

/// The user's choices among the settings that the server keeps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wanted {
    pub(super) capacity: Option<usize>,
    pub(super) max_bytes: Option<u64>,
    pub(super) claim: Option<Duration>,
    pub(super) duplicate_window: Option<Duration>,
    pub(super) replicas: Option<usize>,
}

/// The settings in force.
pub(super) struct Found {
    pub(super) capacity: Option<usize>,
    pub(super) consumer: ConsumerSettings,
}

pub(super) struct ConsumerSettings {
    pub(super) claim: Duration,
    /// The most messages that the server lets one pull ask for.
    pub(super) max_pull: usize,
}

/// One stream or consumer.
struct Part {
    /// Its name in API subjects.
    target: String,
    kind: PartKind,
    /// Settings that it must have.
    required: Vec<(&'static str, Value)>,
    /// Settings that it must not have, because they would lose or strand messages.
    forbidden: &'static [&'static str],
    /// Settings to create it with, which an operator may change.
    initial: Value,
}

#[derive(Clone, Copy)]
enum PartKind {
    Stream,
    Consumer,
}

pub(super) async fn ensure(link: &Link, wanted: &Wanted) -> Result<Found, Error> {
    if wanted.max_bytes.is_some() && !keeps_byte_limits(link) {
        let version = link.client.server_info().version;
        let text = format!("`max_bytes` needs NATS server 2.10.7 or later, and this is {version}");
        return Err(Error::new(ErrorKind::InvalidSetting, text));
    }
    domain::refuse_duplicate(link).await?;
    let queue = queue_stream(link, wanted).ensure(link).await?;
    dead_stream(link, &queue).ensure(link).await?;
    let consumer = ConsumerSettings::of(&consumer(link, wanted.claim).ensure(link).await?);
    warn_of_old_server(link, &queue);
    Ok(Found { capacity: limit(&queue["max_msgs"]), consumer })
}

/// Sees to the delayed stream, which `delayed` leads to, of the queue that `link` leads to.
pub(super) async fn ensure_delayed(link: &Link, delayed: &Link) -> Result<(), Error> {
    let queue = link.call("STREAM.INFO", &link.names.stream, Value::Null).await?["config"].take();
    let mut initial = inherited(&queue);
    initial["duplicate_window"] = queue["duplicate_window"].clone();
    stream(&delayed.names.stream, &delayed.names.subject, "workqueue", initial)
        .ensure(link)
        .await?;
    ensure_delayed_consumer(delayed).await.map(drop)
}

pub(super) async fn ensure_delayed_consumer(delayed: &Link) -> Result<ConsumerSettings, Error> {
    let mut part = consumer(delayed, None);
    part.initial["ack_wait"] = nanoseconds(DELAYED_CLAIM);
    Ok(ConsumerSettings::of(&part.ensure(delayed).await?))
}

impl ConsumerSettings {
    fn of(settings: &Value) -> Self {
        let claim = settings["ack_wait"].as_u64().filter(|&nanoseconds| nanoseconds > 0);
        Self {
            claim: claim.map_or(DEFAULT_CLAIM, Duration::from_nanos),
            max_pull: limit(&settings["max_batch"]).unwrap_or(usize::MAX),
        }
    }
}

fn limit(setting: &Value) -> Option<usize> {
    is_set(setting).then(|| number(setting).try_into().unwrap_or(usize::MAX))
}

/// An older server leaves out its own overhead when it asks whether a message fits, and then drops
/// the oldest to make room.
fn keeps_byte_limits(link: &Link) -> bool {
    link.client.is_server_compatible(2, 10, 7)
}

fn warn_of_old_server(link: &Link, queue: &Value) {
    if is_set(&queue["max_bytes"]) && !keeps_byte_limits(link) {
        tracing::warn!(
            queue = link.names.queue,
            "before NATS 2.10.7, a stream with max_bytes can lose confirmed jobs whenever it is full"
        );
    }
    // Each replica of server 2.9 decides for itself whether a message fits, so they drift apart.
    if is_set(&queue["max_msgs"])
        && number(&queue["num_replicas"]) > 1
        && !link.client.is_server_compatible(2, 10, 0)
    {
        tracing::warn!(
            queue = link.names.queue,
            "on NATS 2.9, a replicated queue with a capacity can lose confirmed jobs when its \
             leader fails; use server 2.10 or later"
        );
    }
}

/// What a queue's other streams take over from it when they are created.
fn inherited(queue: &Value) -> Value {
    json!({ "num_replicas": queue["num_replicas"], "max_bytes": queue["max_bytes"] })
}

fn queue_stream(link: &Link, wanted: &Wanted) -> Part {
    let mut part = stream(&link.names.stream, &link.names.subject, "workqueue", json!({}));
    let chosen = [
        ("max_msgs", wanted.capacity.map(|count| json!(i64::try_from(count).unwrap_or(i64::MAX)))),
        (
            "max_bytes",
            wanted.max_bytes.map(|bytes| json!(i64::try_from(bytes).unwrap_or(i64::MAX))),
        ),
        ("duplicate_window", wanted.duplicate_window.map(nanoseconds)),
        ("num_replicas", wanted.replicas.map(Value::from)),
    ];
    part.required.extend(chosen.into_iter().filter_map(|(name, value)| Some((name, value?))));
    part
}

fn dead_stream(link: &Link, queue: &Value) -> Part {
    stream(&link.names.dead_stream, &link.names.all_dead_subjects(), "limits", inherited(queue))
}

fn stream(name: &str, subject: &str, retention: &str, initial: Value) -> Part {
    Part {
        target: name.to_owned(),
        kind: PartKind::Stream,
        required: vec![
            ("name", json!(name)),
            ("subjects", json!([subject])),
            ("retention", json!(retention)),
            // The default, `old`, makes room in a full stream by dropping its oldest message.
            ("discard", json!("new")),
            ("storage", json!("file")),
        ],
        forbidden: &[
            "max_age",
            "max_msgs_per_subject",
            "no_ack",
            "sealed",
            // With `async`, a send is confirmed before it is written.
            "persist_mode",
            "allow_msg_counter",
            "subject_transform",
        ],
        initial,
    }
}

fn consumer(link: &Link, claim: Option<Duration>) -> Part {
    let mut required = vec![("durable_name", json!(CONSUMER)), ("ack_policy", json!("explicit"))];
    required.extend(claim.map(|claim| ("ack_wait", nanoseconds(claim))));
    Part {
        target: link.consumer(),
        kind: PartKind::Consumer,
        required,
        // Past `max_deliver` the server keeps a message but never delivers it, so workers count.
        forbidden: &[
            "max_deliver",
            "backoff",
            "deliver_subject",
            "filter_subject",
            "filter_subjects",
            "headers_only",
            "inactive_threshold",
            "max_expires",
            "max_bytes",
            // Every pull would have to name one.
            "priority_groups",
        ],
        initial: json!({
            "deliver_policy": "all",
            "ack_wait": nanoseconds(DEFAULT_CLAIM),
            // Each receiver limits its own. A shared limit would cap the whole fleet.
            "max_ack_pending": -1,
            "max_waiting": MAX_WAITING_PULLS,
        }),
    }
}

impl Part {
    /// Creates it if it is missing, checks it, and returns its settings.
    async fn ensure(&self, link: &Link) -> Result<Value, Error> {
        let lookup = match self.kind {
            PartKind::Stream => "STREAM.INFO",
            PartKind::Consumer => "CONSUMER.INFO",
        };
        let look = || link.call(lookup, &self.target, Value::Null);
        let mut info = match look().await {
            Err(error) if error.kind() == ErrorKind::Missing => match self.create(link).await {
                Err(error) if error.is(Cause::Exists) => look().await,
                created => created,
            },
            found => found,
        }?;
        let settings = info.get_mut("config").map(Value::take).unwrap_or_default();
        self.check(&settings).map(|()| settings)
    }

    async fn create(&self, link: &Link) -> Result<Value, Error> {
        let mut settings = self.initial.clone();
        for (name, value) in &self.required {
            settings[name] = value.clone();
        }
        match self.kind {
            PartKind::Stream => link.call("STREAM.CREATE", &self.target, settings).await,
            PartKind::Consumer => create_consumer(link, settings).await,
        }
    }

    fn check(&self, settings: &Value) -> Result<(), Error> {
        let wrong = self.required.iter().filter(|(name, value)| settings[name] != *value);
        let wrong = wrong.map(|(name, value)| format!("{name} is {}, not {value}", settings[name]));
        let extra = self.forbidden.iter().filter(|name| is_set(&settings[name]));
        let extra = extra.map(|name| format!("{name} is {}, and must be unset", settings[name]));
        let faults = wrong.chain(extra).collect::<Vec<_>>().join("; ");
        if faults.is_empty() {
            return Ok(());
        }
        let noun = match self.kind {
            PartKind::Stream => "stream",
            PartKind::Consumer => "consumer",
        };
        let name = &self.target;
        let text =
            format!("{noun} `{name}` exists with other settings, and is unchanged: {faults}");
        Err(Error::new(ErrorKind::Conflict, text))
    }
}

/// Server 2.9 ignores `action`, and updates a consumer that exists. So look first.
pub(super) async fn create_consumer(link: &Link, settings: Value) -> Result<Value, Error> {
    let body = json!({ "stream_name": link.names.stream, "config": settings, "action": "create" });
    link.call("CONSUMER.DURABLE.CREATE", &link.consumer(), body).await
}

/// The server writes "no limit" as 0, as -1 or by leaving the setting out.
fn is_set(setting: &Value) -> bool {
    match setting {
        Value::Null => false,
        Value::Bool(on) => *on,
        Value::Number(number) => number.as_i64().is_none_or(|number| number > 0),
        Value::String(text) => !text.is_empty() && text != "default",
        Value::Array(items) => !items.is_empty(),
        Value::Object(_) => true,
    }
}

fn nanoseconds(duration: Duration) -> Value {
    json!(i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX))
}
