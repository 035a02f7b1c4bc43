//! The popping side of the growing ring, whose module has the rules.

use super::position::{Head, Position, STEP};
use super::ring::Ring;
use super::state::GrowingRing;
use crate::primitives::{AtomicU64, each_despite_panics};
use crate::queue::batch::Target;
use crate::wait::{Miss, Quick};
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// The head's lock. Dropping it stores `head`, even if making room for a batch has panicked.
struct Locked<'a> {
    word: &'a AtomicU64,
    head: Head,
}

impl Drop for Locked<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release pairs with `load_head`, and with the swap that locks it.
        self.word.store(self.head.0, Release);
    }
}

impl<T> GrowingRing<T> {
    /// Pops a value into the empty `value` in the usual case, in a few instructions.
    #[inline(always)]
    pub(crate) fn pop_quickly(&self, value: &mut Option<T>) -> Quick {
        let head = self.load_head();
        let first = head.position();
        if !head.is_plain() && self.load_tail().is_idle_at(first) {
            return Quick::InVain;
        }
        if self.lock_head(head).is_err() {
            return Quick::Declined;
        }
        let mut locked = Locked { word: &self.head, head: head.unlocked().dry() };
        // Acquire pairs with the Release in `link`.
        let ring = self.head_ring.load(Acquire);
        // SAFETY: as in `pop_at`.
        unsafe {
            if !Ring::holds(ring, first) {
                return Quick::InVain;
            }
            value.accept(1, |_| (*Ring::slot(ring, first)).take());
            self.advance(&mut locked, ring, first.plus(1));
        }
        Quick::Done
    }

    /// Fails unless the head is `head`, and unlocked.
    #[inline(always)]
    fn lock_head(&self, head: Head) -> Result<(), Miss> {
        Miss::unless_swapped(&self.head, head.unlocked().0, head.locked().0, STEP)
    }

    /// Pops as many values as `target` wants and are ready, leaving `claimed` unless the queue is
    /// closed. Returns how many.
    #[inline]
    pub(crate) fn pop(&self, target: &mut impl Target<T>, claimed: usize) -> Result<usize, Miss> {
        let (head, mut most) = (self.load_head(), target.wanted());
        if !head.is_plain() || claimed > 0 {
            most = most.min(self.beyond(head.position(), claimed)?);
        }
        self.pop_at(head, target, most)
    }

    /// How many values from `head` on are not `claimed`, if there are any.
    #[inline]
    fn beyond(&self, head: Position, claimed: usize) -> Result<usize, Miss> {
        let tail = self.load_tail();
        let claimed = if tail.is_closed() { 0 } else { claimed };
        match tail.position().since(head).saturating_sub(claimed) {
            0 if tail.is_closed() => Err(Miss::Closed),
            0 if tail.is_locked() => Err(Miss::Busy),
            0 => Err(Miss::Unavailable),
            count => Ok(count),
        }
    }

    /// Pops up to `most` values, if the head is `head` and unlocked.
    #[inline(always)]
    pub(super) fn pop_at(
        &self,
        head: Head,
        target: &mut impl Target<T>,
        most: usize,
    ) -> Result<usize, Miss> {
        self.lock_head(head)?;
        let mut locked = Locked { word: &self.head, head: head.unlocked().dry() };
        let first = head.position();
        // Acquire pairs with the Release in `link`.
        let mut ring = self.head_ring.load(Acquire);
        // SAFETY: only the holder of the head's lock frees a ring. A stamped slot holds a value,
        // which no push overwrites until the head has moved past it.
        unsafe {
            while !Ring::holds(ring, first) {
                // Acquire pairs with the Release in `link`.
                let next = if ring.is_null() { ring } else { (*ring).next.load(Acquire) };
                if next.is_null() || (*next).start != first {
                    drop(locked);
                    return self.beyond(first, 0).and(Err(Miss::Busy));
                }
                // Relaxed: the head's lock orders it.
                self.head_ring.store(next, Relaxed);
                Ring::free(std::mem::replace(&mut ring, next));
            }
            let mut count = 1;
            while count < most && Ring::holds(ring, first.plus(count)) {
                count += 1;
            }
            target.prepare(count);
            target.accept(count, move |at| (*Ring::slot(ring, first.plus(at))).take());
            self.advance(&mut locked, ring, first.plus(count));
            Ok(count)
        }
    }

    /// Ends a pop.
    ///
    /// # Safety
    ///
    /// The holder of `locked` must have just popped up to `head` from `ring`.
    #[inline(always)]
    unsafe fn advance(&self, locked: &mut Locked<'_>, ring: *mut Ring<T>, head: Position) {
        locked.head = Head(head.0);
        // SAFETY: the caller's contract covers all three calls. Relaxed: the lock orders it.
        unsafe {
            if Ring::len(ring) > self.kept.load(Relaxed) && !Ring::holds(ring, head) {
                self.trim(ring, head);
            }
        }
    }

    /// Frees `ring` if the queue is empty. The next ring of its size will be kept, within reason: a
    /// burst that comes twice is a steady state.
    ///
    /// # Safety
    ///
    /// The caller must hold the head's lock, and have just popped up to `head` from `ring`.
    #[cold]
    pub(super) unsafe fn trim(&self, ring: *mut Ring<T>, head: Position) {
        let tail = self.load_tail();
        // SeqCst pairs with `load_tail`.
        if tail.position() != head
            || tail.is_locked()
            || self.tail.compare_exchange(tail.0, tail.locked().0, SeqCst, Relaxed).is_err()
        {
            return;
        }
        // Relaxed: this thread holds both locks.
        // SAFETY: the ring is still allocated.
        self.kept.store(unsafe { Ring::len(ring) }.min(Self::MOST_KEPT), Relaxed);
        self.window.store(0, Relaxed);
        self.head_ring.store(ptr::null_mut(), Relaxed);
        self.tail_ring.store(ptr::null_mut(), Relaxed);
        // Release pairs with `load_tail`, and with the swaps.
        self.tail.store(tail.with_ring(false).0, Release);
        // SAFETY: a later ring would hold a value, so this was the last, and its values are taken.
        unsafe { Ring::free(ring) };
    }

    /// About how many values a pop could take, and zero only if it would be `Unavailable`.
    #[inline]
    pub(crate) fn poppable(&self) -> usize {
        let (head, tail) = (self.load_head().position(), self.load_tail());
        if tail.is_idle_at(head) {
            0
        } else if tail.is_closed() {
            usize::MAX
        } else {
            tail.position().since(head).max(1)
        }
    }
}

impl<T> Drop for GrowingRing<T> {
    fn drop(&mut self) {
        /// Frees the rings, even if a value's destructor has panicked.
        struct Free<'a, T>(&'a GrowingRing<T>);

        impl<T> Drop for Free<'_, T> {
            fn drop(&mut self) {
                // Relaxed: `&mut self` means that every other access happened before.
                let mut ring = self.0.head_ring.load(Relaxed);
                while !ring.is_null() {
                    // SAFETY: the rings from the oldest on are allocated, and ours alone.
                    unsafe {
                        let next = (*ring).next.load(Relaxed);
                        Ring::free(std::mem::replace(&mut ring, next));
                    }
                }
            }
        }

        let free = Free(self);
        if std::mem::needs_drop::<T>() && free.0.len() > 0 {
            each_despite_panics(|| free.0.pop(&mut None, 0).is_ok());
        }
    }
}
