//! A message's way to an actor, and its reply's way back. Nothing here knows the actor's type.

mod envelope;
mod responder;
mod sender;

pub(crate) use envelope::{BoxFuture, Envelope, Extras, pin_in_place};
pub use responder::Responder;
pub(crate) use responder::{Answer, Unanswered};
pub(crate) use sender::Mailbox;
