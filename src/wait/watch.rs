//! Waiting for a condition that stays true once it is true.

use super::{Caller, WaitList, Waiter};
use std::task::Poll;

/// A wait on a list, which leaves the list when it is dropped.
pub(crate) struct Watch<'a> {
    list: &'a WaitList,
    waiter: Waiter,
}

// No user code runs under the list's lock, so a panic cannot leave it broken.
impl std::panic::UnwindSafe for Watch<'_> {}
impl std::panic::RefUnwindSafe for Watch<'_> {}

impl<'a> Watch<'a> {
    #[inline]
    pub(crate) fn new(list: &'a WaitList) -> Self {
        Self { list, waiter: Waiter::default() }
    }

    /// See [`Waiter::poll_until`].
    pub(crate) fn poll_until(&mut self, caller: Caller<'_>, holds: impl Fn() -> bool) -> Poll<()> {
        self.waiter.poll_until(self.list, caller, holds)
    }
}

impl Drop for Watch<'_> {
    #[inline]
    fn drop(&mut self) {
        self.waiter.cancel(self.list);
    }
}
