//! Parking a task or a thread, waking it, and yielding to the executor.
//!
//! An operation is written once, as a poll function that takes a [`Caller`]. A future calls it from
//! `poll`, and a blocking call hands it to [`block_on`]. Every wait follows one policy:
//!
//! 1. A task whose [`budget`] is spent yields. Otherwise it tries, and pays only if it finishes.
//! 2. If it finds nothing it may [`Spin`], for a moment and only where that has been paying off.
//! 3. It joins a [`WaitList`], tries once more, and parks. A wake-up only says "look again".
//! 4. If a running caller gets there first, it goes back to its place. If that happens again, it
//!    [claims](Claims) the next message or unit of room.
//!
//! [`Waiter`] is that loop. [`Signal`] is for a waiter that one particular partner will release.

mod attempt;
pub(crate) mod budget;
mod caller;
mod claims;
mod list;
mod lock;
mod park;
mod queue;
mod signal;
mod slot;
mod spin;
mod waiter;

pub(crate) use attempt::{Closed, Look, Miss, Quick, Refusal, insist};
#[cfg(feature = "tokio")]
pub(crate) use caller::within;
pub(crate) use caller::{Caller, Kind};
pub(crate) use claims::{Claims, MOST_OVERTAKINGS};
pub(crate) use list::{Listener, Ticket, WaitList};
pub(crate) use lock::{Contents, FlagLock};
pub(crate) use park::{Deadline, block_on};
pub(crate) use signal::Signal;
pub(crate) use slot::identity;
pub(crate) use spin::Spin;
pub(crate) use waiter::{Line, Operation, Standing};

/// A wait in a [`Line`], which is a [`WaitList`] unless its ticket says otherwise.
pub(crate) type Waiter<Ticket = list::Ticket> = waiter::Waiter<Ticket>;
