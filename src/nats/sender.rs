//! The sending end.

use super::error::{Error, SendError};
use super::example;
use super::format::{self, Due, Record};
use super::outbox::{Outbox, Target};
use crate::channel::{ProduceError, Producer};
use crate::primitives::Arc;
use async_trait::async_trait;
use serde::Serialize;
use std::fmt;
use std::marker::PhantomData;
use std::time::{Duration, SystemTime};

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

    /// Sends `message` if there is room, and otherwise fails with [`Full`](super::ErrorKind::Full).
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

    /// [`send`](Self::send), failing with [`Full`](super::ErrorKind::Full) after waiting `timeout` for room.
    ///
    /// # Cancel safety
    ///
    /// As for `send`.
    #[doc = example!(
        "let patience = std::time::Duration::from_secs(1);",
        "queue.sender().send_timeout(\"cat.png\".to_owned(), patience).await?;",
    )]
    pub async fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendError<T>> {
        self.send_as(message, None, None, timeout).await
    }

    /// [`send`](Self::send) with your own `Nats-Msg-Id`, for a send that you or a later program may
    /// repeat. If the server remembers `id`, it stores nothing and the send succeeds.
    ///
    /// It remembers for the [duplicate window](super::QueueBuilder::duplicate_window), and forgets
    /// the ids of acknowledged messages when it restarts. An id is 1 to 256 printable ASCII
    /// characters, without spaces. It is also the [id](crate::channel::Delivery::id) of the job.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored. Repeat it with the same id.
    #[doc = example!("queue.sender().send_with_id(\"cat.png\".to_owned(), \"upload-41\").await?;")]
    pub async fn send_with_id(&self, message: T, id: &str) -> Result<(), SendError<T>> {
        self.send_as(message, Some(id), None, Duration::MAX).await
    }

    /// Sends `message` to be run no sooner than `delay` from now, as [`send_at`](Self::send_at) does.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored.
    #[doc = example!(
        "let an_hour = std::time::Duration::from_secs(3600);",
        "queue.sender().send_after(\"cat.png\".to_owned(), an_hour).await?;",
    )]
    pub async fn send_after(&self, message: T, delay: Duration) -> Result<(), SendError<T>> {
        self.send_as(message, None, Some(Due::after(delay)), Duration::MAX).await
    }

    /// Sends `message` to be run no sooner than `time`, and returns once the server has stored it.
    ///
    /// Until then it takes none of the queue's capacity. Any open [`Receiver`](super::Receiver) moves
    /// it to the back of the queue when it is due by that machine's clock.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored.
    #[doc = example!(
        "let new_year = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_893_456_000);",
        "queue.sender().send_at(\"fireworks.png\".to_owned(), new_year).await?;",
    )]
    pub async fn send_at(&self, message: T, time: SystemTime) -> Result<(), SendError<T>> {
        self.send_as(message, None, Some(Due::at(time)), Duration::MAX).await
    }

    /// [`send_at`](Self::send_at) with your own id, as for [`send_with_id`](Self::send_with_id). The
    /// server compares it only with the ids of other delayed jobs.
    ///
    /// # Cancel safety
    ///
    /// A dropped send may have been stored. Repeat it with the same id.
    #[doc = example!(
        "let new_year = std::time::UNIX_EPOCH + std::time::Duration::from_secs(1_893_456_000);",
        "queue.sender().send_at_with_id(\"fireworks.png\".to_owned(), new_year, \"2030\").await?;",
    )]
    pub async fn send_at_with_id(
        &self,
        message: T,
        time: SystemTime,
        id: &str,
    ) -> Result<(), SendError<T>> {
        self.send_as(message, Some(id), Some(Due::at(time)), Duration::MAX).await
    }

    async fn send_as(
        &self,
        message: T,
        id: Option<&str>,
        due: Option<Due>,
        room_wait: Duration,
    ) -> Result<(), SendError<T>> {
        let payload = id.map_or(Ok(()), format::check_id).and_then(|()| Record::encode(&message));
        let stored = async {
            let (payload, id) = (payload?, id.map_or_else(|| self.outbox.new_id(), str::to_owned));
            let record = || due.into_iter().fold(Record::new(payload.clone(), &id), Record::due);
            let target = if due.is_some() { Target::Delayed } else { Target::Queue };
            self.outbox.store(target, record, room_wait).await
        };
        stored.await.map_err(|error: Error| SendError { message, error })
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
