//! The handles that send to an actor.

mod accepts;
mod addr;
mod ask;
mod error;
mod feed;
mod recipient;

pub(crate) use accepts::Accepts;
pub use addr::{Addr, WeakAddr};
pub use error::{AskError, FeedError, RegisterError};
pub use recipient::{Recipient, WeakRecipient};
