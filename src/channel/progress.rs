//! How far one send, receive or reservation has got.

use crate::queue::Seat;
use crate::wait::{Kind, Miss, WaitList, Waiter};
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::task::Poll;

/// Most operations finish at their first attempt, so it starts as a single word that
/// says "none", and has no destructor for the fast path to run: its owner ends it with a `cancel_`
/// method of `Shared` unless it [`is_fresh`](Self::is_fresh).
pub(super) struct Progress<T>(ManuallyDrop<Option<Wait<T>>>);

impl<T> UnwindSafe for Progress<T> {}
impl<T> RefUnwindSafe for Progress<T> {}

/// The state of a wait, on whichever flavour.
pub(super) struct Wait<T> {
    pub(super) waiter: Waiter,
    pub(super) seat: Seat<T>,
}

/// What the fast path learnt, if it did not finish the operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tried {
    /// Nothing: it made no attempt, or one that has to be repeated.
    No,
    /// It found no room, or no message.
    InVain,
}

impl<T> Wait<T> {
    #[inline]
    pub(super) fn waiter_after(&mut self, tried: Tried) -> &mut Waiter {
        if tried == Tried::InVain {
            self.waiter.note_miss();
        }
        &mut self.waiter
    }
}

impl<T> Progress<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(ManuallyDrop::new(None))
    }

    #[inline]
    pub(super) fn is_fresh(&self) -> bool {
        self.0.is_none()
    }

    /// Whether the operation may make an attempt on the fast path: it is new, or has been woken.
    #[inline]
    pub(super) fn may_try(&self, list: &WaitList, kind: Kind) -> bool {
        match &*self.0 {
            None => Waiter::may_go_ahead(list, kind),
            Some(wait) => wait.waiter.may_resume(list),
        }
    }

    /// Takes in the outcome of that attempt. A woken waiter that succeeds holds nothing.
    #[inline]
    pub(super) fn attempted(&mut self, outcome: Result<(), Miss>) -> Result<(), Tried> {
        outcome
            .map_err(|miss| if miss == Miss::Unavailable { Tried::InVain } else { Tried::No })?;
        *self = Self::new();
        Ok(())
    }

    /// Runs one poll of the wait. Once that is ready, the progress is fresh again.
    #[inline]
    pub(super) fn drive<R>(&mut self, poll: impl FnOnce(&mut Wait<T>) -> Poll<R>) -> Poll<R> {
        let outcome = poll(
            self.0.get_or_insert_with(|| Wait { waiter: Waiter::default(), seat: Seat::FRESH }),
        );
        if outcome.is_ready() {
            // A finished wait holds nothing.
            *self = Self::new();
        }
        outcome
    }

    pub(super) fn end(&mut self, cancel: impl FnOnce(&mut Wait<T>)) {
        if let Some(mut wait) = self.0.take() {
            cancel(&mut wait);
        }
    }
}
