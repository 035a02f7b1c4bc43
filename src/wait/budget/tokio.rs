//! What tokio tells of its budget and its driver.

use crate::primitives::contain;
use std::cell::{Cell, RefCell};
use std::mem::{self, ManuallyDrop};
use std::task::{Context, RawWaker, RawWakerVTable, Waker};
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::coop;

std::thread_local! {
    static DRIVER_RUNS: Cell<u32> = const { Cell::new(0) };
    /// A clone, so that no other waker can come to have its address.
    static TRUSTED: Cell<Option<Waker>> = const { Cell::new(None) };
    /// The async calls that this thread has been told to use.
    static WARNED: RefCell<Vec<&'static str>> = const { RefCell::new(Vec::new()) };
}

#[inline]
pub(super) fn remains() -> bool {
    coop::has_budget_remaining()
}

#[inline]
pub(super) fn charge() {
    // The guard only gives the unit back when it is dropped.
    mem::forget(coop::poll_proceed(&mut Context::from_waker(Waker::noop())));
}

/// Spends the whole budget. Returns `false` if there is no end to it.
pub(super) fn use_up() -> bool {
    (0..=u8::MAX).any(|_| {
        charge();
        !remains()
    })
}

/// Whether tokio decides when the caller yields, `unconstrained` included.
pub(super) fn governs() -> bool {
    // Another executor may have entered a runtime's context. A current-thread runtime that is really
    // running holds a deferred waker back. The `block_on` of the other kind cannot be told apart.
    tokio::task::try_id().is_some()
        || Handle::try_current().is_ok_and(|runtime| {
            runtime.runtime_flavor() != RuntimeFlavor::CurrentThread
                || watch_driver() == driver_runs()
        })
}

/// Changes when the driver has run after a call of [`watch_driver`].
pub(super) fn driver_runs() -> u32 {
    DRIVER_RUNS.get()
}

/// Defers a waker of our own, which ends any trust when tokio wakes or drops it. Returns what
/// [`driver_runs`] was.
pub(super) fn watch_driver() -> u32 {
    fn driver_ran(_: *const ()) {
        DRIVER_RUNS.set(DRIVER_RUNS.get().wrapping_add(1));
        let _ = TRUSTED.try_with(Cell::take);
    }
    static TABLE: RawWakerVTable =
        RawWakerVTable::new(|data| RawWaker::new(data, &TABLE), driver_ran, driver_ran, driver_ran);

    let before = driver_runs();
    // SAFETY: the table's functions ignore the pointer, and can run on any thread.
    defer(&ManuallyDrop::new(unsafe { Waker::new(std::ptr::null(), &TABLE) }));
    before
}

/// Has tokio wake `waker` once its driver has run.
fn defer(waker: &Waker) {
    let _ = std::pin::pin!(tokio::task::yield_now()).poll(&mut Context::from_waker(waker));
}

/// Notes, until the driver next runs, that tokio's scheduler is behind `waker`.
pub(super) fn trust(waker: &Waker) {
    let waker = waker.clone();
    let _replaced = TRUSTED.try_with(|trusted| trusted.replace(Some(waker)));
    watch_driver();
}

pub(super) fn defer_if_trusted(waker: &Waker) -> bool {
    let is_trusted = TRUSTED.try_with(|cell| {
        let trusted = cell.take();
        let is_same = trusted.as_ref().is_some_and(|trusted| trusted.will_wake(waker));
        cell.set(trusted);
        is_same
    });
    is_trusted.unwrap_or(false) && {
        defer(waker);
        true
    }
}

/// Logs a warning, once for each thread and call, if this thread is about to sleep inside a task or
/// a runtime's `block_on`. Only those have a budget: `spawn_blocking` and `block_in_place` have none.
/// Returns whether it did.
pub(in crate::wait) fn warn_of_blocking(instead: &'static str) -> bool {
    let is_new = || WARNED.try_with(|warned| !warned.borrow().contains(&instead)) == Ok(true);
    let has_budget = || {
        // Dropping the guard of the first unit puts back the budget as it was.
        let _restore = coop::poll_proceed(&mut Context::from_waker(Waker::noop()));
        use_up()
    };
    let is_due = Handle::try_current().is_ok() && is_new() && has_budget();
    if is_due {
        WARNED.with_borrow_mut(|warned| warned.push(instead));
        // The caller may have lent its stack to the pool, and then must not unwind.
        contain(|| {
            tracing::warn!(
                target: "handover",
                "a blocking call is holding up a thread of the async runtime; await `{instead}` instead"
            );
        });
    }
    is_due
}
