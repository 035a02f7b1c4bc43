//! Keeping tokio's paused clock from jumping ahead while the pool is at work.
//!
//! tokio does that for one thing only, a task of `spawn_blocking`. So all the holds on one clock
//! share a task that keeps a blocking task going until the last of them is dropped.

use std::cell::Cell;
use std::convert::Infallible;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Weak};
use std::task::{Wake, Waker};
use std::time::Duration;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::time::Instant;

/// How long one blocking task lasts. Dropping the runtime waits for it, and so do the program's own
/// blocking tasks if there is no other thread for them.
const TURN: Duration = Duration::from_millis(5);

/// Dropping it lets the clock go.
type Keeper = Sender<Infallible>;

thread_local! {
    /// The keeper that this thread last started, and the time at which its clock stood. That tells
    /// one runtime from another, which the oldest tokio that is supported has no id for.
    static LATEST: Cell<Option<(Instant, Weak<Keeper>)>> = const { Cell::new(None) };

    /// The hold of the work that this thread is running.
    static INHERITED: Cell<Option<Arc<Keeper>>> = const { Cell::new(None) };
}

/// While it lives, the paused clock that it was taken on, if any, moves only by `advance`.
#[derive(Clone)]
pub(in crate::pool) struct ClockHold(Option<Arc<Keeper>>);

impl ClockHold {
    /// A hold on the clock of this thread's runtime, or else on that of the work it is running.
    pub(in crate::pool) fn current() -> Self {
        Self(keeper().or_else(|| Self::inherited().0))
    }

    pub(super) fn inherited() -> Self {
        let hold = inherit(None);
        inherit(hold.clone());
        Self(hold)
    }

    /// Calls `work`, so that the jobs that it starts hold the same clock.
    pub(super) fn pass_on<R>(self, work: impl FnOnce() -> R) -> R {
        struct Restore(Option<Arc<Keeper>>);

        impl Drop for Restore {
            fn drop(&mut self) {
                inherit(self.0.take());
            }
        }

        let _restore = Restore(inherit(self.0));
        work()
    }

    /// If this thread's clock is paused, `waker` with a hold that lasts until it is used up.
    pub(in crate::pool) fn until_woken(waker: &Waker) -> Option<Waker> {
        struct Holding {
            waker: Waker,
            _keeper: Arc<Keeper>,
        }

        impl Wake for Holding {
            fn wake(self: Arc<Self>) {
                self.waker.wake_by_ref();
            }
        }

        Some(Arc::new(Holding { _keeper: keeper()?, waker: waker.clone() }).into())
    }
}

/// Replaces the inherited hold, unless the thread is ending.
fn inherit(hold: Option<Arc<Keeper>>) -> Option<Arc<Keeper>> {
    INHERITED.try_with(|inherited| inherited.replace(hold)).ok()?
}

/// The keeper of this thread's clock, if that is paused.
fn keeper() -> Option<Arc<Keeper>> {
    let runtime = Handle::try_current().ok()?;
    if runtime.runtime_flavor() != RuntimeFlavor::CurrentThread {
        return None;
    }
    let now = paused_at()?;
    let latest = LATEST.try_with(Cell::take).ok().flatten().filter(|(time, _)| *time == now);
    let keeper = latest.and_then(|(_, keeper)| keeper.upgrade()).unwrap_or_else(|| start(&runtime));
    let _ = LATEST.try_with(|latest| latest.set(Some((now, Arc::downgrade(&keeper)))));
    Some(keeper)
}

/// The time on tokio's clock, if it stands still while the real one ticks.
fn paused_at() -> Option<Instant> {
    let (before, real) = (Instant::now(), std::time::Instant::now());
    while real.elapsed().is_zero() {
        std::hint::spin_loop();
    }
    (Instant::now() == before).then_some(before)
}

fn start(runtime: &Handle) -> Arc<Keeper> {
    let (keeper, mut holds) = mpsc::channel();
    // Before each blocking task this one is ready to run, so the runtime is never idle without one.
    runtime.spawn(async move {
        loop {
            let turn = tokio::task::spawn_blocking(move || (holds.recv_timeout(TURN), holds));
            let Ok((Err(RecvTimeoutError::Timeout), still_held)) = turn.await else { return };
            holds = still_held;
        }
    });
    Arc::new(keeper)
}
