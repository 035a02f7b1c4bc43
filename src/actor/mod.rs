//! Typed, supervised actors on tokio, with a [`channel`](crate::channel) as the mailbox.
//!
//! An [`Actor`] owns its state and handles one message at a time, with a [`Handler`] for each type
//! of message. It stops when told to, or once its last strong address is dropped and its mailbox is
//! empty. A message that it accepted is handled, or else reported as a [`DeadLetter`].
//!
//! | To | Use |
//! |---|---|
//! | start an actor, or a group on one mailbox | [`spawn`], [`builder()`] |
//! | send to it | [`Addr`], [`WeakAddr`], [`Recipient`] |
//! | reply later | [`DeferredHandler`], [`Responder`] |
//! | set timers, attach streams, watch other actors | [`Context`] |
//! | restart it, and shut down in order | [`Supervisor`] |
//! | find it by name | [`register`], [`lookup`] |
//! | publish to many | [`Topic`] |
//! | feed it from a queue, with acknowledgements | [`Addr::feed`] |
//!
//! # Examples
//!
//! ```
//! use handover::actor::{Actor, Context, Handler};
//!
//! struct Counter(u64);
//! struct Add(u64);
//!
//! impl Actor for Counter {}
//!
//! impl Handler<Add> for Counter {
//!     type Reply = u64;
//!     async fn handle(&mut self, add: Add, _: &mut Context<Self>) -> u64 {
//!         self.0 += add.0;
//!         self.0
//!     }
//! }
//!
//! # #[tokio::main] async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let counter = handover::actor::spawn(Counter(0));
//! counter.tell(Add(1)).await?;
//! assert_eq!(counter.ask(Add(1)).await?, 2);
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

/// A documentation example that runs `lines` in a task, with the module's `Counter` and `Add`.
macro_rules! example {
    ($($line:literal),* $(,)?) => {
        concat!(
            "\n# Examples\n\n```\n",
            "# use handover::actor::{self, *};\n",
            "# use std::time::Duration;\n",
            "# struct Counter(u64);\n",
            "# #[derive(Clone)] struct Add(u64);\n",
            "# impl Actor for Counter {}\n",
            "# impl Handler<Add> for Counter {\n",
            "#     type Reply = u64;\n",
            "#     async fn handle(&mut self, add: Add, _: &mut Context<Self>) -> u64 {\n",
            "#         self.0 += add.0;\n",
            "#         self.0\n",
            "#     }\n",
            "# }\n",
            "# #[tokio::main] async fn main() -> Result<(), BoxError> {\n",
            $($line, "\n",)*
            "# Ok(()) }\n```",
        )
    };
}

// What users implement.
mod context;
mod handler;
mod responder;

// What users hold.
mod address;
mod builder;
mod recipient;
mod registry;
mod supervisor;
mod topic;
mod watch;

// What users are told.
mod dead_letter;
mod error;
mod reason;

// A message's way to its handler.
mod ask;
mod deadlock;
mod feed;
mod inbox;
mod letter;
mod mailbox;
mod sources;

// A running actor.
mod life;
mod seat;
mod status;

pub use address::{Addr, WeakAddr};
pub use builder::{Builder, builder, spawn};
pub use context::Context;
pub use dead_letter::{DeadLetter, DeadLetterReason};
pub use error::{AskError, Cycle, FeedError, RegisterError};
pub use handler::{Actor, DeferredHandler, Handler};
pub use reason::StopReason;
pub use recipient::{Recipient, WeakRecipient};
pub use registry::{lookup, register, unregister};
pub use responder::Responder;
pub use sources::SourceId;
pub use status::ActorId;
pub use supervisor::{Restart, Strategy, Supervisor, SupervisorBuilder};
pub use topic::{Published, Topic};
pub use watch::{Terminated, Watchable};

#[doc(no_inline)]
pub use crate::BoxError;
#[doc(no_inline)]
pub use crate::channel::{SendError, SendTimeoutError, TrySendError};

use std::time::Duration;
use tokio::time::Instant;

/// The target of every span and event.
const TARGET: &str = "handover::actor";

/// The time `delay` after `start`. A delay too long for the clock ends in thirty years.
fn after(start: Instant, delay: Duration) -> Instant {
    start + delay.min(Duration::from_secs(30 * 365 * 24 * 60 * 60))
}
