//! Carrying on although the user's code panics.

use std::any::Any;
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
            discard_panic(payload);
        }
    }
    match first {
        Some(payload) if std::thread::panicking() => discard_panic(payload),
        Some(payload) => resume_unwind(payload),
        None => {}
    }
}

/// Drops a caught panic, whose destructor can panic too. Such a chain may be endless, so the third
/// payload is leaked.
#[cold]
pub(crate) fn discard_panic(payload: Box<dyn Any + Send>) {
    let try_drop = |payload| catch_unwind(AssertUnwindSafe(|| drop(payload)));
    std::mem::forget(try_drop(payload).or_else(try_drop));
}

/// The message of a caught panic, if it is text.
pub(crate) fn panic_text(payload: &(dyn Any + Send)) -> Option<&str> {
    let formatted = payload.downcast_ref::<String>().map(String::as_str);
    formatted.or_else(|| payload.downcast_ref::<&str>().copied())
}
