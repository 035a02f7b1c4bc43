//! What stands in for tokio's budget without the feature `tokio`: there is never a runtime.

use std::task::Waker;

pub(super) fn remains() -> bool {
    true
}

pub(super) fn charge() {}

pub(super) fn use_up() -> bool {
    false
}

pub(super) fn governs() -> bool {
    false
}

pub(super) fn driver_runs() -> u32 {
    0
}

pub(super) fn watch_driver() -> u32 {
    0
}

pub(super) fn trust(_: &Waker) {}

pub(super) fn defer_if_trusted(_: &Waker) -> bool {
    false
}

pub(in crate::wait) fn warn_of_blocking(_: &'static str) -> bool {
    false
}
