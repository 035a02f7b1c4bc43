//! Carrying on although the user's code panics.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// Calls `step` until it returns `false`, carrying on past panics, and then raises the first panic
/// again, unless the thread is already unwinding from another.
///
/// `step` must make progress before it runs anything that can panic.
#[inline]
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

/// Runs code of the user's whose panic has nobody to go to. The panic hook has reported it.
#[inline]
pub(crate) fn contain(action: impl FnOnce()) {
    catch_unwind(AssertUnwindSafe(action)).unwrap_or_else(discard_panic);
}

/// Passes on a panic, having dropped `rest` first: a second panic while unwinding would abort.
#[cold]
pub(crate) fn unwind_without<T>(rest: T, payload: Box<dyn Any + Send>) -> ! {
    contain(|| drop(rest));
    resume_unwind(payload)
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
