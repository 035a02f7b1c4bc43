//! A message with all that travels beside it.

use super::responder::Responder;
use crate::actor::TARGET;
use crate::actor::cell::ActorCell;
use crate::channel::oneshot;
use std::any::type_name;
use std::pin::Pin;
use tracing::level_filters::{LevelFilter, STATIC_MAX_LEVEL};
use tracing::{Level, Span};

pub(crate) type BoxFuture<'a, T> = Pin<Box<dyn Future<Output = T> + Send + 'a>>;

/// Boxes a future where it is made. `Box::pin` would make it on the stack and copy all of it, though
/// most of a future that has not been polled is empty.
#[inline(always)]
pub(crate) fn pin_in_place<F: Future>(make: impl FnOnce() -> F) -> Pin<Box<F>> {
    Box::into_pin(Box::write(Box::new_uninit(), make()))
}

/// A message of type `M`, whose reply is an `R`.
pub(crate) struct Envelope<M, R> {
    pub(crate) message: M,
    pub(crate) responder: Responder<R>,
    pub(crate) extras: Option<Box<Extras>>,
}

/// What few envelopes carry, kept apart so that the rest stay small.
pub(crate) struct Extras {
    pub(crate) span: Span,
    /// Told when the handler has returned without failing.
    pub(crate) handled: Option<oneshot::Sender<()>>,
}

impl<M, R> Envelope<M, R> {
    #[inline]
    pub(crate) fn tell(to: &ActorCell, message: M) -> Box<Self> {
        Self::new(to, message, Responder::nobody(), false)
    }

    #[inline]
    pub(crate) fn ask(to: &ActorCell, message: M, responder: Responder<R>) -> Box<Self> {
        Self::new(to, message, responder, true)
    }

    #[inline(always)]
    fn new(to: &ActorCell, message: M, responder: Responder<R>, is_ask: bool) -> Box<Self> {
        // An ask has a use for a caller's span of any level.
        let level = if is_ask { Level::ERROR } else { Level::DEBUG };
        let traced = level <= STATIC_MAX_LEVEL && level <= LevelFilter::current();
        let extras = if traced { trace(to, type_name::<M>(), is_ask) } else { None };
        Box::write(Box::new_uninit(), Self { message, responder, extras })
    }

    /// A future that succeeds once the handler has returned without failing.
    pub(crate) fn track(&mut self) -> oneshot::Receiver<()> {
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
fn trace(to: &ActorCell, message_type: &'static str, is_ask: bool) -> Option<Box<Extras>> {
    let caller = Span::current();
    let parent = caller.id().filter(|_| is_ask);
    let span = tracing::debug_span!(
        target: TARGET, parent: parent, "message", actor = to.name(), id = %to.id, message_type
    );
    span.follows_from(&caller);
    let span = if is_ask && span.is_disabled() { caller } else { span };
    (!span.is_disabled()).then(|| Box::new(Extras { span, handled: None }))
}
