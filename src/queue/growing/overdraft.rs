//! Permits that are taken before there is room for them, and that outlive a close.
//!
//! A sender that must be served in turn takes its permits at once, and waits until pops have paid
//! off its part of the overdraft. Meanwhile every other push finds no room. The ring knows only the
//! total: whose turn it is, is for the caller to know.

use super::state::GrowingRing;
use crate::primitives::Backoff;
use crate::wait::Closed;
use std::sync::atomic::Ordering::Acquire;

impl<T> GrowingRing<T> {
    /// Takes `count` permits whether or not there is room, waiting for the lock. Returns whether there
    /// was, on the word of a `SeqCst` load (W2).
    #[inline]
    pub(crate) fn overdraw(&self, count: usize) -> Result<bool, Closed> {
        let mut locked = self.wait_for_tail();
        if locked.tail.is_closed() {
            return Err(Closed);
        }
        let mut taken = locked.tail.position().since(self.load_head().position());
        locked.change_permits(|permits| {
            let permits = permits.checked_add(count).filter(|&sum| sum <= usize::MAX / 2);
            let permits = permits.expect("capacity overflow");
            taken += permits;
            permits
        });
        Ok(taken <= self.capacity)
    }

    /// By how much values and permits exceed the capacity, at one instant.
    #[inline]
    pub(crate) fn overdraft(&self) -> usize {
        let mut backoff = Backoff::new();
        loop {
            let tail = self.load_tail();
            // Acquire pairs with the Release in `change_permits`: if a push has used a permit since,
            // the tail has changed too.
            let (permits, head) = (self.permits.load(Acquire), self.load_head().position());
            if !tail.is_locked() && self.load_tail() == tail {
                return (tail.position().since(head) + permits).saturating_sub(self.capacity);
            }
            backoff.snooze();
        }
    }

    /// Pushes `value` with a permit that has room behind it, even if the queue is closed.
    #[inline]
    pub(crate) fn redeem(&self, value: &mut Option<T>) {
        self.wait_for_tail().push(value, 1, 1);
    }

    /// Whether the queue is closed and no permit is out, so that nothing more can be pushed.
    #[inline]
    pub(crate) fn is_sealed(&self) -> bool {
        let tail = self.load_tail();
        tail.is_closed() && !tail.is_reserved()
    }

    /// Closes the queue and cancels its permits, which nobody may use afterwards.
    #[inline]
    pub(crate) fn seal(&self) {
        let mut locked = self.wait_for_tail();
        locked.change_permits(|_| 0);
        locked.tail = locked.tail.closed();
    }
}
