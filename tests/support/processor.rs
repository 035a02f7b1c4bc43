//! Measuring a thread's processor time, which a busy machine does not stretch. It needs libc on
//! Linux, so it is included by its own path.

use std::time::Duration;

/// Runs `action` on one core, with any thread that it starts, and returns this thread's time in it.
pub fn time_on_one_core(action: impl FnOnce()) -> Duration {
    // SAFETY: an all-zero set is valid, and the size given is the set's own.
    unsafe {
        let mut core = std::mem::zeroed();
        libc::CPU_SET(libc::sched_getcpu() as usize, &mut core);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&core), &core), 0);
    }
    let before = thread_time();
    action();
    thread_time() - before
}

fn thread_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the pointer is to a live `timespec`.
    assert_eq!(unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) }, 0);
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// How often this thread has lost its core while it could still have run.
#[allow(dead_code, reason = "not every test crate counts them")]
pub fn preemptions() -> u64 {
    // SAFETY: an all-zero `rusage` is valid, and the pointer is to a live one.
    unsafe {
        let mut usage = std::mem::zeroed::<libc::rusage>();
        assert_eq!(libc::getrusage(libc::RUSAGE_THREAD, &mut usage), 0);
        usage.ru_nivcsw as u64
    }
}
