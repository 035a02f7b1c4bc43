//! One value that senders replace, and receivers read and wait on.
//!
//! ```
//! # futures::executor::block_on(async {
//! let (sender, mut receiver) = handover::sync::watch::channel("old");
//! sender.send("new").unwrap();
//! sender.send("newer").unwrap();
//! receiver.changed().await.unwrap();
//! assert_eq!(*receiver.borrow_and_update(), "newer");
//! # });
//! ```
//!
//! Each receiver remembers which value it has *seen*. A [`Ref`] holds a read lock, so senders wait
//! for it: keep it briefly, and never across an `await` or a send.

mod lock;
mod receiver;
mod sender;
mod shared;

pub mod error;

pub use receiver::Receiver;
pub use sender::{Sender, channel};
pub use shared::Ref;
