//! A queue with many senders and one receiver.
//!
//! ```
//! # futures::executor::block_on(async {
//! let (sender, mut receiver) = handover::sync::mpsc::channel(16);
//! sender.send("one").await.unwrap();
//! drop(sender);
//! assert_eq!(receiver.recv().await, Some("one"));
//! assert_eq!(receiver.recv().await, None);
//! # });
//! ```
//!
//! Senders that wait for room are served strictly in the order in which they began to wait. Dropping
//! the receiver drops the messages that are left. To lose none, [`close`](Receiver::close) it and
//! receive until `None`.

mod bounded;
mod chan;
pub mod error;
mod inbox;
mod permit;
mod receiver;
mod sender;
mod unbounded;
mod waiters;

pub use bounded::{Sender, WeakSender, channel};
pub use permit::{OwnedPermit, Permit, PermitIterator};
pub use receiver::{Receiver, UnboundedReceiver};
pub use unbounded::{UnboundedSender, WeakUnboundedSender, unbounded_channel};

pub(super) use chan::Claim;
