//! The handles that send to an actor.

mod accepts;
mod addr;
mod ask;
mod error;
mod feed;
mod forward;
mod producer;
mod recipient;
mod subscriber;

pub use addr::{Addr, WeakAddr};
pub use error::{AskError, FeedError, RegisterError};
pub use recipient::{Recipient, WeakRecipient};
pub(crate) use subscriber::Subscriber;
