//! A short cut for a putter and a taker that are both running while nobody is in the list.
//!
//! A meeting in the list costs a node and half a dozen cache lines. Here it costs one line. A
//! putter leaves its value in the hatch for as long as it would have spun anyway, and a taker
//! watches the hatch for as long. Whoever is not met in that time goes on to the list, so nothing
//! depends on the hatch, and it is empty whenever no call is running.
//!
//! The state counts up through four [`Phase`]s for each value. One swap out of `Offered` decides
//! who gets the value: a taker, or the putter taking it back. The loser has nothing to wait for, and
//! a thread that is suspended halfway only sends the others to the list.

use crate::primitives::{AtomicU64, UnsafeCell};
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

#[derive(Clone, Copy)]
#[expect(dead_code, reason = "`Writing` is passed through and never tested for")]
enum Phase {
    Empty,
    Writing,
    Offered,
    Reading,
}

/// The number of phases that have passed. It never repeats, so it also names one offer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Turn(u64);

impl Turn {
    const PHASES: u64 = Phase::Reading as u64 + 1;

    #[inline]
    fn is(self, phase: Phase) -> bool {
        self.0 % Self::PHASES == phase as u64
    }

    #[inline]
    fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// See the module's description.
#[repr(C)]
pub(super) struct Hatch<T> {
    /// A [`Turn`].
    turn: AtomicU64,
    value: UnsafeCell<MaybeUninit<T>>,
}

// SAFETY: the phases give the value to one thread at a time.
unsafe impl<T: Send> Sync for Hatch<T> {}

impl<T> Hatch<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self { turn: AtomicU64::new(0), value: UnsafeCell::new(MaybeUninit::uninit()) }
    }

    #[inline]
    pub(super) fn turn(&self) -> Turn {
        // Acquire pairs with a taker's `enter`: what it did before the meeting is visible after it.
        Turn(self.turn.load(Acquire))
    }

    /// Moves `value` into the hatch, if that is empty. The caller must go on to [`take`](Self::take)
    /// at the turn returned, or the value may never be dropped.
    #[inline]
    pub(super) fn offer(&self, value: &mut Option<T>) -> Option<Turn> {
        let turn = self.turn();
        if value.is_none() || !turn.is(Phase::Empty) || !self.enter(turn) {
            return None;
        }
        let value = value.take()?;
        // SAFETY: this thread moved the hatch on to `Writing`.
        self.value.with_mut(|cell| unsafe { cell.cast::<T>().write(value) });
        Some(self.leave(turn))
    }

    /// Moves the value offered at `turn` into the empty `value`, unless there is none or it has gone.
    #[inline]
    pub(super) fn take(&self, turn: Turn, value: &mut Option<T>) {
        if turn.is(Phase::Offered) && self.turn() == turn && self.enter(turn) {
            // SAFETY: this thread moved the hatch on to `Reading`, from a value that was written.
            let taken = self.value.with_mut(|cell| unsafe { cell.cast::<T>().read() });
            self.leave(turn);
            *value = Some(taken);
        }
    }

    /// Tries to become the thread that ends `turn`, which gives it the cell.
    #[inline]
    fn enter(&self, turn: Turn) -> bool {
        // Acquire pairs with the Release in `leave`; Release with a putter's `turn`, or failure here.
        self.turn.compare_exchange(turn.0, turn.next().0, AcqRel, Acquire).is_ok()
    }

    /// Gives up the cell that entering at `turn` gave, and returns the turn that starts.
    #[inline]
    fn leave(&self, turn: Turn) -> Turn {
        let after = turn.next().next();
        // Release pairs with the Acquire in `enter`.
        self.turn.store(after.0, Release);
        after
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::super::DualQueue;
    use super::*;
    use std::pin::pin;
    use std::task::{Context, Poll, Waker};

    #[test]
    fn a_putter_cannot_take_back_a_later_offer() {
        let hatch = Hatch::new();
        let (mut taken, mut back) = (None, None);
        let first = hatch.offer(&mut Some(1)).unwrap();
        assert!(hatch.offer(&mut Some(9)).is_none());
        hatch.take(hatch.turn(), &mut taken);
        let second = hatch.offer(&mut Some(2)).unwrap();
        hatch.take(first, &mut back);
        assert_eq!((taken, back), (Some(1), None));
        hatch.take(second, &mut back);
        assert_eq!(back, Some(2));
    }

    #[test]
    fn a_take_uses_the_hatch_unless_another_is_parked() {
        let queue = DualQueue::new();
        let (hatch, context) = (&queue.exchange.hatch, &mut Context::from_waker(Waker::noop()));
        hatch.offer(&mut Some(1)).unwrap();
        assert_eq!(pin!(queue.take()).poll(context), Poll::Ready(Ok(1)));

        let mut parked = pin!(queue.take());
        assert!(parked.as_mut().poll(context).is_pending());
        hatch.offer(&mut Some(2)).unwrap();
        assert!(pin!(queue.take()).poll(context).is_pending());
    }
}
