//! Reporting messages that will never be handled.

use super::status::Status;
use super::{ActorId, StopReason, TARGET};
use std::any::{Any, type_name};
use std::fmt;
use std::sync::Arc;

pub(super) type Hook = Arc<dyn Fn(DeadLetter) + Send + Sync>;

/// A message that will never be handled, as given to
/// [`Builder::on_dead_letter`](super::Builder::on_dead_letter). See there for an example.
pub struct DeadLetter {
    actor: Arc<Status>,
    reason: DeadLetterReason,
    message_type: &'static str,
    message: Box<dyn Any + Send>,
}

/// Why a message became a [`DeadLetter`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum DeadLetterReason {
    /// The actor stopped first, for this reason.
    Stopped(StopReason),
    /// A [`Topic`](super::Topic) found the mailbox full, and was not to wait.
    MailboxFull,
}

impl DeadLetter {
    /// Gives `message` to `tracing` and to the hook of `actor`. A panic in the hook, or in the
    /// message's destructor, goes no further.
    pub(super) fn report<M: Send + 'static>(
        actor: &Arc<Status>,
        reason: DeadLetterReason,
        message: M,
    ) {
        let message_type = type_name::<M>();
        let (name, id) = (actor.name(), actor.id);
        tracing::warn!(target: TARGET, actor = name, %id, message_type, ?reason, "dead letter");
        let _ = StopReason::catch(|| match &actor.dead_letters {
            Some(hook) => {
                let (actor, message) = (Arc::clone(actor), Box::new(message));
                hook(Self { actor, reason, message_type, message });
            }
            None => drop(message),
        });
    }

    /// Reports a message that a closed mailbox refused, when there is no sender to hand it back to.
    pub(super) fn refused<M: Send + 'static>(actor: &Arc<Status>, message: M) {
        Self::report(actor, DeadLetterReason::Stopped(actor.closed_because()), message);
    }

    /// The id of the actor that it was meant for.
    pub fn actor_id(&self) -> ActorId {
        self.actor.id
    }

    /// The name of the actor that it was meant for.
    pub fn actor_name(&self) -> &str {
        self.actor.name()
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
