//! Carrying a `tracing` span to another thread.
//!
//! A subscriber's panic goes no further than here: the work runs, if need be without its span.

use crate::primitives::contain;
use tracing::Dispatch;
use tracing::dispatcher::{self, DefaultGuard};
use tracing::level_filters::LevelFilter;
use tracing::span::Id;

/// Names a span, without keeping it open.
pub(super) struct SpanRef {
    subscriber: Dispatch,
    id: Id,
}

impl SpanRef {
    /// The span that this thread is in. Without a subscriber, this is one load.
    #[inline]
    pub(super) fn current() -> Option<Self> {
        if Self::is_possible() { Self::ask_subscriber() } else { None }
    }

    /// Whether the process has a subscriber.
    #[inline]
    pub(super) fn is_possible() -> bool {
        LevelFilter::current() != LevelFilter::OFF
    }

    #[cold]
    #[inline(never)]
    fn ask_subscriber() -> Option<Self> {
        attempt(|| {
            dispatcher::get_default(|subscriber| {
                let id = subscriber.current_span().id()?.clone();
                Some(Self { subscriber: subscriber.clone(), id })
            })
        })?
    }

    pub(super) fn keep(&self) -> Option<Span> {
        let id = attempt(|| self.subscriber.clone_span(&self.id))?;
        Some(Span(Self { subscriber: self.subscriber.clone(), id }))
    }

    fn is_current(&self) -> bool {
        dispatcher::get_default(|subscriber| subscriber.current_span().id() == Some(&self.id))
    }
}

/// Keeps a span open.
pub(super) struct Span(SpanRef);

impl Span {
    pub(super) fn enter(self) -> Entered {
        let SpanRef { subscriber, id } = &self.0;
        // Another subscriber may be using the same id, so a match beforehand proves nothing.
        let ambiguous = attempt(|| self.0.is_current()) != Some(false);
        contain(|| subscriber.enter(id));
        // A subscriber that was set for the caller's thread alone has to come along. The global
        // one is not set again, which would slow down every thread's events.
        let is_default = !ambiguous && attempt(|| self.0.is_current()) == Some(true);
        let default = attempt(|| (!is_default).then(|| dispatcher::set_default(subscriber)));
        Entered { span: self, _default: default.flatten() }
    }
}

impl Drop for Span {
    fn drop(&mut self) {
        contain(|| _ = self.0.subscriber.try_close(self.0.id.clone()));
    }
}

/// Leaves the span when it is dropped.
pub(super) struct Entered {
    span: Span,
    /// Dropped last: a span that closes tells its parent through the thread's subscriber.
    _default: Option<DefaultGuard>,
}

impl Drop for Entered {
    fn drop(&mut self) {
        contain(|| self.span.0.subscriber.exit(&self.span.0.id));
    }
}

/// What `call` returns, unless it panics.
fn attempt<R>(call: impl FnOnce() -> R) -> Option<R> {
    let mut output = None;
    contain(|| output = Some(call()));
    output
}
