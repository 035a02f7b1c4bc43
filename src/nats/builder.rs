//! A queue's settings, and opening it with them.

use super::desk::Terms;
use super::format::{Names, is_plain_token};
use super::link::Link;
use super::provision::{self, Wanted};
use super::wire::Wire;
use super::{Error, ErrorKind, Queue, example};
use async_nats::Client;
use std::fmt;
use std::marker::PhantomData;
use std::ops::RangeInclusive;
use std::time::Duration;

/// The server refuses a shorter duplicate window, and counts nanoseconds in an `i64`.
const SPANS: RangeInclusive<Duration> =
    Duration::from_millis(100)..=Duration::from_secs(365 * 24 * 60 * 60);

/// The settings of a [`Queue`], from [`Queue::builder`].
///
/// The capacity, byte limit, claim, duplicate window and replicas are **kept on the server**. The
/// first program to open the queue sets them. A later one that leaves a setting out takes it as it
/// is, and one that asks for another value gets [`ErrorKind::Conflict`]. The rest apply to this
/// handle alone.
#[doc = example!(
    "use std::time::Duration;",
    "",
    "let queue = handover::nats::Queue::<u64>::builder(\"invoices\")",
    "    .capacity(10_000)",
    "    .claim(Duration::from_secs(10))",
    "    .max_deliveries(5)",
    "    .open(&client)",
    "    .await?;",
)]
#[must_use]
pub struct QueueBuilder<T> {
    name: String,
    domain: Option<String>,
    wanted: Wanted,
    max_deliveries: u32,
    retry_delay: Duration,
    time_limit: Option<Duration>,
    timeout: Duration,
    message: PhantomData<fn(T) -> T>,
}

impl<T> Queue<T> {
    /// Starts on the settings of the queue called `name`: 1 to 200 ASCII letters, digits, `-` and
    /// `_`.
    pub fn builder(name: impl Into<String>) -> QueueBuilder<T> {
        QueueBuilder::new(name.into())
    }

    /// Opens the queue called `name` as it is, or creates it with the default settings.
    ///
    /// # Cancel safety
    ///
    /// As for [`QueueBuilder::open`].
    #[doc = example!("let queue = handover::nats::Queue::<u64>::open(&client, \"invoices\").await?;")]
    pub async fn open(client: &Client, name: impl Into<String>) -> Result<Self, Error> {
        Self::builder(name).open(client).await
    }
}

impl<T> QueueBuilder<T> {
    fn new(name: String) -> Self {
        Self {
            name,
            domain: None,
            wanted: Wanted::default(),
            max_deliveries: 10,
            retry_delay: Duration::from_millis(100),
            time_limit: None,
            timeout: Duration::from_secs(30),
            message: PhantomData,
        }
    }

    /// Sets how many messages the queue holds before a send waits: at least 1. Messages that are
    /// being worked on count. Without it, a new queue is limited only by the server's storage.
    ///
    /// With a capacity, server 2.9 can lose jobs when it is killed, alone or as a cluster's leader.
    /// Use 2.10 or later.
    pub fn capacity(mut self, messages: usize) -> Self {
        self.wanted.capacity = Some(messages);
        self
    }

    /// Sets how many bytes the queue holds before a send waits: at least 1. A message takes about 110
    /// more than its payload, and one that could never fit is [too large](ErrorKind::TooLarge).
    ///
    /// Some accounts require this. The dead letters and the delayed jobs are each created with the
    /// same limit, so the account needs room for three times as much.
    ///
    /// It needs server 2.10.7 or later. An older one would drop jobs from a full queue, so there this
    /// is an [invalid setting](ErrorKind::InvalidSetting).
    pub fn max_bytes(mut self, bytes: u64) -> Self {
        self.wanted.max_bytes = Some(bytes);
        self
    }

    /// Sets the JetStream domain that holds the queue, such as a hub's for a client of a leaf node.
    /// By default it is that of the client's server. Its name follows the rules for a queue's.
    ///
    /// A send reaches every domain, so opening a queue that exists in another is a
    /// [conflict](ErrorKind::Conflict).
    pub fn domain(mut self, name: impl Into<String>) -> Self {
        self.domain = Some(name.into());
        self
    }

    /// Sets how long a silent worker keeps a message before it goes to another: from 100 ms to a
    /// year, and 30 s by default. A live worker renews its claims, so this does not limit the work.
    pub fn claim(mut self, duration: Duration) -> Self {
        self.wanted.claim = Some(duration);
        self
    }

    /// Sets how long the server remembers a message's id, to discard a repeated send: from 100 ms
    /// to a year, and two minutes by default.
    pub fn duplicate_window(mut self, duration: Duration) -> Self {
        self.wanted.duplicate_window = Some(duration);
        self
    }

    /// Sets how many servers of a cluster keep the queue: from 1, the default, to 5.
    pub fn replicas(mut self, servers: usize) -> Self {
        self.wanted.replicas = Some(servers);
        self
    }

    /// Sets how many unacknowledged deliveries make a message a [`DeadLetter`](super::DeadLetter):
    /// at least 1, and 10 by default.
    pub fn max_deliveries(mut self, deliveries: u32) -> Self {
        self.max_deliveries = deliveries;
        self
    }

    /// Sets how long a dropped delivery waits before its next one: up to a year, and 100 ms by
    /// default.
    ///
    /// The wait doubles with each delivery, up to a minute. Up to half is taken off at random, so
    /// that messages dropped together with a bad one do not keep sharing its fate.
    pub fn retry_delay(mut self, delay: Duration) -> Self {
        self.retry_delay = delay;
        self
    }

    /// Sets how long after a receive its claim is still renewed: above zero, and for ever by default.
    ///
    /// Work that overruns this is not interrupted, but its job goes to another worker once the
    /// [claim](Self::claim) lapses. A late acknowledgement still counts.
    pub fn time_limit(mut self, duration: Duration) -> Self {
        self.time_limit = Some(duration);
        self
    }

    /// Sets how long a call goes on trying while the server is away: above zero, and 30 s by
    /// default. It does not limit the wait for room, for a message, or behind other requests on a
    /// slow link.
    ///
    /// If a server that owes an answer sends nothing at all for a third of this, and at least 2 s,
    /// the client is made to reconnect. So one message must cross the link in less.
    ///
    /// Keep it below the [duplicate window](Self::duplicate_window), or a retried send can be
    /// stored twice.
    pub fn timeout(mut self, duration: Duration) -> Self {
        self.timeout = duration;
        self
    }

    /// Opens the queue, creating whatever part of it does not exist. It changes nothing that does.
    ///
    /// The queue's background tasks run on the tokio runtime that this is awaited on.
    ///
    /// # Cancel safety
    ///
    /// A dropped call may have created a part of the queue. The next one completes it.
    #[doc = example!(
        "let builder = handover::nats::Queue::<u64>::builder(\"invoices\");",
        "let queue = builder.capacity(10_000).open(&client).await?;",
    )]
    pub async fn open(self, client: &Client) -> Result<Queue<T>, Error> {
        let names = Names::new(&self.name)?;
        self.check()?;
        let link = Link {
            client: client.clone(),
            wire: Wire::of(client),
            names,
            domain: self.domain,
            timeout: self.timeout,
            is_open: false,
        };
        let found = provision::ensure(&link, &self.wanted).await?;
        let terms = Terms {
            claim: found.consumer.claim,
            max_pull: found.consumer.max_pull,
            max_deliveries: self.max_deliveries.into(),
            retry_delay: self.retry_delay,
            time_limit: self.time_limit,
        };
        Ok(Queue::new(Link { is_open: true, ..link }, terms, found.capacity))
    }

    fn check(&self) -> Result<(), Error> {
        let Wanted { capacity, max_bytes, claim, duplicate_window, replicas } = self.wanted;
        let fits = |span: Option<Duration>| span.is_none_or(|span| SPANS.contains(&span));
        let rules = [
            (capacity != Some(0), "`capacity` must be at least 1"),
            (max_bytes != Some(0), "`max_bytes` must be at least 1"),
            (self.domain.as_deref().is_none_or(is_plain_token), "`domain` must be a plain token"),
            (self.time_limit != Some(Duration::ZERO), "`time_limit` must be above zero"),
            (fits(claim), "`claim` must be from 100 ms to a year"),
            (fits(duplicate_window), "`duplicate_window` must be from 100 ms to a year"),
            (matches!(replicas, None | Some(1..=5)), "`replicas` must be from 1 to 5"),
            (self.max_deliveries > 0, "`max_deliveries` must be at least 1"),
            (self.retry_delay <= *SPANS.end(), "`retry_delay` must be at most a year"),
            (!self.timeout.is_zero(), "`timeout` must be above zero"),
        ];
        match rules.into_iter().find(|(kept, _)| !kept) {
            Some((_, rule)) => Err(Error::new(ErrorKind::InvalidSetting, rule)),
            None => Ok(()),
        }
    }
}

impl<T> Clone for QueueBuilder<T> {
    fn clone(&self) -> Self {
        Self { name: self.name.clone(), domain: self.domain.clone(), ..*self }
    }
}

impl<T> fmt::Debug for QueueBuilder<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("QueueBuilder").field("name", &self.name).finish_non_exhaustive()
    }
}
