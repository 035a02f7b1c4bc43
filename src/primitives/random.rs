//! Cheap random numbers, to keep threads from acting in step. Under loom they are all zero.

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};

std::thread_local! {
    /// Zero until the thread's first draw.
    static STATE: Cell<u64> = const { Cell::new(0) };
}

/// A number below `bound`, which is from 1 to 2^32.
#[inline]
pub(crate) fn below(bound: usize) -> usize {
    if cfg!(loom) {
        return 0;
    }
    let seed = match STATE.get() {
        0 => RandomState::new().hash_one(()),
        seed => seed,
    };
    // A linear congruential step with Donald Knuth's MMIX constants. Its high half is the good one.
    let state =
        seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    STATE.set(state);
    (((state >> 32) * bound as u64) >> 32) as usize
}
