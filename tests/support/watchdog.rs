//! Turning a hang into a failure.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// How long something may take before it counts as a hang. Generous, for busy machines. Miri's clock
/// counts the steps of the program, and skips ahead when every thread is asleep.
pub const PATIENCE: Duration = Duration::from_secs(match () {
    () if cfg!(miri) => 3600,
    () if cfg!(handover_slow) => 240,
    () => 60,
});

/// Runs `test` on a new thread, and panics if it has not ended within [`PATIENCE`].
#[track_caller]
pub fn watchdog<R: Send + 'static>(test: impl FnOnce() -> R + Send + 'static) -> R {
    let (running, ended) = mpsc::channel::<()>();
    let name = thread::current().name().unwrap_or("watched").to_owned();
    let watched = thread::Builder::new().name(name).spawn(move || {
        let _running = running;
        test()
    });
    let watched = watched.expect("a thread can be started");
    assert_ne!(ended.recv_timeout(PATIENCE), Err(RecvTimeoutError::Timeout), "the test hung");
    watched.join().unwrap_or_else(|payload| resume_unwind(payload))
}

/// Waits for another thread to make `condition` true, and panics after [`PATIENCE`].
#[track_caller]
pub fn eventually(mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "the condition never became true");
        thread::sleep(Duration::from_micros(100));
    }
}
