//! Counting the handles on one side of a channel.

use super::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// The number of handles of one kind. Each also holds the `Arc`, which guards against overflow.
pub(crate) struct Handles(AtomicUsize);

impl Handles {
    #[inline]
    pub(crate) fn one() -> Self {
        Self(AtomicUsize::new(1))
    }

    #[inline]
    pub(crate) fn none() -> Self {
        Self(AtomicUsize::new(0))
    }

    #[inline]
    pub(crate) fn add(&self) {
        // Relaxed: the handle being cloned keeps the count above zero.
        self.0.fetch_add(1, Relaxed);
    }

    /// Adds a handle unless the last one has gone, after which the count stays zero.
    pub(crate) fn revive(&self) -> bool {
        // Relaxed: only the count's own order matters.
        self.0.fetch_update(Relaxed, Relaxed, |count| (count > 0).then(|| count + 1)).is_ok()
    }

    /// Returns whether that was the last handle.
    #[inline]
    pub(crate) fn remove(&self) -> bool {
        // AcqRel pairs with the other removals: what they did comes before the close.
        self.0.fetch_sub(1, AcqRel) == 1
    }

    pub(crate) fn count(&self) -> usize {
        // Acquire pairs with `remove`.
        self.0.load(Acquire)
    }
}
