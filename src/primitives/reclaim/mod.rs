//! Freeing nodes that other threads may still be reading, through crossbeam-epoch.
//!
//! crossbeam-epoch counts retired objects and not their bytes, so left alone a thread could sit on
//! 64 large blocks. This module counts the bytes.
//!
//! One thread that stalls while pinned stops all of this crate's reclamation: never park, and never
//! run the user's code, while holding a [`Guard`].

use super::per_thread;
use std::cell::Cell;

#[cfg(not(loom))]
#[cfg_attr(miri, path = "miri.rs")]
mod epoch;
#[cfg(loom)]
use super::model::epoch;

pub(crate) use epoch::{Guard, pin};

/// Bytes a thread retires between flushes. A flush costs an allocation and a look at every thread,
/// and about three flushes' worth stays unreclaimed after a burst.
const FLUSH_BYTES: usize = 16 * 1024;

per_thread! {
    /// Bytes this thread has retired since its last flush.
    static UNFLUSHED: Cell<usize> = Cell::new(0);
}

/// Runs `free`, which releases about `bytes`, once every thread now pinned has unpinned.
///
/// # Safety
///
/// What `free` releases must be out of reach of any thread that pins from now on. `free` may run on
/// any thread and after every borrow has ended, so it must not drop a value of the user's.
pub(crate) unsafe fn retire(guard: &Guard, bytes: usize, free: impl FnOnce()) {
    // SAFETY: the caller's contract is that of `defer_unchecked`.
    unsafe { guard.defer_unchecked(free) };
    let unflushed = UNFLUSHED.with(Cell::get) + bytes;
    let flush = unflushed >= FLUSH_BYTES;
    UNFLUSHED.with(|count| count.set(if flush { 0 } else { unflushed }));
    if flush {
        guard.flush();
    }
}

/// Frees what this thread has just retired, unless another thread stays pinned or there is a backlog.
pub fn collect() {
    // Each flush can end one epoch, and garbage has to outlive two.
    (0..3).for_each(|_| pin().flush());
}

/// Calls `action` while pinned, as a thread that is suspended inside a linked structure is.
pub fn stall(action: impl FnOnce()) {
    let _pinned = pin();
    action();
}
