//! Showing loom the races that it overlooks.
//!
//! To choose the schedules worth trying, loom compares a write with the last access to that atomic
//! and no other. When a thread loads and then swaps, that is its own load, so the swap is never tried
//! ahead of another thread's load: a model of a reader against such a writer runs once. So every
//! access also writes to a second atomic, which makes any two accesses count as a race.

use loom::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// Goes beside an atomic. It is never read, so it orders nothing.
#[derive(Debug, Default)]
pub(crate) struct Footprint(AtomicBool);

impl Footprint {
    /// Call it straight after an access. loom then tries the other threads ahead of that access.
    pub(crate) fn leave(&self) {
        loom::stop_exploring();
        self.0.store(true, Relaxed);
        loom::explore();
    }
}
