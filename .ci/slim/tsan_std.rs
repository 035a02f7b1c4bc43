//! Tells ThreadSanitizer of the synchronisation in `std` that it cannot see.
//!
//! The installed `std` is not instrumented, so its locks look broken whenever they leave their
//! inlined fast paths, and ThreadSanitizer ignores the fence in `Arc`'s destructor. Suppressing those
//! reports would hide every race beneath them, this crate's included. Instead the linker's `--wrap`
//! sends the calls through here, and each adds the ordering that the real one gives.
//!
//! The sanitize step compiles this without instrumentation, and passes `std`'s symbols in the
//! environment.

#![feature(thread_local)]

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::OnceState;
use std::time::Duration;

type Address = *const c_void;

unsafe extern "C" {
    safe fn __tsan_acquire(address: Address);
    safe fn __tsan_release(address: Address);
    fn __real___tsan_atomic64_fetch_sub(address: Address, amount: u64, order: c_int) -> u64;
}

/// Two of the compiler's numbers for orderings.
const ACQUIRE: c_int = 2;
const RELEASE: c_int = 3;

/// The count that this thread has just taken to zero, if that was its last subtraction.
#[thread_local]
static LAST_REFERENCE: Cell<Address> = Cell::new(ptr::null());

#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap___tsan_atomic64_fetch_sub(
    count: Address,
    amount: u64,
    order: c_int,
) -> u64 {
    // SAFETY: the arguments are the caller's.
    let before = unsafe { __real___tsan_atomic64_fetch_sub(count, amount, order) };
    LAST_REFERENCE.set(if order == RELEASE && before == 1 { count } else { ptr::null() });
    before
}

/// An `Acquire` fence makes an acquire of the read before it. The real function does nothing.
#[unsafe(no_mangle)]
extern "C" fn __wrap___tsan_atomic_thread_fence(order: c_int) {
    let count = LAST_REFERENCE.replace(ptr::null());
    if order == ACQUIRE && !count.is_null() {
        __tsan_acquire(count);
    }
}

/// Wraps the function whose symbol is in the variable `$symbol`. The body calls it as `$real`.
macro_rules! wrap {
    ($symbol:literal, $real:ident($($name:ident: $kind:ty),*) $(-> $output:ty)? $body:block) => {
        const _: () = {
            unsafe extern "Rust" {
                #[link_name = concat!("__real_", env!($symbol))]
                safe fn $real($($name: $kind),*) $(-> $output)?;
            }

            #[unsafe(export_name = concat!("__wrap_", env!($symbol)))]
            fn wrapper($($name: $kind),*) $(-> $output)? $body
        };
    };
}

/// Runs `call`, which releases `object` and acquires it again.
fn around<R>(object: Address, call: impl FnOnce() -> R) -> R {
    __tsan_release(object);
    let output = call();
    __tsan_acquire(object);
    output
}

wrap!("MUTEX_LOCK", real(mutex: Address) {
    real(mutex);
    __tsan_acquire(mutex);
});

wrap!("CONDVAR_WAIT", real(condvar: Address, mutex: Address) {
    around(mutex, || real(condvar, mutex))
});

wrap!("CONDVAR_WAIT_TIMEOUT", real(condvar: Address, mutex: Address, time: Duration) -> bool {
    around(mutex, || real(condvar, mutex, time))
});

wrap!("BARRIER_WAIT", real(barrier: Address) -> bool { around(barrier, || real(barrier)) });

wrap!("ONCE_CALL", real(once: Address, force: bool, run: &mut dyn FnMut(&OnceState)) {
    real(once, force, &mut |state| {
        run(state);
        __tsan_release(once);
    });
    __tsan_acquire(once);
});

// The scope waits on one of these three words, and only `std` knows which.
wrap!("SCOPED_THREAD_END", real(scope: Address, panicked: bool) {
    (0..3).for_each(|word| __tsan_release(scope.wrapping_byte_add(word * size_of::<usize>())));
    real(scope, panicked)
});
