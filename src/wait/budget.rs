//! Making a task yield although its channels are always ready.
//!
//! Each thread holds a few credits, and an operation spends one. On tokio, more are bought with a
//! unit of the task's cooperative budget. Elsewhere there is no budget to ask, so a count stands in.
//!
//! When none can be bought, every operation yields, which is what makes a `select!` over several
//! ready channels yield. But each yields only once, by waking itself, and then goes ahead: an
//! executor nested inside a tokio task never sees the budget refilled and would otherwise hang.

use super::{Caller, Kind};
use crate::primitives::per_thread;
use std::cell::Cell;

/// Operations bought at a time. With tokio's 128 units a task yields every 1,024 operations.
/// Buying singly lowers throughput at capacity 1024 in the channel race.
const CREDITS: u8 = 8;

/// Purchases between yields on another executor: the same 1,024 operations.
const PURCHASES: u8 = 128;

/// On another executor, the only sign that the task did yield is that an operation which yielded is
/// polled again. If that has not happened after this many, they are being dropped: start over.
const REFUSALS: u8 = 32;

struct Account {
    credits: Cell<u8>,
    /// Purchases and then refusals since the count last started over.
    requests: Cell<u8>,
}

per_thread! {
    static ACCOUNT: Account = Account { credits: Cell::new(0), requests: Cell::new(0) };
}

#[inline]
fn spend() -> bool {
    ACCOUNT.with(|account| match account.credits.get().checked_sub(1) {
        Some(left) => {
            account.credits.set(left);
            true
        }
        None => false,
    })
}

/// Pays for an operation from credits at hand or newly bought. If it cannot, the operation must
/// ask [`must_yield`].
#[inline]
pub(crate) fn pay() -> bool {
    spend() || buy()
}

/// Whether an operation has to yield before it goes ahead. `yielded` is its memory of having done so.
#[inline]
pub(crate) fn must_yield(kind: Kind, yielded: &mut bool, looks_ready: impl Fn() -> bool) -> bool {
    if kind == Kind::Thread {
        return false;
    }
    if *yielded {
        ACCOUNT.with(|account| account.requests.set(0));
        return false;
    }
    if pay() || !looks_ready() {
        return false;
    }
    ACCOUNT.with(|account| {
        account.requests.set((account.requests.get() + 1) % (PURCHASES + REFUSALS))
    });
    *yielded = true;
    true
}

/// Charges an operation that is ready and has no wait of its own, yielding first if it has to.
pub(crate) async fn proceed() {
    let mut yielded = false;
    std::future::poll_fn(|context| match must_yield(Kind::Future, &mut yielded, || true) {
        true => Caller::future(context).yield_now(),
        false => std::task::Poll::Ready(()),
    })
    .await;
}

/// Whether the caller is a task spawned on tokio.
pub(super) fn in_tokio_task() -> bool {
    tokio_budget::governs()
}

#[inline(never)]
fn buy() -> bool {
    if !tokio_budget::charge() {
        return false;
    }
    ACCOUNT.with(|account| {
        match account.requests.get() {
            requests @ ..PURCHASES => account.requests.set(requests + 1),
            _ if tokio_budget::governs() => account.requests.set(0),
            _ => return false,
        }
        account.credits.set(CREDITS - 1);
        true
    })
}

#[cfg(feature = "tokio")]
mod tokio_budget {
    use std::task::{Context, Poll, Waker};
    use tokio::task::coop;

    /// Takes one unit of the running task's budget. Outside a task there is always one.
    #[inline]
    pub(super) fn charge() -> bool {
        // Asked first because a refusal from `poll_proceed` queues a waker until the task yields.
        if !coop::has_budget_remaining() {
            return false;
        }
        match coop::poll_proceed(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(unit) => {
                unit.made_progress();
                true
            }
            Poll::Pending => false,
        }
    }

    /// Whether tokio decides when this thread's task yields, `unconstrained` included.
    pub(super) fn governs() -> bool {
        tokio::task::try_id().is_some()
    }
}

#[cfg(not(feature = "tokio"))]
mod tokio_budget {
    pub(super) fn charge() -> bool {
        true
    }

    pub(super) fn governs() -> bool {
        false
    }
}
