//! A queue's settings.

use super::claim::Terms;
use super::format::Names;
use super::link::Link;
use super::provision::{self, Wanted};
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
/// The capacity, claim, duplicate window and replicas are **kept on the server**. The first program
/// to open the queue sets them. A later one that leaves a setting out takes it as it is, and one
/// that asks for another value gets [`ErrorKind::Conflict`]. The rest apply to this handle alone.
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
    wanted: Wanted,
    max_deliveries: u32,
    retry_delay: Duration,
    timeout: Duration,
    message: PhantomData<fn(T) -> T>,
}

impl<T> QueueBuilder<T> {
    pub(super) fn new(name: String) -> Self {
        Self {
            name,
            wanted: Wanted::default(),
            max_deliveries: 10,
            retry_delay: Duration::from_millis(100),
            timeout: Duration::from_secs(30),
            message: PhantomData,
        }
    }

    /// Sets how many messages the queue holds before a send waits: at least 1. Messages that are
    /// being worked on count. Without it, a new queue is limited only by the server's storage.
    ///
    /// With a capacity, a server 2.9 that is killed, not stopped, can drop the queue's oldest
    /// unfinished jobs as it recovers. Where that may happen, leave it unset, or keep it above the
    /// largest backlog plus several seconds of traffic.
    pub fn capacity(mut self, messages: usize) -> Self {
        self.wanted.capacity = Some(messages);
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

    /// Sets how long a call goes on trying while the server is away: above zero, and 30 s by
    /// default. It does not limit the wait for room or for a message.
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
        let link = Link { client: client.clone(), names, timeout: self.timeout };
        let found = provision::ensure(&link, &self.wanted).await?;
        let terms = Terms {
            claim: found.claim,
            max_pull: found.max_pull,
            max_deliveries: self.max_deliveries.into(),
            retry_delay: self.retry_delay,
        };
        Ok(Queue::new(link, terms, found.capacity))
    }

    fn check(&self) -> Result<(), Error> {
        let Wanted { capacity, claim, duplicate_window, replicas } = self.wanted;
        let fits = |span: Option<Duration>| span.is_none_or(|span| SPANS.contains(&span));
        let rules = [
            (capacity != Some(0), "`capacity` must be at least 1"),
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
        Self { name: self.name.clone(), ..*self }
    }
}

impl<T> fmt::Debug for QueueBuilder<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("QueueBuilder").field("name", &self.name).finish_non_exhaustive()
    }
}
