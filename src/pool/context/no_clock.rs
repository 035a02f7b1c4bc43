//! What stands in for `clock.rs` without the feature `test-util`. It holds nothing.

use std::task::Waker;

#[derive(Clone)]
pub(in crate::pool) struct ClockHold;

impl ClockHold {
    #[inline]
    pub(in crate::pool) fn current() -> Self {
        Self
    }

    #[inline]
    pub(super) fn inherited() -> Self {
        Self
    }

    #[inline]
    pub(super) fn pass_on<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    #[inline]
    pub(in crate::pool) fn until_woken(_: &Waker) -> Option<Waker> {
        None
    }
}
