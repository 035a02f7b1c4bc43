//! Who an actor is, and how it ends itself or its sources.

use crate::BoxError;
use crate::actor::address::Addr;
use crate::actor::cell::MemberRef;
use crate::actor::handler::{Actor, AnyEnvelope, Context, DeferredHandler, Inbox};
use crate::actor::id::ActorId;
use crate::actor::mailbox::{Envelope, Mailbox};
use crate::actor::reason::StopReason;
use crate::actor::sources::{SourceId, Sources};
use crate::channel;
use crate::primitives::Arc;
use std::fmt;

impl<A: Actor> Context<A> {
    pub(crate) fn new(
        address: &Addr<A>,
        index: usize,
        inbox: Inbox<A>,
        is_permanent: bool,
    ) -> Self {
        let member = MemberRef::new(&address.mailbox.cell, index);
        Self {
            member,
            mailbox: Arc::downgrade(&address.mailbox),
            inbox,
            is_permanent,
            exit: None,
            sources: None,
        }
    }

    /// This actor's address, which is closed if the actor is already stopping. An actor that stores
    /// it keeps itself running; [`downgrade`](Addr::downgrade) it to avoid that.
    pub fn address(&self) -> Addr<A> {
        let closed = || {
            let cell = Arc::clone(&self.member.cell);
            Arc::new(Mailbox { sender: channel::unbounded().0, cell })
        };
        Addr { mailbox: self.mailbox.upgrade().unwrap_or_else(closed) }
    }

    pub(super) fn sources(&mut self) -> &mut Sources<AnyEnvelope<A>> {
        self.sources.get_or_insert_with(|| Box::new(Sources::new(&self.member)))
    }

    /// Puts messages in envelopes for this actor.
    pub(super) fn envelopes<M: Send + 'static>(&self) -> impl Fn(M) -> AnyEnvelope<A> + use<A, M>
    where
        A: DeferredHandler<M>,
    {
        let cell = Arc::clone(&self.member.cell);
        move |message| Envelope::tell(&cell, message)
    }

    /// Ends a timer, a stream, a channel, a task or a watch: no message of its own will follow.
    /// Returns `false` if it had ended already.
    pub fn cancel(&mut self, source: SourceId) -> bool {
        self.sources.as_mut().is_some_and(|sources| sources.cancel(source))
    }

    /// This actor's id.
    pub fn id(&self) -> ActorId {
        self.member.cell.id
    }

    /// This actor's name.
    pub fn name(&self) -> &str {
        self.member.cell.name()
    }

    /// Stops this actor as [`Addr::stop`] does, unless it is a [permanent](crate::actor::Restart::Permanent) child.
    /// Then only this instance ends, when the handler returns, and the next gets the mailbox.
    pub fn stop(&mut self) {
        if self.is_permanent {
            self.exit.get_or_insert(StopReason::Stopped);
        } else if let Some(mailbox) = self.mailbox.upgrade() {
            mailbox.stop(StopReason::Stopped);
        }
    }

    /// Ends this instance with [`StopReason::Failed`] when the handler returns. It is a panic without
    /// the unwinding: the reply is still sent, and a supervisor restarts the actor.
    pub fn fail(&mut self, error: impl Into<BoxError>) {
        let reason = StopReason::Failed(error.into().into());
        self.exit.get_or_insert(StopReason::Stopped).supersede(reason);
    }
}

impl<A: Actor> fmt::Debug for Context<A> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.member.cell.describe("Context", formatter)
    }
}
