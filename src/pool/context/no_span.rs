//! What stands in for `span.rs` without `tracing`. There is never a span.

pub(super) enum SpanRef {}

impl SpanRef {
    #[inline]
    pub(super) fn current() -> Option<Self> {
        None
    }

    #[inline]
    pub(super) fn is_possible() -> bool {
        false
    }

    pub(super) fn keep(&self) -> Option<Span> {
        match *self {}
    }
}

pub(super) enum Span {}

impl Span {
    pub(super) fn enter(self) -> Self {
        self
    }
}
