//! Parking that keeps `std`'s promises, which loom's does not.
//!
//! loom's `unpark` also releases a thread that is blocked on a join or a mutex, and its token is
//! lost when the thread yields. Here each thread has a token of its own. As in `std`, a park may
//! return for no reason.

use loom::sync::Notify;
use std::sync::Arc;

pub(crate) use loom::thread::yield_now;

/// A handle to a thread's token.
#[derive(Clone, Debug)]
pub(crate) struct Thread(Arc<Notify>);

loom::thread_local! {
    static CURRENT: Thread = Thread(Arc::new(Notify::new()));
}

impl Thread {
    pub(crate) fn unpark(&self) {
        self.0.notify();
    }
}

pub(crate) fn current() -> Thread {
    CURRENT.with(Thread::clone)
}

pub(crate) fn park() {
    current().0.wait();
}
