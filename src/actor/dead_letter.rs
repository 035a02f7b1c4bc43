//! Reporting messages that will never be handled.

use super::id::ActorId;
use super::reason::StopReason;
use std::any::{Any, type_name};
use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

pub(crate) type Hook = Arc<dyn Fn(DeadLetter) + Send + Sync>;

/// A message that will never be handled, as given to
/// [`Builder::on_dead_letter`](crate::actor::Builder::on_dead_letter). See there for an example.
pub struct DeadLetter {
    actor_id: ActorId,
    actor_name: Cow<'static, str>,
    reason: DeadLetterReason,
    message_type: &'static str,
    message: Box<dyn Any + Send>,
}

/// Why a message became a [`DeadLetter`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DeadLetterReason {
    /// The actor stopped first, for this reason.
    Stopped(StopReason),
    /// A [`Topic`](crate::actor::Topic) found the mailbox full, and was not to wait.
    MailboxFull,
    /// It was in an [attached channel](crate::actor::Context::attach_channel) that was cancelled,
    /// and that had no other receiver.
    Detached,
}

impl DeadLetter {
    pub(crate) fn new<M: Send + 'static>(
        actor_id: ActorId,
        actor_name: Cow<'static, str>,
        reason: DeadLetterReason,
        message: M,
    ) -> Self {
        let (message_type, message) = (type_name::<M>(), Box::new(message));
        Self { actor_id, actor_name, reason, message_type, message }
    }

    /// The id of the actor that it was meant for.
    pub fn actor_id(&self) -> ActorId {
        self.actor_id
    }

    /// The name of the actor that it was meant for.
    pub fn actor_name(&self) -> &str {
        &self.actor_name
    }

    /// Why it will not be handled.
    pub fn reason(&self) -> &DeadLetterReason {
        &self.reason
    }

    /// The name of the message's type, for logs.
    pub fn message_type(&self) -> &'static str {
        self.message_type
    }

    /// The message if it is an `M`, and otherwise this letter again.
    pub fn downcast<M: 'static>(self) -> Result<M, Self> {
        match self.message.downcast() {
            Ok(message) => Ok(*message),
            Err(message) => Err(Self { message, ..self }),
        }
    }
}

impl fmt::Debug for DeadLetter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DeadLetter")
            .field("actor", &self.actor_name())
            .field("message_type", &self.message_type)
            .field("reason", &self.reason)
            .finish()
    }
}
