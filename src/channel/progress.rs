//! How far one send, receive or reservation has got.

use crate::queue::Visit;
use crate::wait::Waiter;
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::task::Poll;

/// Most operations finish at their first attempt, so it starts as a single tag, and has no destructor
/// for the fast path to run: its owner ends it with a `cancel_` method of `Shared`.
pub(super) struct Progress<T>(ManuallyDrop<Wait<T>>);

/// The state of a wait, on whichever flavour.
pub(super) enum Wait<T> {
    None,
    Buffered(Waiter),
    Rendezvous(Visit<T>),
}

impl<T> UnwindSafe for Progress<T> {}
impl<T> RefUnwindSafe for Progress<T> {}

impl<T> Progress<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(ManuallyDrop::new(Wait::None))
    }

    /// Whether there is a wait to cancel.
    #[inline]
    pub(super) fn has_begun(&self) -> bool {
        !matches!(*self.0, Wait::None)
    }

    /// Runs one poll of a wait on a ring.
    #[inline(always)]
    pub(super) fn wait<R>(&mut self, poll: impl FnOnce(&mut Waiter) -> Poll<R>) -> Poll<R> {
        if !self.has_begun() {
            self.0 = ManuallyDrop::new(Wait::Buffered(Waiter::NEW));
        }
        let Wait::Buffered(waiter) = &mut *self.0 else {
            unreachable!("a channel has one flavour")
        };
        let outcome = poll(waiter);
        self.finish_if(outcome)
    }

    /// Runs one poll of a wait on a rendezvous.
    #[inline(always)]
    pub(super) fn visit<R>(&mut self, poll: impl FnOnce(&mut Visit<T>) -> Poll<R>) -> Poll<R> {
        if !self.has_begun() {
            self.0 = ManuallyDrop::new(Wait::Rendezvous(Visit::NEW));
        }
        let Wait::Rendezvous(visit) = &mut *self.0 else {
            unreachable!("a channel has one flavour")
        };
        let outcome = poll(visit);
        self.finish_if(outcome)
    }

    /// A finished wait holds nothing.
    #[inline(always)]
    fn finish_if<R>(&mut self, outcome: Poll<R>) -> Poll<R> {
        if outcome.is_ready() {
            *self = Self::new();
        }
        outcome
    }

    /// The wait, for its owner to cancel.
    #[inline]
    pub(super) fn state(&mut self) -> &mut Wait<T> {
        &mut self.0
    }
}
