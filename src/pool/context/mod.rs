//! What work takes with it from the thread that starts it: the `tracing` span, and a hold on
//! tokio's paused clock. Each is nothing without its feature.

#[cfg_attr(not(feature = "test-util"), path = "no_clock.rs")]
mod clock;
#[cfg_attr(not(feature = "tokio"), path = "no_span.rs")]
mod span;

pub(super) use clock::ClockHold;
use span::{Span, SpanRef};

/// The context of work that may outlive the call that starts it.
pub(super) struct Context {
    span: Option<Span>,
    clock: ClockHold,
}

impl Context {
    /// This thread's. It calls the subscriber, so no lock may be held.
    #[inline]
    pub(super) fn current() -> Self {
        Self { span: SpanRef::current().and_then(|span| span.keep()), clock: ClockHold::current() }
    }

    /// A hold that can outlast the work.
    #[inline]
    pub(super) fn clock(&self) -> ClockHold {
        self.clock.clone()
    }

    /// Calls `work` in this context, and unwinds only if that does.
    #[inline]
    pub(super) fn run<R>(self, work: impl FnOnce() -> R) -> R {
        let _entered = self.span.map(Span::enter);
        self.clock.pass_on(work)
    }
}

/// The context of a worker that waits for the work, and so keeps its span open. This saves counting
/// a reference for each `join`, most of which never leave their thread.
pub(super) struct ContextRef {
    span: Option<SpanRef>,
    clock: ClockHold,
}

impl ContextRef {
    /// Whether no thread can have any.
    #[inline]
    pub(super) fn is_surely_empty() -> bool {
        !cfg!(feature = "test-util") && !SpanRef::is_possible()
    }

    #[inline]
    pub(super) fn current() -> Self {
        Self { span: SpanRef::current(), clock: ClockHold::inherited() }
    }

    /// As [`Context::run`].
    #[inline(never)]
    pub(super) fn run<R>(&self, work: impl FnOnce() -> R) -> R {
        let span = self.span.as_ref().and_then(SpanRef::keep);
        Context { span, clock: self.clock.clone() }.run(work)
    }
}
