//! How many jobs a queue has in each state.

use super::error::{Error, ErrorKind};
use super::example;
use super::link::{Link, number};
use super::outbox::{Outbox, Target};

/// How many jobs a queue has in each state, from [`Queue::counts`](super::Queue::counts).
#[doc = example!(
    "let counts = queue.counts().await?;",
    "println!(\"{} waiting, {} dead\", counts.waiting, counts.dead);",
)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Counts {
    /// Jobs that are due, and have yet to be delivered.
    pub waiting: u64,
    /// Jobs that have been delivered and not acknowledged: those being worked on, those fetched
    /// ahead, and those sitting out a [retry delay](super::QueueBuilder::retry_delay).
    pub active: u64,
    /// Jobs that were sent or failed for a later time, and have yet to join the queue.
    pub delayed: u64,
    /// Dead letters.
    pub dead: u64,
}

impl Counts {
    pub(super) async fn read(outbox: &Outbox) -> Result<Self, Error> {
        let link = &outbox.link;
        let delayed = match messages(link, &outbox.link_to(Target::Delayed).names.stream).await {
            Err(error) if error.kind() == ErrorKind::Missing => 0,
            count => count?,
        };
        let queued = messages(link, &link.names.stream).await?;
        let consumer = link.consumer_info().await?;
        let active = number(&consumer["num_ack_pending"]).min(queued);
        let dead = messages(link, &link.names.dead_stream).await?;
        Ok(Self { waiting: queued - active, active, delayed, dead })
    }
}

/// How many messages `stream` holds.
pub(super) async fn messages(link: &Link, stream: &str) -> Result<u64, Error> {
    Ok(number(&link.stream_info(stream).await?["state"]["messages"]))
}
