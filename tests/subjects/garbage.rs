//! Reading the memory in use without the garbage that is waiting for its epoch to end.

use crate::support::allocator;

/// Frees the garbage that other threads have given up, and returns the bytes still allocated.
pub fn collect_garbage() -> isize {
    let mut last = isize::MAX;
    loop {
        (0..3).for_each(|_| handover::__garbage::collect());
        let live = allocator::process().bytes;
        if live >= last {
            return live;
        }
        last = live;
    }
}
