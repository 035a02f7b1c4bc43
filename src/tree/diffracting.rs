//! A counter at the leaves of a diffracting tree.
//!
//! Leaf `i` of `w` hands out `i`, `i + w`, `i + 2w` and so on, so no number comes twice. At rest the
//! balancers have dealt `n` calls to the leaves in rotation, so the numbers out are exactly `0..n`.

use super::balancer::{Balancers, Load};
use super::width::Width;
use crate::primitives::AtomicU64;
use crossbeam_utils::CachePadded;
use std::convert::Infallible;
use std::fmt;
use std::sync::atomic::Ordering::Relaxed;

/// A source of unique numbers that no two threads need share a word to use.
///
/// It is Nir Shavit and Asaph Zemach's diffracting tree, and is wait-free and quiescently consistent.
/// Whenever no call is running, the numbers given out are exactly `0..n`. While calls overlap, a
/// later one can get a smaller number than an earlier one, even on one thread, so the numbers are
/// not timestamps. See the [module](super) for the width, and for when a plain atomic is better.
///
/// # Examples
///
/// ```
/// let counter = handover::tree::DiffractingCounter::new(4);
/// assert_eq!(counter.fetch_increment(), 0);
/// assert_eq!(counter.fetch_increment(), 1);
/// assert_eq!(counter.load(), 2);
/// ```
pub struct DiffractingCounter {
    /// No call carries a value.
    tree: Balancers<Infallible>,
    /// How many calls each leaf has served. They guard no data, so every access is Relaxed.
    served: Box<[CachePadded<AtomicU64>]>,
}

impl DiffractingCounter {
    /// Makes a counter at zero, with `width` leaves. [`Default`] picks a width for this machine.
    ///
    /// # Panics
    ///
    /// Unless `width` is a power of two from 2 to 1,024.
    #[track_caller]
    pub fn new(width: usize) -> Self {
        Self::of(Width::new(width))
    }

    fn of(width: Width) -> Self {
        let served = (0..width.leaves()).map(|_| CachePadded::new(AtomicU64::new(0))).collect();
        Self { tree: Balancers::new(width), served }
    }

    /// Returns a number that no other call gets. It orders no other memory access.
    pub fn fetch_increment(&self) -> u64 {
        let leaf = self.tree.descend(&mut Load::Nothing).expect("like calls are never eliminated");
        let round = self.served[leaf].fetch_add(1, Relaxed);
        round.wrapping_mul(self.width() as u64).wrapping_add(leaf as u64)
    }

    /// How many numbers have been given out. Exact when no call is running.
    pub fn load(&self) -> u64 {
        self.served.iter().map(|served| served.load(Relaxed)).fold(0, u64::wrapping_add)
    }

    /// The number of leaves.
    pub fn width(&self) -> usize {
        self.served.len()
    }
}

// No user code runs inside a call, so a panic cannot leave one half done.
impl std::panic::UnwindSafe for DiffractingCounter {}
impl std::panic::RefUnwindSafe for DiffractingCounter {}

impl Default for DiffractingCounter {
    fn default() -> Self {
        Self::of(Width::for_this_machine())
    }
}

impl fmt::Debug for DiffractingCounter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DiffractingCounter")
            .field("count", &self.load())
            .field("width", &self.width())
            .finish()
    }
}
