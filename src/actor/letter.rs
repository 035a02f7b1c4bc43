//! A message with all that travels beside it, and its form in a mailbox, where its type is hidden.

use super::responder::Unanswered;
use super::status::Status;
use super::{
    Actor, Context, DeadLetter, DeadLetterCause, DeferredHandler, Responder, StopReason, TARGET,
};
use crate::channel::oneshot;
use crate::sync::Arc;
use std::any::{Any, type_name};
use std::pin::Pin;
use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::{Instrument, Level, Span};

pub(super) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// A message of type `M`, whose reply is an `R`.
pub(super) struct Letter<M, R> {
    pub(super) message: M,
    responder: Responder<R>,
    extras: Option<Box<Extras>>,
}

/// What few letters carry, kept apart so that the rest stay small.
struct Extras {
    span: Span,
    /// Told when the handler has returned without failing.
    handled: Option<oneshot::Sender<()>>,
}

impl<M, R> Letter<M, R> {
    #[inline]
    pub(super) fn tell(to: &Status, message: M) -> Box<Self> {
        Self::new(to, message, Responder::nobody(), false)
    }

    #[inline]
    pub(super) fn ask(to: &Status, message: M, responder: Responder<R>) -> Box<Self> {
        Self::new(to, message, responder, true)
    }

    #[inline]
    fn new(to: &Status, message: M, responder: Responder<R>, is_ask: bool) -> Box<Self> {
        // An ask has a use for a caller's span of any level.
        let level = if is_ask { Level::ERROR } else { Level::DEBUG };
        let traced = level <= STATIC_MAX_LEVEL && level <= LevelFilter::current();
        let extras = if traced { trace(to, type_name::<M>(), is_ask) } else { None };
        Box::new(Self { message, responder, extras })
    }

    /// A future that succeeds once the handler has returned without failing.
    pub(super) fn track(&mut self) -> oneshot::Receiver<()> {
        let (sender, receiver) = oneshot::channel();
        let blank = || Box::new(Extras { span: Span::none(), handled: None });
        self.extras.get_or_insert_with(blank).handled = Some(sender);
        receiver
    }
}

/// Opens a message's span. Only an ask's is the child of the caller's: actors can tell each other
/// things for ever, and a chain of parents would never be freed. If the span is filtered out, an
/// ask is handled in the caller's own.
#[cold]
fn trace(to: &Status, message_type: &'static str, is_ask: bool) -> Option<Box<Extras>> {
    let caller = Span::current();
    let parent = caller.id().filter(|_| is_ask);
    let span = tracing::debug_span!(
        target: TARGET, parent: parent, "message", actor = to.name(), id = %to.id, message_type
    );
    span.follows_from(&caller);
    let span = if is_ask && span.is_disabled() { caller } else { span };
    (!span.is_disabled()).then(|| Box::new(Extras { span, handled: None }))
}

/// Any letter that an `A` can handle.
pub(super) type Envelope<A> = Box<dyn Deliver<A>>;

/// The two things that can become of a letter in a mailbox.
pub(super) trait Deliver<A: Actor>: Any + Send {
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
    ) -> BoxFuture<'a, ()>;

    fn discard(self: Box<Self>, actor: &Arc<Status>, reason: &StopReason);
}

/// The message of an envelope that a mailbox has just refused.
pub(super) fn reopen<A: DeferredHandler<M>, M: 'static>(envelope: Envelope<A>) -> M {
    let letter = (envelope as Box<dyn Any>).downcast::<Letter<M, A::Reply>>();
    letter.expect("a channel returns the envelope that it was given").message
}

impl<A: DeferredHandler<M>, M: Send + 'static> Deliver<A> for Letter<M, A::Reply> {
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
    ) -> BoxFuture<'a, ()> {
        if self.extras.is_none() && self.responder.wait.is_none() {
            return Box::pin(async move {
                let Self { message, responder, .. } = *self;
                actor.handle_deferred(message, responder, context).await;
            });
        }
        Box::pin(async move {
            let Self { message, responder, extras } = *self;
            let (span, handled) = extras.map_or((Span::none(), None), |it| (it.span, it.handled));
            let wait = responder.wait.clone();
            if let Some(wait) = &wait {
                wait.taken_by(context.seat.index);
            }
            let handling = span.in_scope(|| actor.handle_deferred(message, responder, context));
            handling.instrument(span).await;
            // A deferred reply does not depend on this actor's taking another message.
            if let Some(wait) = wait {
                wait.end();
            }
            if let Some(handled) = handled
                && !context.exit.as_ref().is_some_and(StopReason::is_failure)
            {
                let _ = handled.send(());
            }
        })
    }

    fn discard(self: Box<Self>, actor: &Arc<Status>, reason: &StopReason) {
        let Self { message, mut responder, extras } = *self;
        let _span = extras.as_ref().map(|extras| extras.span.enter());
        DeadLetter::report(actor, DeadLetterCause::Stopped(reason.clone()), message);
        responder.refuse(Unanswered::Unhandled(reason.clone()));
    }
}
