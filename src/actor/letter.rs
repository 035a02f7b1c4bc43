//! A message with all that travels beside it, and its form in a mailbox, where its type is hidden.

use super::inbox::{Inbox, Next};
use super::responder::Unanswered;
use super::status::Status;
use super::{
    Actor, Context, DeadLetter, DeadLetterReason, DeferredHandler, Responder, StopReason, TARGET,
};
use crate::channel::oneshot;
use crate::primitives::Arc;
use crate::wait;
use std::any::{Any, type_name};
use std::pin::Pin;
use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::{Instrument, Level, Span};

pub(super) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Boxes a future where it is made. `Box::pin` would make it on the stack and copy all of it, though
/// most of a future that has not been polled is empty.
#[inline(always)]
pub(super) fn pin_in_place<F: Future>(make: impl FnOnce() -> F) -> Pin<Box<F>> {
    Box::into_pin(Box::write(Box::new_uninit(), make()))
}

/// The most bytes of future that an actor keeps, while it waits, for another message of the same
/// type. More saves more allocations, and costs idle actors memory.
const KEPT_FUTURE_BYTES: usize = 256;

/// A message of type `M`, whose reply is an `R`.
pub(super) struct Letter<M, R> {
    pub(super) message: M,
    responder: Responder<R>,
    /// Whether a tokio task, and not a thread, is waiting for the reply.
    asked_by_task: bool,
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

    #[inline(always)]
    fn new(to: &Status, message: M, responder: Responder<R>, is_ask: bool) -> Box<Self> {
        // An ask has a use for a caller's span of any level.
        let level = if is_ask { Level::ERROR } else { Level::DEBUG };
        let traced = level <= STATIC_MAX_LEVEL && level <= LevelFilter::current();
        let extras = if traced { trace(to, type_name::<M>(), is_ask) } else { None };
        let asked_by_task = is_ask && tokio::task::try_id().is_some();
        Box::write(Box::new_uninit(), Self { message, responder, asked_by_task, extras })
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
    /// Handles this letter, and perhaps more of its type. The future may end with a letter that it
    /// has taken and cannot handle, which must be delivered next.
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
        inbox: &'a Inbox<A>,
    ) -> BoxFuture<'a, Option<Envelope<A>>>;

    fn discard(self: Box<Self>, actor: &Arc<Status>, reason: &StopReason);
}

/// The message of an envelope that a mailbox has just refused.
#[cold]
pub(super) fn reopen<A: DeferredHandler<M>, M: 'static>(envelope: Envelope<A>) -> M {
    unwrap::<A, Letter<M, A::Reply>>(envelope).message
}

#[inline]
fn unwrap<A: Actor, L: Any>(envelope: Envelope<A>) -> Box<L> {
    (envelope as Box<dyn Any>).downcast().expect("the envelope holds this type of letter")
}

fn size_of_output<A, B, C, D, Output>(_: impl FnOnce(A, B, C, D) -> Output) -> usize {
    size_of::<Output>()
}

impl<A: DeferredHandler<M>, M: Send + 'static> Deliver<A> for Letter<M, A::Reply> {
    fn deliver<'a>(
        self: Box<Self>,
        actor: &'a mut A,
        context: &'a mut Context<A>,
        inbox: &'a Inbox<A>,
    ) -> BoxFuture<'a, Option<Envelope<A>>> {
        if self.extras.is_some() {
            return pin_in_place(|| async move {
                let Self { message, responder, extras, .. } = *self;
                let Extras { span, handled } = *extras?;
                let _turn = responder.take_turn(&context.seat);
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
        // One box serves a whole run of plain letters of this type.
        let keeps = size_of_output(A::handle_deferred) <= KEPT_FUTURE_BYTES;
        let mut letter = self;
        pin_in_place(|| async move {
            loop {
                let Self { message, responder, asked_by_task, .. } = *letter;
                {
                    let _turn = responder.take_turn(&context.seat);
                    actor.handle_deferred(message, responder, context).await;
                }
                if asked_by_task {
                    wait::note_answer();
                }
                if !keeps {
                    return None;
                }
                let next = Next::new(context, inbox).await?;
                if !(&*next as &dyn Any).is::<Self>() {
                    return Some(next);
                }
                letter = unwrap(next);
                if letter.extras.is_some() {
                    return Some(letter as Envelope<A>);
                }
            }
        })
    }

    fn discard(self: Box<Self>, actor: &Arc<Status>, reason: &StopReason) {
        let Self { message, mut responder, extras, .. } = *self;
        let _span = extras.as_ref().map(|extras| extras.span.enter());
        DeadLetter::report(actor, DeadLetterReason::Stopped(reason.clone()), message);
        responder.refuse(Unanswered::Unhandled(Box::new(reason.clone())));
    }
}
