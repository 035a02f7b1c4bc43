//! One try at a structure, and the ways it can fall short.

use crate::primitives::{AtomicU64, Backoff, lose_race};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Why a single attempt did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Miss {
    /// There is no message, or no room. Whoever changes that will send a wake-up.
    Unavailable,
    /// Another thread won a race or is halfway through a slot. No wake-up will come: try again.
    Busy,
    /// The structure is closed and, for a pop, drained.
    Closed,
}

impl Miss {
    /// Swaps one end of a structure, a word that rises by `step` with each operation. A loser
    /// stands back before it reports.
    #[inline]
    #[cfg_attr(loom, track_caller)]
    pub(crate) fn unless_swapped(
        end: &AtomicU64,
        from: u64,
        to: u64,
        step: u64,
    ) -> Result<(), Self> {
        // SeqCst pairs with the loads of this end by the other, and is N1 in the proof in `list`.
        end.compare_exchange(from, to, SeqCst, Relaxed).map(drop).map_err(|seen| {
            lose_race(end, seen, step);
            Self::Busy
        })
    }
}

/// What came of a short cut for an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quick {
    Done,
    /// It seems that there is no message, or no room, and it is better to pause than to look again.
    InVain,
    /// This is not the usual case, and needs a full attempt.
    Declined,
}

/// How hard an attempt works before it reports [`Miss::Unavailable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Look {
    /// Reads only the slot, which spares the other end's cache line. It may say `Unavailable` when
    /// the truth is `Busy` or `Closed`.
    Glance,
    /// Checks the other end too, and is right.
    Sure,
}

/// Why an operation that does not park gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// There is no message, or no room.
    Unavailable,
    /// The structure is closed and, for a pop, drained.
    Closed,
}

/// Why an operation that parks gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Closed;

/// Repeats `attempt` for as long as it is [`Miss::Busy`].
#[inline]
pub(crate) fn insist<R>(mut attempt: impl FnMut() -> Result<R, Miss>) -> Result<R, Refusal> {
    let mut backoff = Backoff::new();
    loop {
        match attempt() {
            Ok(output) => return Ok(output),
            Err(Miss::Unavailable) => return Err(Refusal::Unavailable),
            Err(Miss::Closed) => return Err(Refusal::Closed),
            Err(Miss::Busy) => backoff.snooze(),
        }
    }
}
