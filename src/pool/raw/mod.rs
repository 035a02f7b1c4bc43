//! How jobs are represented. All of the pool's `unsafe` is here, behind safe functions.
//!
//! - A spawned job is one allocation, which holds its closure and then its result.
//! - A [`Fork`] points to a closure that borrows from a stack: a half of a [`join()`], or a piece of
//!   a [`Scope`].
//! - Either waits in a [`deque`] as one pointer.
//! - A loop moves its items out of a vector's [`buffer`], and its results into one.

mod buffer;
mod cell;
pub(super) mod deque;
mod fork;
mod join;
mod scope;
mod visit;

pub(super) use buffer::{Filled, Vacant, collect};
pub(super) use cell::{Claim, Entry, Outcome, job};
pub(super) use fork::{Fork, ForkQueue, Forker};
pub(super) use join::join;
pub use scope::Scope;
pub(super) use scope::scope;
pub(super) use visit::run_borrowed;
