//! Making a task yield although its operations are always ready.
//!
//! On tokio, an operation that finishes costs one unit of the task's budget. With none left it is
//! refused. tokio's own channels then *defer* their waker until the driver has run, which would hang
//! an executor nested in the task. Waking oneself is safe anywhere, but lets the driver run only
//! once in 61 polls. So a refused operation does the second until it has proof that tokio is behind
//! its waker, and the first from then on:
//!
//! - Polled again with no budget, it may be nested. After [`MOST_REFUSALS`] it goes ahead.
//! - Polled again through the same waker with a new budget, it has been round tokio's scheduler. It
//!   goes ahead, and that waker is *trusted* until the driver next runs. If the driver has not run
//!   since the refusal, the rest of the budget is used up, so that the real yield comes now.
//!
//! Elsewhere there is no budget to ask, and a count on each thread stands in.

#[cfg_attr(not(feature = "tokio"), path = "no_tokio.rs")]
mod tokio;

pub(super) use self::tokio::warn_of_blocking;

use super::caller::{Caller, Kind};
use crate::primitives::per_thread;
use std::cell::Cell;
use std::task::{Poll, ready};

/// Refusals in a row after which an operation goes ahead. Fewer speeds up a nested executor, and
/// lets a combinator such as `buffer_unordered` run on for longer before it is dry.
const MOST_REFUSALS: u8 = 16;

/// Operations between yields outside tokio.
const SLICE: u32 = 1024;

per_thread! {
    /// Operations finished, and then refusals, since this thread last started a slice.
    static USED: Cell<u32> = Cell::new(0);
}

/// Whether an operation may go ahead without asking [`Refusals::poll`].
#[inline(always)]
pub(crate) fn remains(kind: Kind) -> bool {
    kind == Kind::Thread || (USED.with(Cell::get) < SLICE && tokio::remains())
}

/// Whether an operation that has parked has to ask too. Outside tokio, parking was yield enough.
pub(crate) fn binds_the_woken() -> bool {
    USED.with(Cell::get) < SLICE || tokio::governs()
}

/// Pays for an operation that has finished.
#[inline(always)]
pub(crate) fn charge(kind: Kind) {
    if kind != Kind::Thread {
        USED.with(|used| used.set(used.get().wrapping_add(1)));
        tokio::charge();
    }
}

/// Pays for an operation that has no wait of its own, yielding first if it has to.
pub(crate) async fn proceed() {
    let mut refusals = Refusals::NONE;
    std::future::poll_fn(|context| refusals.poll_charge(Caller::future(context))).await;
}

/// One operation's memory of having been refused.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refusals {
    /// The address in the waker that it was last refused with.
    waker: usize,
    /// What `tokio::driver_runs` said then.
    driver_runs: u32,
    in_a_row: u8,
    deferred: bool,
}

impl Refusals {
    pub(crate) const NONE: Self = Self { waker: 0, driver_runs: 0, in_a_row: 0, deferred: false };

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.in_a_row == 0
    }

    /// Ready if the operation may make an attempt. One that does not look ready always may, since
    /// parking is yield enough.
    #[inline(always)]
    pub(crate) fn poll(&mut self, caller: Caller<'_>, is_ready: impl FnOnce() -> bool) -> Poll<()> {
        if remains(caller.kind()) && self.is_empty() {
            return Poll::Ready(());
        }
        self.decide(caller, is_ready())
    }

    /// [`poll`](Self::poll) and [`charge`], for an operation that is sure to finish.
    #[inline]
    pub(crate) fn poll_charge(&mut self, caller: Caller<'_>) -> Poll<()> {
        ready!(self.poll(caller, || true));
        charge(caller.kind());
        Poll::Ready(())
    }

    #[cold]
    fn decide(&mut self, caller: Caller<'_>, is_ready: bool) -> Poll<()> {
        let last = std::mem::replace(self, Self::NONE);
        let waker = caller.waker.data().addr();
        let in_a_row = if last.waker == waker { last.in_a_row } else { 0 };
        if !tokio::remains() {
            let deferred = is_ready && tokio::defer_if_trusted(caller.waker);
            if !deferred && (!is_ready || in_a_row >= MOST_REFUSALS) {
                return Poll::Ready(());
            }
            let in_a_row = if deferred { 1 } else { in_a_row + 1 };
            *self = Self { waker, driver_runs: tokio::watch_driver(), in_a_row, deferred };
            return if deferred { Poll::Pending } else { caller.yield_now() };
        }
        if !tokio::governs() {
            // Every operation is refused until one comes back, so that a `select!` yields too.
            let used = USED.with(|used| used.replace(used.get().wrapping_add(is_ready.into())));
            if last.is_empty() && used < SLICE + u32::from(MOST_REFUSALS) {
                *self = Self { in_a_row: is_ready.into(), ..Self::NONE };
                return if is_ready { caller.yield_now() } else { Poll::Ready(()) };
            }
        } else if in_a_row > 0 && waker != 0 {
            // A waker with no address, as in `now_or_never`, has nothing behind it.
            if last.deferred || (last.driver_runs == tokio::driver_runs() && tokio::use_up()) {
                tokio::trust(caller.waker);
            }
        }
        USED.with(|used| used.set(0));
        Poll::Ready(())
    }
}
