//! The pushing side of the growing ring, whose module has the rules.

use super::position::{Position, STEP, Tail};
use super::ring::Ring;
use super::state::GrowingRing;
use crate::queue::batch::Source;
use crate::queue::slot::Slot;
use crate::wait::{Closed, Miss, Quick, insist};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// The tail's lock. Dropping it stores `tail`.
pub(super) struct Locked<'a, T> {
    queue: &'a GrowingRing<T>,
    pub(super) tail: Tail,
}

impl<T> Drop for Locked<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // Release pairs with `load_tail`, and with the swaps.
        self.queue.tail.store(self.tail.0, Release);
    }
}

impl<T> GrowingRing<T> {
    /// Pushes `value` in the usual case, in a few instructions.
    #[inline(always)]
    pub(crate) fn push_quickly(&self, value: &mut Option<T>) -> Quick {
        let tail = self.load_tail();
        if !tail.is_plain() || value.is_none() {
            return Quick::Declined;
        }
        // Relaxed: loading the tail has acquired both, and the swap vouches for them.
        let (ring, window) = (self.tail_ring.load(Relaxed), self.window.load(Relaxed));
        // Acquire pairs with the Release stores of it: the pops that made the room are over.
        if !tail.is_within(window, self.head_seen.load(Acquire)) {
            let head = self.load_head();
            // Following close behind a running pop would take its cache line for every value.
            let wanted = if head.is_locked() { window - window / 4 / STEP * STEP } else { window };
            if !tail.is_within(wanted, head.position().0) {
                let can_grow = Position(window).since(Position(0)) < self.capacity;
                return if can_grow { Quick::Declined } else { Quick::InVain };
            }
            self.head_seen.store(head.position().0, Release);
        }
        if Miss::unless_swapped(&self.tail, tail.0, tail.plus(1).0, STEP).is_err() {
            return Quick::Declined;
        }
        // SAFETY: the swap made the position ours, and vouches for the ring.
        unsafe { Self::write(ring, tail.position(), 1, value) };
        Quick::Done
    }

    /// Pushes as many of `source`'s values as there is room for, less `claimed`. Returns how many.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>, claimed: usize) -> Result<usize, Miss> {
        let (tail, wanted) = (self.load_tail(), source.available());
        // Relaxed: as in `push_quickly`.
        let (ring, window) = (self.tail_ring.load(Relaxed), self.window.load(Relaxed));
        let (head, bound) = (self.load_head(), self.capacity.saturating_sub(claimed));
        let used = tail.position().since(head.position());
        let count = Position(window).since(Position(0)).min(bound).saturating_sub(used).min(wanted);
        if !tail.is_plain() || (count == 0 && used < bound) {
            return self.push_locked(source, claimed);
        } else if count == 0 {
            let is_sure = !head.is_locked() && self.load_tail() == tail;
            return Err(if is_sure { Miss::Unavailable } else { Miss::Busy });
        }
        Miss::unless_swapped(&self.tail, tail.0, tail.plus(count).0, STEP)?;
        // SAFETY: the swap made these positions ours, and vouches for the ring.
        unsafe { Self::write(ring, tail.position(), count, source) };
        Ok(count)
    }

    /// # Safety
    ///
    /// The caller must have claimed `count` positions from `first` in this ring, and
    /// have seen the pops of the values that those slots held before.
    #[inline(always)]
    unsafe fn write(
        ring: *mut Ring<T>,
        first: Position,
        count: usize,
        source: &mut impl Source<T>,
    ) {
        source.give(count, move |offset, value| {
            let position = first.plus(offset);
            // SAFETY: the slot is empty and ours, and the ring stays until the last one is stamped.
            unsafe {
                let slot = Ring::slot(ring, position);
                (*slot).write(value);
                Slot::publish_last(slot, position.stamp());
            }
        });
    }

    #[inline]
    fn lock_tail(&self) -> Result<Locked<'_, T>, Miss> {
        let tail = self.load_tail();
        if tail.is_locked() {
            return Err(Miss::Busy);
        }
        Miss::unless_swapped(&self.tail, tail.0, tail.locked().0, STEP)?;
        Ok(Locked { queue: self, tail })
    }

    /// Waits for the lock.
    pub(super) fn wait_for_tail(&self) -> Locked<'_, T> {
        insist(|| self.lock_tail()).expect("a lock is only ever busy")
    }

    #[inline(never)]
    fn push_locked(&self, source: &mut impl Source<T>, claimed: usize) -> Result<usize, Miss> {
        let locked = self.lock_tail()?;
        let count = locked.room(claimed)?.min(source.available());
        locked.push(source, count, 0);
        Ok(count)
    }

    /// Sets room aside for exactly `count` values, leaving `claimed` units besides.
    pub(crate) fn reserve(&self, count: usize, claimed: usize) -> Result<(), Miss> {
        let mut locked = self.lock_tail()?;
        locked.room(claimed.saturating_add(count - 1))?;
        locked.change_permits(|permits| permits + count);
        Ok(())
    }

    /// Pushes into room set aside by [`reserve`](Self::reserve), waiting for the lock. If the queue
    /// is closed, it gives the room back and leaves `value` where it is.
    pub(crate) fn push_reserved(&self, value: &mut Option<T>) -> Result<(), Closed> {
        let mut locked = self.wait_for_tail();
        if locked.tail.is_closed() {
            locked.change_permits(|permits| permits - 1);
            return Err(Closed);
        }
        locked.push(value, 1, 1);
        Ok(())
    }

    /// Gives back room set aside by [`reserve`](Self::reserve), waiting for the lock.
    pub(crate) fn release(&self, count: usize) {
        self.wait_for_tail().change_permits(|permits| permits - count);
    }

    /// Pushes `value`, and if there is no room leaves the oldest value in its place. When permits
    /// and claims hold all the room, the oldest value is `value` itself. It waits for both locks.
    pub(crate) fn force_push(&self, value: &mut Option<T>, claimed: usize) -> Result<(), Closed> {
        let (locked, mut oldest) = (self.wait_for_tail(), None);
        if locked.tail.is_closed() {
            return Err(Closed);
        }
        let made_room = insist(|| {
            // Read first: the pop below fails if another has made room since.
            let head = self.load_head();
            match locked.room(claimed) {
                Err(Miss::Unavailable) if head.position() != locked.tail.position() => {
                    self.pop_at(head, &mut oldest, 1).map_err(|_| Miss::Busy)
                }
                outcome => outcome,
            }
        });
        if made_room.is_ok() {
            locked.push(value, 1, 0);
            *value = oldest;
        }
        Ok(())
    }

    /// Refuses all later pushes, waiting for the lock. Returns whether this call closed the queue.
    pub(crate) fn close(&self) -> bool {
        let close = || match self.load_tail() {
            tail if tail.is_closed() => Err(Miss::Closed),
            tail if tail.is_locked() => Err(Miss::Busy),
            tail => Miss::unless_swapped(&self.tail, tail.0, tail.closed().0, STEP),
        };
        insist(close).is_ok()
    }

    /// The room that no value or permit has. It is exact while no call is running.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        let head = self.load_head().position();
        let used = self.load_tail().position().since(head);
        self.capacity.saturating_sub(used).saturating_sub(self.permits.load(Relaxed))
    }

    /// About how many values a push could add, and zero only if it would be `Unavailable`.
    #[inline]
    pub(crate) fn pushable(&self) -> usize {
        let (tail, head) = (self.load_tail(), self.load_head());
        let used = tail.position().since(head.position());
        let room = self.capacity.saturating_sub(used).saturating_sub(self.permits.load(Relaxed));
        let is_changing = head.is_locked() || tail.is_locked() || self.load_tail() != tail;
        if tail.is_closed() { usize::MAX } else { room.max(is_changing.into()) }
    }
}

impl<T> Locked<'_, T> {
    /// The room that no value or permit has, less `claimed`, if there is any.
    #[inline]
    fn room(&self, claimed: usize) -> Result<usize, Miss> {
        if self.tail.is_closed() {
            return Err(Miss::Closed);
        }
        let head = self.queue.load_head();
        let taken = self.tail.position().since(head.position()) + self.queue.permits.load(Relaxed);
        match self.queue.capacity.saturating_sub(taken).saturating_sub(claimed) {
            0 if head.is_locked() => Err(Miss::Busy),
            0 => Err(Miss::Unavailable),
            room => Ok(room),
        }
    }

    #[inline]
    pub(super) fn change_permits(&mut self, change: impl FnOnce(usize) -> usize) {
        let permits = change(self.queue.permits.load(Relaxed));
        // Release pairs with the Acquire in `overdraft`.
        self.queue.permits.store(permits, Release);
        self.tail = self.tail.reserved(permits > 0);
    }

    /// Pushes `count` values, for which there is room, and uses up `permits`.
    #[inline]
    pub(super) fn push(mut self, source: &mut impl Source<T>, count: usize, permits: usize) {
        let position = self.tail.position();
        let needed = position.since(self.queue.load_head().position()) + count;
        // Relaxed: both are written under this lock.
        if needed > Position(self.queue.window.load(Relaxed)).since(Position(0)) {
            let first = GrowingRing::<T>::FIRST.min(self.queue.capacity);
            self.link(needed.max(first).next_power_of_two());
        }
        let ring = self.queue.tail_ring.load(Relaxed);
        self.change_permits(|held| held - permits);
        self.tail = self.tail.plus(count);
        drop(self);
        // SAFETY: unlocking claimed the positions, and the whole backlog fits in the ring.
        unsafe { GrowingRing::write(ring, position, count, source) };
    }

    /// Makes a ring of `len` slots the last. A push must follow before the lock is released.
    #[inline]
    fn link(&mut self, len: usize) {
        let ring = Ring::allocate(self.tail.position(), len);
        // Relaxed: these are written under this lock, and unlocking publishes them.
        let last = self.queue.tail_ring.load(Relaxed);
        self.queue.tail_ring.store(ring, Relaxed);
        self.queue.window.store(Position(0).plus(len.min(self.queue.capacity)).0, Relaxed);
        // SAFETY: a pop frees the last ring only under this lock, or once it has seen this store.
        let link = if last.is_null() { &self.queue.head_ring } else { unsafe { &(*last).next } };
        // Release pairs with the Acquire loads of a pop.
        link.store(ring, Release);
        self.tail = self.tail.with_ring(true);
    }
}
