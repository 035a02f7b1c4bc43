//! Running a test's code before every atomic access, to pause or freeze a thread inside a call.
//!
//! It exists only under `--cfg handover_hooks`, and is no part of the crate's stable API. The
//! atomics inside crossbeam-epoch and event-listener do not call it.

use std::cell::Cell;
use std::panic::Location;

type Hook = Box<dyn FnMut(&'static Location<'static>)>;

std::thread_local! {
    /// Empty while the hook runs, so that the hook may itself use the crate.
    static HOOK: Cell<Option<Hook>> = const { Cell::new(None) };
}

/// Runs `body`, calling `hook` before each atomic access that this crate makes on this thread, with
/// the place of that access in the source. The hook must not panic.
pub fn with<R>(
    hook: impl FnMut(&'static Location<'static>) + 'static,
    body: impl FnOnce() -> R,
) -> R {
    struct Restore(Option<Hook>);

    impl Drop for Restore {
        fn drop(&mut self) {
            HOOK.set(self.0.take());
        }
    }

    let _outer = Restore(HOOK.replace(Some(Box::new(hook))));
    body()
}

#[track_caller]
pub(super) fn call() {
    // The thread-local is gone if this access comes from another thread-local's destructor.
    if let Ok(Some(mut hook)) = HOOK.try_with(Cell::take) {
        hook(Location::caller());
        HOOK.set(Some(hook));
    }
}
