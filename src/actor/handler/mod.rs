//! What users implement, and how each message comes to it.

mod dispatch;
mod next;
mod traits;

pub(crate) use dispatch::{downcast, reopen};
pub use traits::{Actor, Context, DeferredHandler, Handler};
pub(crate) use traits::{AnyEnvelope, Deliver, Inbox, Next};
