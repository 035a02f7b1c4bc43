//! The lock of a wait list, whose word also says whether the list is worth looking at.
//!
//! Parking is the price of every message on a small channel, and a general mutex beside a flag and
//! a fence takes five atomic read-modify-writes to park and wake where this takes two. It is held
//! for a few instructions and never across the user's code. A thread that finds it held spins
//! briefly and then gives up its core, in case the holder has lost its own.

use crate::primitives::{AtomicU8, Backoff, UnsafeCell, seq_cst_order};
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};

/// Unlocked, and the last holder left it empty.
const EMPTY: u8 = 0;
/// Unlocked, and the last holder left something in it.
const OCCUPIED: u8 = 1;
const LOCKED: u8 = 2;

/// What a [`FlagLock`] guards.
pub(crate) trait Contents {
    fn is_empty(&self) -> bool;
}

/// See the module's description.
pub(crate) struct FlagLock<T> {
    state: AtomicU8,
    contents: UnsafeCell<T>,
}

// SAFETY: the lock gives the contents to one thread at a time.
unsafe impl<T: Send> Sync for FlagLock<T> {}

impl<T: Contents> FlagLock<T> {
    /// `contents` must be empty.
    #[inline]
    pub(crate) fn new(contents: T) -> Self {
        Self { state: AtomicU8::new(EMPTY), contents: UnsafeCell::new(contents) }
    }

    /// Whether it is unlocked and empty. Call it after a `SeqCst` read-modify-write.
    #[inline]
    pub(crate) fn is_idle(&self) -> bool {
        seq_cst_order();
        // SeqCst pairs with the swap in `try_lock`.
        self.state.load(SeqCst) == EMPTY
    }

    /// Runs `access` under the lock, which is taken by a `SeqCst` read-modify-write.
    #[inline(always)]
    pub(crate) fn with<R>(&self, access: impl FnOnce(&mut T) -> R) -> R {
        /// Unlocks, even if growing the contents panics.
        struct Unlock<'a>(&'a AtomicU8, u8);

        impl Drop for Unlock<'_> {
            #[inline]
            fn drop(&mut self) {
                // Release pairs with the swap in `try_lock`.
                self.0.store(self.1, Release);
            }
        }

        if !self.try_lock() {
            self.lock_contended();
        }
        seq_cst_order();
        let mut unlock = Unlock(&self.state, OCCUPIED);
        self.contents.with_mut(|contents| {
            // SAFETY: this thread holds the lock.
            let contents = unsafe { &mut *contents };
            let output = access(contents);
            unlock.1 = if contents.is_empty() { EMPTY } else { OCCUPIED };
            output
        })
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // SeqCst pairs with `is_idle`, and as an Acquire with the Release that unlocks.
        self.state.swap(LOCKED, SeqCst) != LOCKED
    }

    #[cold]
    fn lock_contended(&self) {
        /// Looks after which yielding has not helped: the holder must have a lower priority.
        const NAP_AFTER: u32 = 1000;
        let mut backoff = Backoff::new();
        let mut looks = 0;
        // Relaxed: only a hint, to keep from writing to the holder's cache line.
        while self.state.load(Relaxed) == LOCKED || !self.try_lock() {
            if looks < NAP_AFTER {
                looks += 1;
                backoff.snooze();
            } else {
                std::thread::sleep(std::time::Duration::from_micros(50));
            }
        }
    }
}
