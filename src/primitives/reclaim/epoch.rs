//! This crate's own crossbeam-epoch collector.
//!
//! Pinning a collector runs whatever has been deferred to it, and other crates defer their users'
//! destructors to the default one. This one only ever frees memory.

use crossbeam_epoch::{Collector, LocalHandle};
use std::sync::LazyLock;

pub(crate) use crossbeam_epoch::Guard;

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

std::thread_local! {
    static HANDLE: LocalHandle = COLLECTOR.register();
}

/// Keeps what this thread can reach from being freed while the guard lives.
#[inline]
pub(crate) fn pin() -> Guard {
    // The thread-local is gone if this call comes from another thread-local's destructor.
    HANDLE.try_with(LocalHandle::pin).unwrap_or_else(|_| COLLECTOR.register().pin())
}
