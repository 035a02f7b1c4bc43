//! The one place atomics, cells, locks and threads come from, so that loom can replace them.

pub(crate) mod arena;
mod backoff;
mod cell;
pub(crate) mod contention;
mod handles;
pub(crate) mod node;
pub(crate) mod random;
pub mod rare;
pub(crate) mod reclaim;
mod unwind;

#[cfg(handover_hooks)]
pub mod hooks;
#[cfg(loom)]
mod model;
#[cfg(any(loom, handover_hooks))]
mod watched;

pub(crate) use backoff::{Backoff, lose_race, pause};
pub(crate) use cell::UnsafeCell;
pub(crate) use handles::Handles;
#[cfg(feature = "tokio")]
pub(crate) use unwind::discard_panic;
pub(crate) use unwind::{contain, each_despite_panics, panic_text, unwind_without};

#[cfg(loom)]
use loom as source;
#[cfg(not(loom))]
use std as source;

#[cfg(loom)]
pub(crate) use model::thread;
#[cfg(not(loom))]
pub(crate) use std::thread;

#[cfg(not(any(loom, handover_hooks)))]
pub(crate) use std::sync::atomic::*;
#[cfg(any(loom, handover_hooks))]
pub(crate) use watched::*;

pub(crate) use source::sync::{MutexGuard, RwLock, RwLockReadGuard};
// loom's `Arc` cannot back a `Waker` or outlive a model in an epoch bag. Nothing here relies on a
// reference count for ordering, so the real one serves in both builds.
pub(crate) use std::sync::Arc;

use std::mem::MaybeUninit;
use std::sync::PoisonError;

/// Whether the target has threads and a clock. Where it has not, asking for either traps, so the
/// generic functions that would do so assert this at compile time.
pub(crate) const HAS_OS: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// Declares a function that is `const`, except under loom, whose atomics are made at run time.
macro_rules! const_fn {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        #[cfg(not(loom))]
        $(#[$attribute])* $visibility const fn $($rest)*
        #[cfg(loom)]
        $(#[$attribute])* $visibility fn $($rest)*
    };
}
pub(crate) use const_fn;

/// Declares a thread-local with a constant initial value. Under loom each model thread has its own.
macro_rules! per_thread {
    ($(#[$attribute:meta])* $visibility:vis static $name:ident: $kind:ty = $initial:expr;) => {
        #[cfg(not(loom))]
        std::thread_local! { $(#[$attribute])* $visibility static $name: $kind = const { $initial }; }
        #[cfg(loom)]
        loom::thread_local! { $visibility static $name: $kind = $initial; }
    };
}
pub(crate) use per_thread;

/// Stands between a `SeqCst` read-modify-write and a `SeqCst` load that must not pass it.
///
/// The language already orders the two, so this is nothing. loom weakens `SeqCst` accesses to
/// `AcqRel` and needs a fence to see the same order.
#[inline(always)]
#[cfg_attr(loom, track_caller)]
pub(crate) fn seq_cst_order() {
    #[cfg(loom)]
    fence(std::sync::atomic::Ordering::SeqCst);
}

/// Keeps the fields on either side of it, in a `repr(C)` struct, on different 64-byte cache lines.
///
/// Aligning the fields would do the same, but an over-aligned allocation misses the allocator's
/// fast path and rounds a channel up past its memory budget.
pub(crate) struct Gap(#[expect(dead_code, reason = "only takes up room")] MaybeUninit<[u64; 7]>);

impl Gap {
    pub(crate) const NEW: Self = Self(MaybeUninit::uninit());
}

/// A mutex without poisoning: no code that could leave its contents broken runs under one.
#[derive(Debug)]
pub(crate) struct Mutex<T>(source::sync::Mutex<T>);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(source::sync::Mutex::new(value))
    }

    #[inline]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// `Arc::new(make())`, but allocates first, so that the value is made where it stays and not copied.
#[inline(always)]
pub(crate) fn arc_in_place<T>(make: impl FnOnce() -> T) -> Arc<T> {
    let place = Arc::into_raw(Arc::<T>::new_uninit()).cast_mut().cast::<T>();
    // SAFETY: the pointer is that of the only `Arc` to a `MaybeUninit<T>`, which is laid out as a `T`.
    unsafe {
        place.write(make());
        Arc::from_raw(place)
    }
}
