//! Reading the memory in use without the garbage that is waiting for its epoch to end.

use crate::support::allocator;

/// Frees the garbage that other threads have given up, and returns the bytes still allocated.
pub fn collect_garbage() -> isize {
    let mut last = isize::MAX;
    loop {
        (0..8).for_each(|_| crossbeam_epoch::pin().flush());
        let live = allocator::process().bytes;
        if live >= last {
            return live;
        }
        last = live;
    }
}
