//! Pausing a thread wherever it happens to be, inside a call or not.
//!
//! A timer sends the thread a signal, whose handler sleeps. So calls overlap even on one core, and
//! the library needs no hooks. Other systems than Linux get pauses only between calls. A build that
//! does have the hooks also pauses just before atomic accesses, where it matters most.

pub use system::Pauses;

/// Runs `body`, pausing before one in some dozens of the library's atomic accesses.
#[cfg(handover_hooks)]
pub fn between_accesses(seed: u64, body: impl FnOnce()) {
    let mut rng = crate::support::Rng::new(seed);
    let odds = 8 << rng.below(5);
    let pause = move |_| {
        if rng.one_in(odds) {
            std::thread::sleep(std::time::Duration::from_micros(1));
        }
    };
    handover::hooks::with(pause, body);
}

#[cfg(not(handover_hooks))]
pub fn between_accesses(_seed: u64, body: impl FnOnce()) {
    body();
}

#[cfg(target_os = "linux")]
mod system {
    use crate::support::Rng;
    use std::sync::Once;
    use std::sync::atomic::AtomicBool;
    use std::sync::atomic::Ordering::Relaxed;
    use std::{mem, ptr};

    thread_local! {
        static ARMED: AtomicBool = const { AtomicBool::new(false) };
    }

    fn nanoseconds(count: usize) -> libc::timespec {
        libc::timespec { tv_sec: 0, tv_nsec: count as _ }
    }

    extern "C" fn pause(_: libc::c_int) {
        // SAFETY: `nanosleep` may be called from a signal handler, and the time outlives the call.
        unsafe { libc::nanosleep(&nanoseconds(20_000), ptr::null_mut()) };
        ARMED.with(|armed| armed.store(false, Relaxed));
    }

    /// The timer of the thread that made it.
    pub struct Pauses(libc::timer_t);

    impl Pauses {
        pub fn new() -> Self {
            static HANDLER: Once = Once::new();
            // SAFETY: the handler only sleeps and sets a flag, and nothing else uses this signal.
            HANDLER.call_once(|| unsafe {
                libc::signal(libc::SIGUSR1, pause as *const () as libc::sighandler_t);
            });
            let mut timer = ptr::null_mut();
            // SAFETY: all zeroes is a valid `sigevent`, and both pointers are to live values.
            let status = unsafe {
                let mut event: libc::sigevent = mem::zeroed();
                event.sigev_notify = libc::SIGEV_THREAD_ID;
                event.sigev_signo = libc::SIGUSR1;
                event.sigev_notify_thread_id = libc::gettid();
                libc::timer_create(libc::CLOCK_MONOTONIC, &mut event, &mut timer)
            };
            assert_eq!(status, 0, "no timer: {}", std::io::Error::last_os_error());
            Self(timer)
        }

        /// Sees to it that a pause is coming, some microseconds from now.
        pub fn schedule(&self, rng: &mut Rng) {
            if !ARMED.with(|armed| armed.swap(true, Relaxed)) {
                let it_value = nanoseconds(1_000 + rng.below(20_000));
                let time = libc::itimerspec { it_interval: nanoseconds(0), it_value };
                // SAFETY: the timer lives until `drop`, and the time outlives the call.
                assert_eq!(unsafe { libc::timer_settime(self.0, 0, &time, ptr::null_mut()) }, 0);
            }
        }
    }

    impl Drop for Pauses {
        fn drop(&mut self) {
            // SAFETY: the timer came from `timer_create` and is deleted only here.
            unsafe { libc::timer_delete(self.0) };
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use crate::support::Rng;

    pub struct Pauses;

    impl Pauses {
        pub fn new() -> Self {
            Self
        }

        pub fn schedule(&self, rng: &mut Rng) {
            if rng.one_in(16) {
                std::thread::yield_now();
            }
        }
    }
}
