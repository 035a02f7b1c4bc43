//! Finishing a job although the user's code panics in the middle of it.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Calls `step` until it returns `false`, carrying on past panics, and then raises the first panic
/// again, unless the thread is already unwinding from another.
///
/// `step` must make progress before it runs anything that can panic.
pub(crate) fn each_despite_panics(mut step: impl FnMut() -> bool) {
    let mut first = None;
    while let Err(payload) = catch_unwind(AssertUnwindSafe(|| while step() {})) {
        if first.is_none() {
            first = Some(payload);
        } else {
            // A payload's destructor can panic too.
            std::mem::forget(catch_unwind(AssertUnwindSafe(|| drop(payload))));
        }
    }
    if let Some(payload) = first
        && !std::thread::panicking()
    {
        resume_unwind(payload);
    }
}
