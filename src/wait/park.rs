//! Running a poll function on a thread that sleeps between polls.

use super::budget::warn_of_blocking;
use super::caller::{Caller, Kind};
use super::spin::YIELD_TIME;
use crate::primitives::{Arc, AtomicBool, HAS_OS, per_thread, thread};
use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Context, Poll, Wake, Waker};
use std::time::{Duration, Instant};

/// When a blocking call gives up.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Deadline {
    Never,
    At(Instant),
}

impl Deadline {
    /// A timeout too long for the clock is no timeout.
    pub(crate) fn after(timeout: Duration) -> Self {
        Instant::now().checked_add(timeout).map_or(Self::Never, Self::At)
    }

    fn time_left(self) -> Option<Duration> {
        match self {
            Self::Never => None,
            Self::At(end) => Some(end.saturating_duration_since(Instant::now())),
        }
    }

    /// Whether there is time to spin.
    pub(crate) fn is_far(self) -> bool {
        self.time_left().is_none_or(|left| left > YIELD_TIME)
    }
}

/// Wakes one blocked call.
struct Alarm {
    thread: thread::Thread,
    /// The wake-up itself. The thread's park token is shared with any other code that parks.
    rung: AtomicBool,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        // Release pairs with the Acquire in `Parker::sleep`.
        if !self.rung.swap(true, Release) {
            self.thread.unpark();
        }
    }
}

struct Parker {
    alarm: Arc<Alarm>,
    waker: Waker,
}

per_thread! {
    /// Kept between calls so that blocking does not allocate. Empty while in use, so a nested call
    /// makes its own.
    static IDLE_PARKER: Cell<Option<Parker>> = Cell::new(None);
}

impl Parker {
    fn new() -> Self {
        let alarm = Arc::new(Alarm { thread: thread::current(), rung: AtomicBool::new(false) });
        Self { waker: Waker::from(Arc::clone(&alarm)), alarm }
    }

    /// Sleeps until woken. Returns `false` once the deadline has passed, woken or not.
    fn sleep(&self, deadline: Deadline, instead: &'static str) -> bool {
        loop {
            let left = deadline.time_left();
            if left == Some(Duration::ZERO) {
                return false;
            }
            // Acquire pairs with the Release in `wake_by_ref`.
            if self.alarm.rung.swap(false, Acquire) {
                return true;
            }
            if warn_of_blocking(instead) {
                // The subscriber may have taken its time, or have parked and used up our token.
                continue;
            }
            match left {
                // loom's timeouts never fire.
                #[cfg(not(loom))]
                Some(left) => thread::park_timeout(left),
                _ => thread::park(),
            }
        }
    }
}

/// Polls until `poll` is ready. Returns `None` if the deadline comes first, and the caller then
/// cancels whatever `poll` left parked. A task should have awaited the call named `instead`.
pub(crate) fn block_on<R>(
    instead: &'static str,
    deadline: Deadline,
    mut poll: impl FnMut(Caller<'_>) -> Poll<R>,
) -> Option<R> {
    const { assert!(HAS_OS, "this target has no threads, so a call cannot block: await it instead") };
    // The thread-local is gone if this call comes from another thread-local's destructor.
    let parker = IDLE_PARKER.try_with(Cell::take).ok().flatten().unwrap_or_else(Parker::new);
    let output = loop {
        let caller = Caller::new(Kind::Thread, &Context::from_waker(&parker.waker));
        match poll(caller.spinning_if(deadline.is_far())) {
            Poll::Ready(output) => break Some(output),
            Poll::Pending if parker.sleep(deadline, instead) => {}
            Poll::Pending => break None,
        }
    };
    let _ = IDLE_PARKER.try_with(|idle| idle.set(Some(parker)));
    output
}
