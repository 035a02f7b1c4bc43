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
//! server must be 2.9 or later. `docs/nats.md` has the limits and the stored format.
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

mod builder;
mod claim;
mod damage;
mod dead;
mod error;
mod format;
mod ledger;
mod link;
mod provision;
mod pull;
mod queue;
mod receiver;
mod sender;
mod stored;
mod sweep;

/// The version of async-nats whose `Client` a queue takes.
pub use async_nats;
pub use builder::QueueBuilder;
pub use dead::DeadLetter;
pub use error::{Error, ErrorKind, SendError};
pub use format::DeadLetterReason;
pub use queue::Queue;
pub use receiver::Receiver;
pub use sender::Sender;

/// Wraps lines in a documentation example that has a `client` and a `queue` of strings.
macro_rules! example {
    ($($line:literal),* $(,)?) => {
        concat!(
            "\n# Examples\n\n```no_run\n",
            "# async fn example(client: async_nats::Client, queue: handover::nats::Queue<String>)\n",
            "# -> Result<(), Box<dyn std::error::Error + Send + Sync>> {\n",
            $($line, "\n",)*
            "# Ok(()) }\n```",
        )
    };
}
use example;
