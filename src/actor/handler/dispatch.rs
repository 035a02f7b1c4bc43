//! Calling the handler that an envelope is for.

use super::traits::{Actor, AnyEnvelope, Context, DeferredHandler, Deliver, Next};
use crate::actor::cell::ActorCell;
use crate::actor::dead_letter::DeadLetterReason;
use crate::actor::mailbox::{BoxFuture, Envelope, Extras, Unanswered, pin_in_place};
use crate::actor::reason::StopReason;
use std::any::Any;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;

/// The message of an envelope that a mailbox has just refused.
#[cold]
pub(crate) fn reopen<A: DeferredHandler<M>, M: 'static>(envelope: AnyEnvelope<A>) -> M {
    downcast::<A, Envelope<M, A::Reply>>(envelope).message
}

#[inline]
pub(crate) fn downcast<A: Actor, L: Any>(envelope: AnyEnvelope<A>) -> Box<L> {
    (envelope as Box<dyn Any>).downcast().expect("the envelope is of this type")
}

impl<A: DeferredHandler<M>, M: Send + 'static> Deliver<A> for Envelope<M, A::Reply> {
    fn deliver<'a>(
        mut self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
    ) -> BoxFuture<'a, Next<A>> {
        if let Some(extras) = self.extras.take() {
            return pin_in_place(|| async move {
                let (Self { message, responder, .. }, Extras { span, handled }) = (*self, *extras);
                {
                    let _handling = responder.begin_handling(&context.member);
                    let handle = || actor.handle_deferred(message, responder, context);
                    {
                        // If the subscriber panicked, the future would be leaked as the value of
                        // `in_scope` or inside `Instrumented`, and its asker would hang.
                        let mut handling = pin!(None);
                        span.in_scope(|| handling.set(Some(handle())));
                        let mut handling = handling.as_pin_mut().expect("it was just set");
                        poll_fn(|task| span.in_scope(|| handling.as_mut().poll(task))).await;
                    }
                    if let Some(handled) = handled
                        && !context.exit.as_ref().is_some_and(StopReason::is_failure)
                    {
                        let _ = handled.send(());
                    }
                }
                context.look_once().await
            });
        }
        // One box serves a whole run of plain envelopes of this type. An idle actor keeps none.
        pin_in_place(|| async move {
            loop {
                let Self { message, responder, extras } = *self;
                // It is `None`, which the compiler cannot see.
                std::mem::forget(extras);
                {
                    let _handling = responder.begin_handling(&context.member);
                    actor.handle_deferred(message, responder, context).await;
                }
                self = match context.look_once().await {
                    Poll::Ready(Some(next)) if (&*next as &dyn Any).is::<Self>() => downcast(next),
                    other => return other,
                };
                if self.extras.is_some() {
                    return Poll::Ready(Some(self as AnyEnvelope<A>));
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
