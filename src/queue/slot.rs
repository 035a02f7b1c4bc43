//! A place for one value, with a stamp that says what is in it.

use crate::primitives::{AtomicU64, UnsafeCell};
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{Acquire, Release};

/// A slot's state. Each queue gives the numbers their meaning, and a new slot holds zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp(pub(super) u64);

/// A slot never drops its value: the queue knows which slots hold one.
#[repr(C)]
pub(super) struct Slot<T> {
    stamp: AtomicU64,
    value: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Slot<T> {
    /// Makes `count` empty slots in place, so that no value-sized temporary touches the stack.
    ///
    /// # Safety
    ///
    /// `first` must be valid for writes of `count` slots.
    #[inline]
    pub(super) unsafe fn initialize(first: *mut Self, count: usize) {
        for index in 0..count {
            // SAFETY: the slot is in the caller's range, and its value may stay uninitialised.
            unsafe {
                let slot = first.add(index);
                (&raw mut (*slot).stamp).write(AtomicU64::new(0));
                #[cfg(loom)]
                (&raw mut (*slot).value).write(UnsafeCell::new(MaybeUninit::uninit()));
            }
        }
    }

    #[inline]
    pub(super) fn stamp(&self) -> Stamp {
        // Acquire pairs with the Release in `publish`: the access that the stamp reports is over.
        Stamp(self.stamp.load(Acquire))
    }

    /// Hands the slot to whoever is looking for `stamp`.
    #[inline]
    pub(super) fn publish(&self, stamp: Stamp) {
        // Release pairs with the Acquire in `stamp`.
        self.stamp.store(stamp.0, Release);
    }

    /// [`publish`](Self::publish), for a slot that may be freed as soon as the stamp is seen. A
    /// `&self` would claim that the whole slot stays valid until the call returns.
    ///
    /// # Safety
    ///
    /// `slot` must be valid until the stamp is stored.
    #[inline]
    pub(super) unsafe fn publish_last(slot: *const Self, stamp: Stamp) {
        // SAFETY: the caller keeps the slot valid. Release pairs with the Acquire in `stamp`.
        unsafe { (*slot).stamp.store(stamp.0, Release) };
    }

    /// # Safety
    ///
    /// The slot must be empty and the caller its only user.
    #[inline]
    pub(super) unsafe fn write(&self, value: T) {
        // SAFETY: the caller has the cell to itself.
        self.value.with_mut(|cell| unsafe { cell.cast::<T>().write(value) });
    }

    /// # Safety
    ///
    /// The slot must hold a value and the caller be its only user. It is empty afterwards.
    #[inline]
    pub(super) unsafe fn take(&self) -> T {
        // SAFETY: the caller has the cell to itself, and it is initialised.
        self.value.with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }
}
