//! The sending end.
//!
//! A send repeats one request, with one `Nats-Msg-Id`, until the server says that it is stored.
//!
//! JetStream has no way to wait for room, so a refused send asks again. Refused sends line up, and
//! only the first in line asks: a crowd of waiting tasks costs the server little more than one.

use super::format::{self, Record};
use super::link::{ID_IN_LIMBO, Link, Patience};
use super::{Error, ErrorKind, SendError, example};
use crate::channel::{ProduceError, Producer};
use crate::primitives::{Arc, AtomicU64};
use async_trait::async_trait;
use bytes::Bytes;
use serde::Serialize;
use std::fmt;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use tokio::time::{Instant, sleep, timeout};

/// The longest pause between two asks for room. Until then it is a quarter of the wait so far, so a
/// queue that drains quickly is refilled quickly.
const MAX_PAUSE: Duration = Duration::from_millis(50);

/// How often a send asks for room out of turn, in case the one whose turn it is is not being polled.
const OUT_OF_TURN: Duration = Duration::from_secs(1);

/// What the senders of one [`Queue`](super::Queue) handle share.
pub(super) struct Outbox {
    pub(super) link: Arc<Link>,
    /// Random, which makes the ids unique among programs.
    id_prefix: String,
    next_id: AtomicU64,
    /// Held by the refused send whose turn it is to ask.
    line: tokio::sync::Mutex<()>,
}

impl Outbox {
    pub(super) fn new(link: Arc<Link>) -> Self {
        let inbox = link.client.new_inbox();
        let id_prefix = inbox.rsplit('.').next().unwrap_or(&inbox).to_owned();
        Self { link, id_prefix, next_id: AtomicU64::new(0), line: tokio::sync::Mutex::new(()) }
    }

    fn new_id(&self) -> String {
        // Relaxed: the number only has to be unique.
        format!("{}-{}", self.id_prefix, self.next_id.fetch_add(1, Relaxed))
    }

    /// Stores a message, under the `chosen` id if there is one, waiting up to `room_wait` for room.
    async fn store(
        &self,
        payload: Bytes,
        chosen: Option<&str>,
        room_wait: Duration,
    ) -> Result<(), Error> {
        let mut id = chosen.map_or_else(|| self.new_id(), str::to_owned);
        let link = &self.link;
        let mut patience = Patience::new(link.timeout);
        let (mut full_since, mut turn) = (None, None);
        loop {
            let record = Record::new(payload.clone(), &id);
            match link.store(&link.names.subject, record, patience.answer_wait()).await {
                Ok(()) => return Ok(()),
                Err(full) if full.kind() == ErrorKind::Full => {
                    let waited = full_since.get_or_insert_with(Instant::now).elapsed();
                    let left = room_wait.saturating_sub(waited);
                    if left.is_zero() {
                        return Err(full);
                    } else if turn.is_some() {
                        sleep((waited / 4).min(MAX_PAUSE).min(left)).await;
                    } else {
                        turn = timeout(left.min(OUT_OF_TURN), self.line.lock()).await.ok();
                    }
                    patience = Patience::new(link.timeout);
                }
                Err(error)
                    if error.code() == Some(ID_IN_LIMBO.0)
                        && full_since.is_some()
                        && chosen.is_none() =>
                {
                    // The refusal used up the id.
                    id = self.new_id();
                    patience.bear(error).await?;
                }
                Err(error) => {
                    // Those behind must not each sit through an absence in turn.
                    turn = None;
                    patience.bear(error).await?;
                }
            }
        }
    }
}

/// The sending end of a [`Queue`](super::Queue).
///
/// Each send takes a round trip to the server. Run many at once for throughput.
#[doc = example!(
    "let sender = queue.sender();",
    "let sends = (0..100).map(|page| sender.send(format!(\"page-{page}.png\")));",
    "futures::future::try_join_all(sends).await?;",
)]
pub struct Sender<T> {
    outbox: Arc<Outbox>,
    message: PhantomData<fn(T)>,
}

impl<T> Sender<T> {
    pub(super) fn new(outbox: Arc<Outbox>) -> Self {
        Self { outbox, message: PhantomData }
    }
}

impl<T: Serialize> Sender<T> {
    /// Sends `message`, and returns once the server has stored it. It waits while the queue is full,
    /// and goes on trying for the queue's [timeout](super::QueueBuilder::timeout) while the server
    /// is away.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored. To bound the wait for room and know the outcome, use
    /// [`send_timeout`](Self::send_timeout).
    #[doc = example!("queue.sender().send(\"cat.png\".to_owned()).await?;")]
    pub async fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_timeout(message, Duration::MAX).await
    }

    /// Sends `message` if there is room, and otherwise fails with [`ErrorKind::Full`].
    ///
    /// # Cancel safety
    ///
    /// As for [`send`](Self::send).
    #[doc = example!(
        "if let Err(error) = queue.sender().try_send(\"cat.png\".to_owned()).await {",
        "    println!(\"{} will have to wait\", error.into_inner());",
        "}",
    )]
    pub async fn try_send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_timeout(message, Duration::ZERO).await
    }

    /// [`send`](Self::send), failing with [`ErrorKind::Full`] after waiting `timeout` for room.
    ///
    /// # Cancel safety
    ///
    /// As for `send`.
    #[doc = example!(
        "let patience = std::time::Duration::from_secs(1);",
        "queue.sender().send_timeout(\"cat.png\".to_owned(), patience).await?;",
    )]
    pub async fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendError<T>> {
        self.send_as(message, None, timeout).await
    }

    /// [`send`](Self::send) with your own `Nats-Msg-Id`, for a send that you or a later program may
    /// repeat. If the server remembers `id`, it stores nothing and the send succeeds.
    ///
    /// It remembers for the [duplicate window](super::QueueBuilder::duplicate_window), and forgets
    /// the ids of acknowledged messages when it restarts. An id is 1 to 256 printable ASCII
    /// characters, without spaces.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored. Repeat it with the same id.
    #[doc = example!("queue.sender().send_with_id(\"cat.png\".to_owned(), \"upload-41\").await?;")]
    pub async fn send_with_id(&self, message: T, id: &str) -> Result<(), SendError<T>> {
        match format::check_id(id) {
            Ok(()) => self.send_as(message, Some(id), Duration::MAX).await,
            Err(error) => Err(SendError { message, error }),
        }
    }

    async fn send_as(
        &self,
        message: T,
        id: Option<&str>,
        room_wait: Duration,
    ) -> Result<(), SendError<T>> {
        let payload = Record::encode(&message);
        let stored = async { self.outbox.store(payload?, id, room_wait).await };
        stored.await.map_err(|error| SendError { message, error })
    }
}

#[async_trait]
impl<T: Serialize + Send> Producer<T> for Sender<T> {
    async fn send(&self, message: T) -> Result<(), ProduceError<T>> {
        Ok(Sender::send(self, message).await?)
    }
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self::new(Arc::clone(&self.outbox))
    }
}

impl<T> fmt::Debug for Sender<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let queue = &self.outbox.link.names.queue;
        formatter.debug_struct("Sender").field("queue", queue).finish_non_exhaustive()
    }
}
