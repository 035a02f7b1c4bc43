//! Stopping a loop early.

use crate::primitives::{AtomicUsize, Mutex};
use std::sync::atomic::Ordering::Relaxed;

/// The index from which a loop's items are no longer wanted. It only falls, and only saves work, so
/// it is `Relaxed`.
pub(super) struct Stop(AtomicUsize);

impl Stop {
    #[inline]
    pub(super) fn new() -> Self {
        Self(AtomicUsize::new(usize::MAX))
    }

    #[inline]
    pub(super) fn excludes(&self, index: usize) -> bool {
        index >= self.0.load(Relaxed)
    }

    pub(super) fn lower_to(&self, index: usize) {
        self.0.fetch_min(index, Relaxed);
    }
}

/// The error of the earliest item to have failed. The items before it still run, so in the end it
/// is the one that a sequential loop would have met.
pub(super) struct FirstError<E> {
    pub(super) stop: Stop,
    error: Mutex<Option<(usize, E)>>,
}

impl<E> FirstError<E> {
    pub(super) fn new() -> Self {
        Self { stop: Stop::new(), error: Mutex::new(None) }
    }

    /// Runs `work` for the item at `index`, unless an earlier one has failed.
    #[inline]
    pub(super) fn attempt<R>(
        &self,
        index: usize,
        work: impl FnOnce() -> Result<R, E>,
    ) -> Option<R> {
        if self.stop.excludes(index) {
            return None;
        }
        work().map_err(|error| self.record(index, error)).ok()
    }

    #[cold]
    fn record(&self, index: usize, error: E) {
        self.stop.lower_to(index);
        let mut first = self.error.lock();
        let later = match *first {
            Some((earlier, _)) if earlier < index => Some((index, error)),
            _ => first.replace((index, error)),
        };
        // Its destructor is the user's code.
        drop(first);
        drop(later);
    }

    /// The loop's `output`, or the error that it has none for.
    pub(super) fn conclude<R>(&self, output: Option<R>) -> Result<R, E> {
        output.ok_or_else(|| self.error.lock().take().expect("only an error stops a loop").1)
    }
}
