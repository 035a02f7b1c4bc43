//! Every receiver gets a clone of every message.
//!
//! ```
//! use handover::sync::broadcast::{self, error::RecvError};
//!
//! # futures::executor::block_on(async {
//! let (sender, mut quick) = broadcast::channel(2);
//! let mut slow = sender.subscribe();
//! for number in 1..=3 {
//!     sender.send(number).unwrap();
//!     assert_eq!(quick.recv().await, Ok(number));
//! }
//! assert_eq!(slow.recv().await, Err(RecvError::Lagged(1)));
//! assert_eq!(slow.recv().await, Ok(2));
//! # });
//! ```
//!
//! A send never waits. When the channel is full it evicts the oldest message, and a receiver that had
//! not got to that is told how many it missed. On a [`lossless`] channel the sender waits instead.
//!
//! A message is dropped as soon as every receiver has seen it. It need not be `Sync`, so receivers
//! take turns to clone it, but a slow `Clone` never holds up a sender.

pub mod error;
mod lossless;
mod receiver;
mod sender;
mod shared;
mod slot;

pub use lossless::{LosslessSender, lossless};
pub use receiver::Receiver;
pub use sender::{Sender, WeakSender, channel};
