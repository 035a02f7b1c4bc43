//! How jobs are represented. All of the pool's `unsafe` is here, behind safe functions.
//!
//! - A spawned job is one allocation, which holds its closure and then its result.
//! - A [`Fork`] points to a closure that borrows from a stack: a half of a [`join()`], or a piece of
//!   a [`Scope`].

mod cell;
mod fork;
mod join;
mod scope;

pub(super) use cell::{Claim, Entry, Outcome, job};
pub(super) use fork::{Fork, run_borrowed};
pub(super) use join::join;
pub use scope::Scope;
pub(super) use scope::scope;

use std::panic::{AssertUnwindSafe, catch_unwind};

/// Runs a destructor or a waker of the user's whose panic has nobody to go to. The panic hook has
/// reported it, and the worker has to live.
#[inline]
fn contain(action: impl FnOnce()) {
    if let Err(payload) = catch_unwind(AssertUnwindSafe(action))
        && let Err(another) = catch_unwind(AssertUnwindSafe(|| drop(payload)))
    {
        std::mem::forget(another);
    }
}
