//! An allocator that counts, for the process and for each thread. A test crate installs it with
//!
//! ```ignore
//! #[global_allocator]
//! static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;
//! ```

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ops::Sub;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicIsize, AtomicUsize};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// A reading of the counters, or the difference between two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// Calls that allocated or reallocated.
    pub allocations: usize,
    /// Bytes allocated less bytes freed.
    pub bytes: isize,
}

impl Sub for Usage {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            allocations: self.allocations - earlier.allocations,
            bytes: self.bytes - earlier.bytes,
        }
    }
}

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);
static BYTES: AtomicIsize = AtomicIsize::new(0);

thread_local! {
    static THREAD: Cell<Usage> = const { Cell::new(Usage { allocations: 0, bytes: 0 }) };
}

/// What the calling thread has allocated and freed. Other tests do not disturb it.
pub fn this_thread() -> Usage {
    assert_installed();
    THREAD.get()
}

/// What the whole process has allocated and freed. Every test in the crate must hold [`alone`].
pub fn process() -> Usage {
    assert_installed();
    Usage { allocations: ALLOCATIONS.load(Relaxed), bytes: BYTES.load(Relaxed) }
}

/// Runs `action`, and returns its output and what it did on the calling thread.
pub fn measure<R>(action: impl FnOnce() -> R) -> (R, Usage) {
    let before = this_thread();
    let output = action();
    (output, this_thread() - before)
}

/// Keeps the tests that hold it from running at the same time.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn assert_installed() {
    assert_ne!(ALLOCATIONS.load(Relaxed), 0, "`Counting` is not the global allocator");
}

fn record(allocations: usize, bytes: isize) {
    ALLOCATIONS.fetch_add(allocations, Relaxed);
    BYTES.fetch_add(bytes, Relaxed);
    let usage = THREAD.get();
    THREAD.set(Usage { allocations: usage.allocations + allocations, bytes: usage.bytes + bytes });
}

/// The system allocator, counted.
#[derive(Debug)]
pub struct Counting;

// SAFETY: every call goes to `System` unchanged, and counting neither allocates nor unwinds.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        record(1, layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        record(0, -(layout.size() as isize));
        // SAFETY: the caller's contract is the same.
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        record(1, size as isize - layout.size() as isize);
        // SAFETY: the caller's contract is the same.
        unsafe { System.realloc(pointer, layout, size) }
    }
}
