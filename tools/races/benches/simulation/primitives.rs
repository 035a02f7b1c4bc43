//! What the library's `primitives` module offers, on the simulated machine.

#![allow(unused, reason = "the simulation drives only a part of the library's source")]

#[path = "../../../../src/primitives/arena.rs"]
pub(crate) mod arena;
#[path = "../../../../src/primitives/cell.rs"]
mod cell;
#[path = "../../../../src/primitives/contention.rs"]
pub(crate) mod contention;
#[path = "../../../../src/primitives/node/mod.rs"]
pub(crate) mod node;
#[path = "../../../../src/primitives/rare.rs"]
pub(crate) mod rare;
#[path = "../../../../src/primitives/unwind.rs"]
mod unwind;

pub(crate) use cell::UnsafeCell;
pub(crate) use unwind::each_despite_panics;

use crate::machine::{self, Word};
use std::sync::atomic::{self, Ordering};

pub(crate) fn pause(count: u32) {
    machine::spend(u64::from(count) * machine::PAUSE);
}

/// The library's waits, without the yield: every simulated thread has a core to itself.
pub(crate) struct Backoff(u32);

impl Backoff {
    pub(crate) fn new() -> Self {
        Self(4)
    }

    pub(crate) fn snooze(&mut self) {
        pause(std::mem::replace(&mut self.0, 32));
    }
}

pub(crate) mod random {
    pub(crate) use crate::machine::random_below as below;
}

/// Epochs are left out: a retired node is never freed, so it is always safe to read.
pub(crate) mod reclaim {
    pub(crate) struct Guard;

    impl Drop for Guard {
        fn drop(&mut self) {}
    }

    pub(crate) fn pin() -> Guard {
        Guard
    }

    pub(crate) unsafe fn retire(_: &Guard, _: usize, _: impl FnOnce()) {}
}

/// Every simulated word has its own line already.
pub(crate) struct Gap;

impl Gap {
    pub(crate) const NEW: Self = Self;
}

macro_rules! const_fn {
    ($($function:tt)*) => { $($function)* };
}
pub(crate) use const_fn;

macro_rules! per_thread {
    ($($declaration:tt)*) => { std::thread_local! { $($declaration)* } };
}
pub(crate) use per_thread;

macro_rules! atomics {
    ($($name:ident$(<$generic:ident>)?: $value:ty $(, $add:ident)?;)+) => {$(
        pub(crate) struct $name$(<$generic>)?(atomic::$name$(<$generic>)?, Word);

        impl$(<$generic>)? $name$(<$generic>)? {
            pub(crate) fn new(value: $value) -> Self {
                Self(atomic::$name::new(value), Word::new())
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                self.1.read(|| self.0.load(order))
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                self.swap(value, order);
            }

            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                self.1.write(|| Ok(self.0.swap(value, order))).unwrap()
            }

            pub(crate) fn compare_exchange(
                &self,
                from: $value,
                to: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.1.write(|| self.0.compare_exchange(from, to, success, failure))
            }

            $(pub(crate) fn $add(&self, amount: $value, order: Ordering) -> $value {
                self.1.write(|| Ok(self.0.$add(amount, order))).unwrap()
            })?
        }
    )+};
}

atomics! {
    AtomicU8: u8;
    AtomicU32: u32, fetch_add;
    AtomicU64: u64, fetch_add;
    AtomicUsize: usize;
    AtomicPtr<T>: *mut T;
}
