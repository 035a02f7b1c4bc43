//! The handle that a queue's ends come from.

use super::counts::{self, Counts};
use super::desk::Terms;
use super::link::Link;
use super::outbox::{Outbox, Target};
use super::{DeadLetter, Error, ErrorKind, Receiver, Sender, example};
use crate::primitives::Arc;
use serde_json::Value;
use std::fmt;
use std::marker::PhantomData;
use tokio::runtime::Handle;

/// A named, durable work queue of `T`, shared by every program that opens the same name.
///
/// Each message goes to one worker at a time, **at least once**. The queue outlives its handles:
/// dropping them closes nothing on the server.
#[doc = example!(
    "let queue = handover::nats::Queue::<u64>::open(&client, \"invoices\").await?;",
    "let (sender, receiver) = (queue.sender(), queue.receiver(1));",
    "sender.send(7).await?;",
    "assert_eq!(receiver.recv().await?.ack().await?, 7);",
)]
pub struct Queue<T> {
    outbox: Arc<Outbox>,
    terms: Terms,
    capacity: Option<usize>,
    runtime: Handle,
    message: PhantomData<fn(T) -> T>,
}

impl<T> Queue<T> {
    pub(super) fn new(link: Link, terms: Terms, capacity: Option<usize>) -> Self {
        let outbox = Arc::new(Outbox::new(link));
        Self { outbox, terms, capacity, runtime: Handle::current(), message: PhantomData }
    }

    /// A sending end.
    pub fn sender(&self) -> Sender<T> {
        Sender::new(Arc::clone(&self.outbox))
    }

    /// A receiving end, for work on `concurrency` messages at a time. Clone it for each worker.
    ///
    /// The receiver fetches ahead only while it holds fewer unacknowledged messages than that, or
    /// twice as many (and at least three more) if the work takes mere milliseconds. This leaves the
    /// rest to other machines. It is not a limit: beyond it, each receive fetches its own message.
    ///
    /// # Panics
    ///
    /// If `concurrency` is 0.
    #[track_caller]
    pub fn receiver(&self, concurrency: usize) -> Receiver<T> {
        assert!(concurrency > 0, "the concurrency of a receiver must not be 0");
        Receiver::start(&self.outbox, self.terms, concurrency, &self.runtime)
    }

    /// The queue's name.
    pub fn name(&self) -> &str {
        &self.link().names.queue
    }

    /// The capacity that the server had for the queue when it was opened, if any.
    pub fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    /// Asks how many messages are unacknowledged, whether waiting or being worked on. Delayed jobs
    /// are not among them.
    ///
    /// # Cancel safety
    ///
    /// It changes nothing.
    #[doc = example!("println!(\"{} to go\", queue.len().await?);")]
    pub async fn len(&self) -> Result<u64, Error> {
        counts::messages(self.link(), &self.link().names.stream).await
    }

    /// Asks how many jobs are waiting, active, delayed and dead. The four are read one after another,
    /// so a job that is changing state may be counted twice or not at all.
    ///
    /// # Cancel safety
    ///
    /// It changes nothing.
    #[doc = example!("println!(\"{:?}\", queue.counts().await?);")]
    pub async fn counts(&self) -> Result<Counts, Error> {
        Counts::read(&self.outbox).await
    }

    /// Asks whether every message has been acknowledged, is delayed or has become a dead letter.
    ///
    /// # Cancel safety
    ///
    /// It changes nothing.
    #[doc = example!("if queue.is_empty().await? { println!(\"all done\") }")]
    pub async fn is_empty(&self) -> Result<bool, Error> {
        Ok(self.len().await? == 0)
    }

    /// Reads up to `limit` of the oldest dead letters. They stay until they are
    /// [requeued](DeadLetter::requeue) or [discarded](DeadLetter::discard).
    ///
    /// # Cancel safety
    ///
    /// It changes nothing.
    #[doc = example!(
        "for letter in queue.dead_letters(100).await? {",
        "    println!(\"{}: {:?}\", letter.reason(), letter.detail());",
        "}",
    )]
    pub async fn dead_letters(&self, limit: usize) -> Result<Vec<DeadLetter>, Error> {
        DeadLetter::oldest(&self.outbox, limit).await
    }

    /// Deletes the queue from the server, **with its messages, delayed jobs and dead letters**. Its
    /// ends, in every program, then fail with [`ErrorKind::Missing`] once their timeout has passed.
    ///
    /// Stop its workers before you use the name again. The server numbers the new queue's messages
    /// from 1, and would take a late acknowledgement for one of them.
    ///
    /// # Cancel safety
    ///
    /// A dropped call may have deleted a part of the queue. The next one deletes the rest.
    #[doc = example!("queue.delete().await?;")]
    pub async fn delete(&self) -> Result<(), Error> {
        let link = self.link();
        let delayed = &self.outbox.link_to(Target::Delayed).names.stream;
        for stream in [&link.names.stream, delayed, &link.names.dead_stream] {
            match link.call("STREAM.DELETE", stream, Value::Null).await {
                Err(error) if error.kind() != ErrorKind::Missing => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    fn link(&self) -> &Arc<Link> {
        &self.outbox.link
    }
}

impl<T> Clone for Queue<T> {
    fn clone(&self) -> Self {
        Self { outbox: Arc::clone(&self.outbox), runtime: self.runtime.clone(), ..*self }
    }
}

impl<T> fmt::Debug for Queue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Queue").field("name", &self.name()).finish_non_exhaustive()
    }
}
