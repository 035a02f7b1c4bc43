//! Work that borrows from a stack.
//!
//! The borrow checker cannot follow it to another thread, so each maker of a [`Fork`] keeps its own
//! frame alive, by neither returning nor unwinding, until the fork has run.

use super::deque::Pointer;
use crate::pool::sleep::{Family, Sleep};
use std::ptr::NonNull;

/// The worker that makes a fork and waits for it. A wrong one could hang, but is never unsound.
pub(in crate::pool) trait Forker {
    /// Whose work it is doing.
    fn family(&self) -> Family;

    /// Its seat.
    fn index(&self) -> usize;

    fn sleep(&self) -> &Sleep;

    /// Offers half of a `join` to other workers.
    fn push_half(&self, fork: Fork);

    /// Takes back the newest fork that is still on offer.
    fn pop_fork(&self) -> Option<Fork>;

    /// Runs forks of its family until `done`. Whoever makes that true must announce it.
    fn help_until(&self, done: &dyn Fn() -> bool);
}

/// Returns only once `done` has been seen, whatever `worker` does.
pub(super) fn wait_until(worker: &impl Forker, done: impl Fn() -> bool) {
    while !done() {
        worker.help_until(&done);
    }
}

/// Where any thread can queue a fork.
pub(in crate::pool) trait ForkQueue: Send + Sync {
    fn push(&self, fork: Fork);
}

/// The first field of whatever a [`Fork`] points to.
pub(super) struct Header {
    /// Runs the work behind this header, and tells whoever waits for it. Never unwinds.
    pub(super) run: unsafe fn(NonNull<Header>, &Sleep),
    pub(super) family: Family,
}

/// The right to run one piece of borrowed work. Its maker waits for ever if it is dropped.
pub(in crate::pool) struct Fork(NonNull<Header>);

// SAFETY: `new` requires that the work may run on any thread.
unsafe impl Send for Fork {}

impl Fork {
    /// # Safety
    ///
    /// `work` must start with a [`Header`] whose `run` may be called with it once, on any thread. It
    /// must stay valid until then, or until its maker has taken the fork back.
    #[inline]
    pub(super) unsafe fn new<T>(work: NonNull<T>) -> Self {
        Self(work.cast())
    }

    #[inline]
    pub(super) fn points_to<T>(&self, work: &T) -> bool {
        self.0 == NonNull::from(work).cast()
    }

    pub(in crate::pool) fn family(&self) -> Family {
        // SAFETY: the work is valid until it has run.
        unsafe { self.0.as_ref() }.family
    }

    /// Runs the work, and wakes its waiter through the `sleep` of the pool that it was made on.
    pub(in crate::pool) fn run(self, sleep: &Sleep) {
        // SAFETY: the work is valid, and this uses up the only fork that points to it.
        unsafe { (self.0.as_ref().run)(self.0, sleep) }
    }
}

impl Pointer for Fork {
    #[inline]
    fn into_raw(self) -> *mut () {
        self.0.as_ptr().cast()
    }

    #[inline]
    unsafe fn from_raw(raw: *mut ()) -> Self {
        // SAFETY: it came from a fork.
        Self(unsafe { NonNull::new_unchecked(raw.cast()) })
    }
}

/// Guards a frame that others borrow from. The user's panics are caught before they reach it, so
/// it only fires on a fault in the pool, where unwinding would free memory that is in use.
pub(super) struct AbortOnUnwind;

impl AbortOnUnwind {
    #[inline]
    pub(super) fn defuse(self) {
        std::mem::forget(self);
    }
}

impl Drop for AbortOnUnwind {
    fn drop(&mut self) {
        std::process::abort();
    }
}
