//! How far one send, receive or reservation has got.

use crate::queue::Visit;
use crate::wait::Waiter;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};

/// The state of a wait, on whichever flavour. It has no destructor for the fast path to run: its
/// owner ends it with a `cancel_` method of `Shared`.
pub(super) struct Progress<T> {
    pub(super) waiter: Waiter,
    visit: ManuallyDrop<Option<Visit<T>>>,
}

impl<T> UnwindSafe for Progress<T> {}
impl<T> RefUnwindSafe for Progress<T> {}

impl<T> Progress<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self { waiter: Waiter::NEW, visit: ManuallyDrop::new(None) }
    }

    /// The wait on a rendezvous.
    #[inline]
    pub(super) fn visit(&mut self) -> &mut Visit<T> {
        self.visit.get_or_insert(Visit::NEW)
    }

    /// Whether there is a wait to cancel.
    #[inline]
    pub(super) fn has_begun(&self) -> bool {
        self.waiter.has_begun() || self.visit.as_ref().is_some_and(Visit::has_begun)
    }
}
