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
//! | keep each key's messages on one member | [`KeyedGroup`] |
//! | reply later, or have another actor reply | [`DeferredHandler`], [`Responder`], [`Addr::forward`] |
//! | set timers, attach streams, run tasks, watch other actors | [`Context`] |
//! | restart it, shut down in order, see the tree | [`Supervisor`], [`Snapshot`] |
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

/// Emits a `tracing` event. A subscriber that panics must not cut short what is being reported.
macro_rules! log {
    ($level:ident, $($fields:tt)*) => {{
        let event = || tracing::$level!(target: $crate::actor::TARGET, $($fields)*);
        let _ = $crate::actor::StopReason::catch(event);
    }};
}

// Each group uses only those before it.

// What is said about an actor.
mod id;
mod reason;

// How its troubles are reported.
mod dead_letter;
mod deadlock;

// What its handles share.
mod cell;

// Where its messages come from.
mod mailbox;
mod sources;

// What users implement.
mod handler;

// What users send through.
mod address;

// What an actor can do to itself.
mod context;

// Names and topics.
mod discovery;

// An actor's task.
mod lifecycle;

// A supervisor's task.
mod supervisor;

// Starting actors.
mod spawn;

pub use address::{Addr, AskError, FeedError, Recipient, RegisterError, WeakAddr, WeakRecipient};
pub use context::{Terminated, Watchable};
pub use dead_letter::{DeadLetter, DeadLetterReason};
pub use deadlock::Cycle;
pub use discovery::{Published, Topic, lookup, register, unregister};
pub use handler::{Actor, Context, DeferredHandler, Handler};
pub use id::ActorId;
pub use lifecycle::Restart;
pub use mailbox::Responder;
pub use reason::StopReason;
pub use sources::SourceId;
pub use spawn::{Builder, KeyedGroup, builder, spawn};
pub use supervisor::{RunState, Snapshot, Strategy, Supervisor, SupervisorBuilder};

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
