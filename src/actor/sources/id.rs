//! The number that names a source.

use std::sync::atomic::Ordering::Relaxed;

/// Names a timer, an attached stream or channel, a task or a watch, for
/// [`Context::cancel`](crate::actor::Context::cancel). See [`Context`](crate::actor::Context) for an
/// example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(u64);

impl SourceId {
    /// Ids rise, so they also give the order in which sources were added.
    pub(super) fn next() -> Self {
        // Shared by all actors, so that one instance's id means nothing to another.
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        // Relaxed: only the counter's own order matters.
        Self(NEXT.fetch_add(1, Relaxed))
    }
}
