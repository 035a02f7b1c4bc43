//! Creating a queue's two streams and its consumer, or checking those that exist.
//!
//! Settings are handled as JSON. The typed forms in async-nats change with the features that the
//! user enables, and drop whatever they do not know, which is what a check must not do. Nothing here
//! needs a server later than 2.9, which ignores newer settings without a word.

use super::format::CONSUMER;
use super::link::Link;
use super::{Error, ErrorKind};
use async_nats::jetstream::ErrorCode;
use serde_json::{Value, json};
use std::time::Duration;

const DEFAULT_CLAIM: Duration = Duration::from_secs(30);

/// Pulls that may wait at once, over all workers. The server's 512 would turn away the receivers of
/// a large fleet.
const MAX_WAITING_PULLS: u32 = 16_384;

/// The user's choices among the settings that the server keeps.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Wanted {
    pub(super) capacity: Option<usize>,
    pub(super) claim: Option<Duration>,
    pub(super) duplicate_window: Option<Duration>,
    pub(super) replicas: Option<usize>,
}

/// The settings in force.
pub(super) struct Found {
    pub(super) capacity: Option<usize>,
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
    let queue = queue_stream(link, wanted).ensure(link).await?;
    dead_stream(link, &queue["num_replicas"]).ensure(link).await?;
    let consumer = consumer(link, wanted).ensure(link).await?;

    let positive = |value: &Value| value.as_u64().filter(|&number| number > 0);
    let count = |value| positive(value).map(|number| number.try_into().unwrap_or(usize::MAX));
    Ok(Found {
        capacity: count(&queue["max_msgs"]),
        claim: positive(&consumer["ack_wait"]).map_or(DEFAULT_CLAIM, Duration::from_nanos),
        max_pull: count(&consumer["max_batch"]).unwrap_or(usize::MAX),
    })
}

fn queue_stream(link: &Link, wanted: &Wanted) -> Part {
    let mut part = stream(&link.names.stream, &link.names.subject, "workqueue", json!({}));
    let chosen = [
        ("max_msgs", wanted.capacity.map(|count| json!(i64::try_from(count).unwrap_or(i64::MAX)))),
        ("duplicate_window", wanted.duplicate_window.map(nanoseconds)),
        ("num_replicas", wanted.replicas.map(Value::from)),
    ];
    part.required.extend(chosen.into_iter().filter_map(|(name, value)| Some((name, value?))));
    part
}

fn dead_stream(link: &Link, replicas: &Value) -> Part {
    let initial = json!({ "num_replicas": replicas });
    stream(&link.names.dead_stream, &link.names.all_dead_subjects(), "limits", initial)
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
        forbidden: &["max_age", "max_msgs_per_subject", "no_ack", "sealed"],
        initial,
    }
}

fn consumer(link: &Link, wanted: &Wanted) -> Part {
    let mut required = vec![("durable_name", json!(CONSUMER)), ("ack_policy", json!("explicit"))];
    required.extend(wanted.claim.map(|claim| ("ack_wait", nanoseconds(claim))));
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
                Err(error) if lost_the_race(&error) => look().await,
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

/// Whether another program created the part, differently, since we looked.
fn lost_the_race(error: &Error) -> bool {
    let code = error.code().map(ErrorCode);
    matches!(code, Some(ErrorCode::STREAM_NAME_EXIST | ErrorCode::CONSUMER_ALREADY_EXISTS))
}

/// The server writes "no limit" as 0, as -1 or by leaving the setting out.
fn is_set(setting: &Value) -> bool {
    match setting {
        Value::Null => false,
        Value::Bool(on) => *on,
        Value::Number(number) => number.as_i64().is_none_or(|number| number > 0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => !items.is_empty(),
        Value::Object(_) => true,
    }
}

fn nanoseconds(duration: Duration) -> Value {
    json!(i64::try_from(duration.as_nanos()).unwrap_or(i64::MAX))
}
