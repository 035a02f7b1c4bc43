//! Atomics that a test can interfere with. They exist only under `loom` or `handover_hooks`.
//!
//! Each has the interface of its namesake in `std`. Under `handover_hooks` every access first calls
//! the thread's hook. Under loom it goes to loom's atomic, weakened if a mutant asks for that.

#![allow(dead_code, reason = "each type has all the calls, and uses some")]

use super::const_fn;
#[cfg(loom)]
use super::model::{footprint::Footprint, mutant};
use super::source::sync::atomic as source;
use std::sync::atomic::Ordering;

#[track_caller]
pub(crate) fn fence(order: Ordering) {
    #[cfg(loom)]
    if mutant::removes_fence() {
        return;
    }
    source::fence(order);
}

macro_rules! watched {
    ($name:ident $(<$pointee:ident>)?, $value:ty: $($update:ident),+) => {
        #[derive(Debug, Default)]
        pub(crate) struct $name $(<$pointee>)? {
            atomic: source::$name $(<$pointee>)?,
            #[cfg(loom)]
            footprint: Footprint,
        }

        impl $(<$pointee>)? $name $(<$pointee>)? {
            const_fn! {
                #[track_caller]
                pub(crate) fn new(value: $value) -> Self {
                    Self {
                        atomic: source::$name::new(value),
                        #[cfg(loom)]
                        footprint: Footprint::default(),
                    }
                }
            }

            /// Every access goes through here.
            #[track_caller]
            fn access<R>(&self, order: Ordering, access: impl FnOnce(Ordering) -> R) -> R {
                #[cfg(handover_hooks)]
                super::hooks::call();
                #[cfg(loom)]
                let order = mutant::weaken(order);
                let output = access(order);
                #[cfg(loom)]
                self.footprint.leave();
                output
            }

            #[track_caller]
            pub(crate) fn into_inner(self) -> $value {
                self.atomic.into_inner()
            }

            #[track_caller]
            pub(crate) fn load(&self, order: Ordering) -> $value {
                self.access(order, |order| self.atomic.load(order))
            }

            #[track_caller]
            pub(crate) fn store(&self, value: $value, order: Ordering) {
                if cfg!(loom) {
                    // loom does not order a store after a swap that its thread has not seen, even
                    // one that read the value being replaced. A failed attempt on a lock could then
                    // outlive the unlock for ever. A swap is ordered after every earlier write.
                    self.swap(value, order);
                } else {
                    self.access(order, |order| self.atomic.store(value, order));
                }
            }

            $(
                #[track_caller]
                pub(crate) fn $update(&self, value: $value, order: Ordering) -> $value {
                    self.access(order, |order| self.atomic.$update(value, order))
                }
            )+

            #[track_caller]
            pub(crate) fn compare_exchange(
                &self,
                from: $value,
                to: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.access(success, |order| self.atomic.compare_exchange(from, to, order, failure))
            }

            /// Never fails spuriously, so that a run can be repeated step for step.
            #[track_caller]
            pub(crate) fn compare_exchange_weak(
                &self,
                from: $value,
                to: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.compare_exchange(from, to, success, failure)
            }

            #[track_caller]
            pub(crate) fn fetch_update(
                &self,
                success: Ordering,
                failure: Ordering,
                mut change: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                let mut seen = self.load(failure);
                while let Some(next) = change(seen) {
                    match self.compare_exchange(seen, next, success, failure) {
                        Ok(before) => return Ok(before),
                        Err(now) => seen = now,
                    }
                }
                Err(seen)
            }
        }
    };
}

watched!(AtomicBool, bool: swap, fetch_and, fetch_or);
watched!(AtomicPtr<T>, *mut T: swap);
watched!(AtomicU8, u8: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max);
watched!(AtomicU32, u32: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max);
watched!(AtomicU64, u64: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max);
watched!(AtomicUsize, usize: swap, fetch_add, fetch_sub, fetch_and, fetch_or, fetch_max, fetch_min);
