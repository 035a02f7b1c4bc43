//! Closing a structure that knows nothing of closing.
//!
//! With only a flag, a push could pass the check, be suspended, and add its value after the pops had
//! seen "closed and empty" and gone. So one word holds the flag and the number of pushes inside. No
//! push enters once it is closed, and pops say `Closed` only when it is *sealed*: closed with nobody
//! inside. The push that seals it wakes them.
//!
//! Every access is `SeqCst`, and a push leaves before it reads the gate's count. So a pop that has
//! joined the gate and then reads this word either sees that push's value, or is seen by it.

use crate::primitives::{AtomicUsize, seq_cst_order};
use crate::queue::gate::Gate;
use std::sync::atomic::Ordering::SeqCst;

/// The flag in the lowest bit, and the pushes inside above it.
#[derive(Clone, Copy)]
pub(super) struct State(usize);

impl State {
    const CLOSED: usize = 1;
    const ONE_PUSH: usize = 2;

    pub(super) fn is_closed(self) -> bool {
        self.0 & Self::CLOSED != 0
    }

    /// Whether the last value there will ever be has been added.
    pub(super) fn is_sealed(self) -> bool {
        self.0 == Self::CLOSED
    }
}

/// Holds a [`State`].
pub(super) struct Door(AtomicUsize);

impl Door {
    pub(super) fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    #[inline]
    pub(super) fn state(&self) -> State {
        State(self.0.load(SeqCst))
    }

    /// Lets a push in, unless the door is closed. `pops` is whom to tell if its leaving seals it.
    #[inline]
    pub(super) fn enter<'a>(&'a self, pops: &'a Gate) -> Option<Inside<'a>> {
        let admit = |word| (!State(word).is_closed()).then_some(word + State::ONE_PUSH);
        self.0.fetch_update(SeqCst, SeqCst, admit).ok().map(|_| Inside { door: self, pops })
    }

    /// Returns whether this call was the one that closed it.
    pub(super) fn close(&self) -> bool {
        let before = State(self.0.fetch_or(State::CLOSED, SeqCst));
        seq_cst_order();
        !before.is_closed()
    }
}

/// A push in progress. It leaves when dropped, even if the structure has panicked.
pub(super) struct Inside<'a> {
    door: &'a Door,
    pops: &'a Gate,
}

impl Drop for Inside<'_> {
    #[inline]
    fn drop(&mut self) {
        let after = State(self.door.0.fetch_sub(State::ONE_PUSH, SeqCst) - State::ONE_PUSH);
        seq_cst_order();
        if after.is_sealed() {
            Gate::notify_all([self.pops]);
        }
    }
}
