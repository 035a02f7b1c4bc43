//! The job pool.

#![cfg(not(loom))]

#[path = "../support/mod.rs"]
mod support;

mod builder;
mod cancel;
#[cfg(feature = "test-util")]
mod clock;
mod fork_join;
mod jobs;
mod loops;
mod nesting;
mod scheduling;
mod shutdown;
// `.ci/slim` has no subscriber.
#[cfg(all(feature = "tokio", not(any(handover_slow, miri))))]
mod spans;
mod submit;
mod wakers;

use handover::pool::{Job, JobPool};
use std::sync::mpsc;

#[global_allocator]
static ALLOCATOR: support::allocator::Counting = support::allocator::Counting;

fn pool(threads: usize) -> JobPool {
    JobPool::builder().threads(threads).build().unwrap()
}

/// What Linux says about one thread.
#[cfg(target_os = "linux")]
struct ThreadStatus(std::path::PathBuf);

#[cfg(target_os = "linux")]
impl ThreadStatus {
    fn current() -> Self {
        Self(std::fs::canonicalize("/proc/thread-self/status").unwrap())
    }

    fn field(&self, name: &str) -> String {
        let status = std::fs::read_to_string(&self.0).unwrap();
        status.lines().find_map(|line| line.strip_prefix(name)).unwrap().trim().to_owned()
    }

    fn is_asleep(&self) -> bool {
        self.field("State:").starts_with('S')
    }
}

/// Keeps one worker busy until it is dropped.
struct Hold {
    _release: mpsc::Sender<()>,
    job: Job<()>,
}

/// Returns once a worker is held.
fn hold(pool: &JobPool) -> Hold {
    let ((release, released), (start, started)) = (mpsc::channel(), mpsc::channel());
    let job = pool.spawn(move || {
        start.send(()).unwrap();
        let _ = released.recv();
    });
    started.recv_timeout(support::PATIENCE).expect("a worker is free");
    Hold { _release: release, job }
}
