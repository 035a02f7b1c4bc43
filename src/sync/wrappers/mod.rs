//! Streams over the receivers and a sink over the bounded sender, as in tokio-stream and tokio-util.
//!
//! ```
//! use futures::{SinkExt, StreamExt};
//! use handover::sync::mpsc;
//! use handover::sync::wrappers::{PollSender, ReceiverStream};
//!
//! # futures::executor::block_on(async {
//! let (sender, receiver) = mpsc::channel(4);
//! PollSender::new(sender).send(7).await.unwrap();
//! assert_eq!(ReceiverStream::new(receiver).collect::<Vec<_>>().await, [7]);
//! # });
//! ```
//!
//! Dropping a stream's `next()` takes nothing from it.

mod poll_sender;
mod streams;

pub use poll_sender::{PollSendError, PollSender};
pub use streams::{BroadcastStream, ReceiverStream, UnboundedReceiverStream, WatchStream};

/// The errors that the streams yield.
pub mod errors {
    pub use super::streams::BroadcastStreamRecvError;
}
