//! Work queues across machines, on NATS JetStream.
//!
//! A [`Queue`] is named and durable, and holds any serde type. Its [`Sender`] is a
//! [`Producer`](crate::channel::Producer) and its [`Receiver`] a
//! [`Consumer`](crate::channel::Consumer), so code written for those traits moves from a local
//! channel to a server by changing one constructor.
//!
//! **Delivery is at least once.** A message can be delivered again after its work was done, so the
//! work must be safe to repeat. A message leaves the queue only when it is acknowledged, or once it
//! has been stored as a [`DeadLetter`].
//!
//! The address, credentials and TLS all belong to the [`async_nats::Client`] that you pass in. The
//! server should be 2.10 or later. `docs/nats.md` has the limits, those of 2.9, and the stored format.
//!
//! # Examples
//!
//! ```no_run
//! # async fn example(url: &str) -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
//! use handover::nats::Queue;
//!
//! let client = async_nats::connect(url).await?;
//! let queue = Queue::<String>::builder("thumbnails").capacity(10_000).open(&client).await?;
//! queue.sender().send("cat.png".to_owned()).await?;
//!
//! // On any machine:
//! let receiver = queue.receiver(1);
//! let delivery = receiver.recv().await?;
//! println!("shrinking {}", *delivery);
//! delivery.ack().await?;
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

mod answer;
mod browse;
mod builder;
mod claim;
mod counts;
mod damage;
mod dead;
mod delay;
mod desk;
mod docs;
mod domain;
mod error;
mod format;
mod intake;
mod ledger;
mod link;
mod outbox;
mod provision;
mod pull;
mod queue;
mod receiver;
mod screen;
mod sender;
mod stored;
mod sweep;
mod wire;

/// The version of async-nats whose `Client` a queue takes.
pub use async_nats;
pub use builder::QueueBuilder;
pub use counts::Counts;
pub use dead::DeadLetter;
pub use error::{Error, ErrorKind, SendError};
pub use format::DeadLetterReason;
pub use queue::Queue;
pub use receiver::Receiver;
pub use sender::Sender;

use docs::example;
