//! A latch that one party waits on and another fires, once.
//!
//! The state says who may touch the waker cell:
//!
//! | State   | The cell belongs to                                       |
//! |---------|-----------------------------------------------------------|
//! | `IDLE`  | the waiter                                                |
//! | `ARMED` | whoever moves the state on                                |
//! | `FIRED` | the firer if it found `ARMED`, and otherwise the waiter   |

use crate::primitives::{AtomicU8, UnsafeCell};
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::{Poll, Waker};

const IDLE: u8 = 0;
const ARMED: u8 = 1;
const FIRED: u8 = 2;

/// See the module's description.
pub(crate) struct Signal {
    state: AtomicU8,
    waker: UnsafeCell<Option<Waker>>,
}

// SAFETY: the state gives the cell to one thread at a time, and a `Waker` is `Send`.
unsafe impl Sync for Signal {}

impl Signal {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { state: AtomicU8::new(IDLE), waker: UnsafeCell::new(None) }
    }

    /// Fires the latch, and returns the waker for the caller to wake when it is safe to.
    #[inline]
    #[must_use]
    pub(crate) fn fire(&self) -> Option<Waker> {
        // Release pairs with the waiter's Acquire of `FIRED`; Acquire with the Release in `poll`.
        if self.state.swap(FIRED, AcqRel) != ARMED {
            return None;
        }
        // SAFETY: this thread moved the state on from `ARMED`.
        unsafe { self.replace_waker(None) }
    }

    /// Whether the latch has fired. If so, all that the firer did before is visible.
    #[inline]
    pub(crate) fn has_fired(&self) -> bool {
        // Acquire pairs with the Release in `fire`.
        self.state.load(Acquire) == FIRED
    }

    /// Leaves `waker` to be woken, unless the latch has fired.
    ///
    /// # Safety
    ///
    /// Only the one waiter may call this and [`disarm`](Self::disarm), one call at a time.
    #[inline]
    pub(crate) unsafe fn poll(&self, waker: &Waker) -> Poll<()> {
        // SAFETY: the caller is the waiter.
        drop(unsafe { self.disarm() });
        if self.has_fired() {
            return Poll::Ready(());
        }
        // SAFETY: the state was just `IDLE`, so a firer will not find `ARMED` until the swap below.
        unsafe { self.replace_waker(Some(waker.clone())) };
        // Release pairs with the Acquire in `fire`; Acquire on failure with its Release.
        if self.state.compare_exchange(IDLE, ARMED, AcqRel, Acquire).is_ok() {
            return Poll::Pending;
        }
        // SAFETY: the firer found `IDLE`, so the cell is still the waiter's.
        unsafe { self.replace_waker(None) };
        Poll::Ready(())
    }

    /// Takes the waker back, unless the firer has it.
    ///
    /// # Safety
    ///
    /// As for [`poll`](Self::poll).
    #[inline]
    pub(crate) unsafe fn disarm(&self) -> Option<Waker> {
        // Acquire pairs with the Release in `fire`, for a caller that finds it has fired.
        if self.state.load(Acquire) != ARMED
            || self.state.compare_exchange(ARMED, IDLE, Acquire, Acquire).is_err()
        {
            return None;
        }
        // SAFETY: this thread moved the state on from `ARMED`.
        unsafe { self.replace_waker(None) }
    }

    /// # Safety
    ///
    /// The cell must belong to the calling thread.
    #[inline]
    unsafe fn replace_waker(&self, waker: Option<Waker>) -> Option<Waker> {
        // SAFETY: the caller has the cell to itself.
        self.waker.with_mut(|cell| unsafe { cell.replace(waker) })
    }
}
