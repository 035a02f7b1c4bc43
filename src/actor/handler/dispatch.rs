//! Calling the handler that an envelope is for.

use super::next::Next;
use super::traits::{Actor, AnyEnvelope, Context, DeferredHandler, Deliver, Inbox};
use crate::actor::cell::ActorCell;
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::mailbox::{BoxFuture, Envelope, Extras, Unanswered, pin_in_place};
use crate::actor::reason::StopReason;
use std::any::Any;
use tracing::Instrument;

/// The most bytes of future that an actor keeps, while it waits, for another message of the same
/// type. More saves more allocations, and costs idle actors memory.
const KEPT_FUTURE_BYTES: usize = 256;

/// The message of an envelope that a mailbox has just refused.
#[cold]
pub(crate) fn reopen<A: DeferredHandler<M>, M: 'static>(envelope: AnyEnvelope<A>) -> M {
    downcast::<A, Envelope<M, A::Reply>>(envelope).message
}

#[inline]
pub(crate) fn downcast<A: Actor, L: Any>(envelope: AnyEnvelope<A>) -> Box<L> {
    (envelope as Box<dyn Any>).downcast().expect("the envelope holds this type of envelope")
}

fn size_of_output<A, B, C, D, Output>(_: impl FnOnce(A, B, C, D) -> Output) -> usize {
    size_of::<Output>()
}

impl<A: DeferredHandler<M>, M: Send + 'static> Deliver<A> for Envelope<M, A::Reply> {
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
        inbox: &'a Inbox<A>,
    ) -> BoxFuture<'a, Option<AnyEnvelope<A>>> {
        if self.extras.is_some() {
            return pin_in_place(|| async move {
                let Self { message, responder, extras, .. } = *self;
                let Extras { span, handled } = *extras?;
                let _handling = responder.begin_handling(&context.member);
                let handling = span.in_scope(|| actor.handle_deferred(message, responder, context));
                handling.instrument(span).await;
                if let Some(handled) = handled
                    && !context.exit.as_ref().is_some_and(StopReason::is_failure)
                {
                    let _ = handled.send(());
                }
                None
            });
        }
        // One box serves a whole run of plain envelopes of this type.
        let keeps = size_of_output(A::handle_deferred) <= KEPT_FUTURE_BYTES;
        let mut envelope = self;
        pin_in_place(|| async move {
            loop {
                let Self { message, responder, .. } = *envelope;
                {
                    let _handling = responder.begin_handling(&context.member);
                    actor.handle_deferred(message, responder, context).await;
                }
                if !keeps {
                    return None;
                }
                let next = Next::new(context, inbox).await?;
                if !(&*next as &dyn Any).is::<Self>() {
                    return Some(next);
                }
                envelope = downcast(next);
                if envelope.extras.is_some() {
                    return Some(envelope as AnyEnvelope<A>);
                }
            }
        })
    }

    fn discard(self: Box<Self>, actor: &ActorCell, reason: &StopReason) {
        let Self { message, mut responder, extras, .. } = *self;
        // The asker's waker, or a `tracing` subscriber, must not cost the rest of the backlog.
        let _ = StopReason::catch(move || {
            let _span = StopReason::catch(|| extras.map(|extras| extras.span.entered()));
            actor.dead_letter(DeadLetterReason::Stopped(reason.clone()), message);
            responder.refuse(Unanswered::Unhandled(Box::new(reason.clone())));
        });
    }
}
