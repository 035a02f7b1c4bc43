//! Keeping the user's stray panics out of the pool's own frames.

use crate::primitives::discard_panic;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Runs a destructor or a waker of the user's whose panic has nobody to go to. The panic hook has
/// reported it, and the worker has to live.
#[inline]
pub(super) fn contain(action: impl FnOnce()) {
    catch_unwind(AssertUnwindSafe(action)).unwrap_or_else(discard_panic);
}

/// Passes on a panic, having dropped `rest` first: a second panic while unwinding would abort.
#[cold]
pub(super) fn unwind_without<T>(rest: T, payload: Box<dyn Any + Send>) -> ! {
    contain(|| drop(rest));
    resume_unwind(payload)
}
