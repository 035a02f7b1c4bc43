//! Popping from the growing ring when there is only one consumer.
//!
//! That consumer holds the head's lock for good, in effect, so it never sets it. A pop takes effect at
//! its store to the head.

use super::position::Position;
use super::ring::Ring;
use super::state::GrowingRing;
use crate::primitives::seq_cst_order;
use crate::queue::batch::Target;
use crate::wait::Miss;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

impl<T> GrowingRing<T> {
    /// Pops as many values as `target` wants and are ready in one ring. Returns how many. A closed
    /// queue is not `Closed` while a permit is out, since that may still bring a value.
    ///
    /// # Safety
    ///
    /// Every other pop on this queue must happen before or after this one.
    #[inline(always)]
    pub(crate) unsafe fn pop_alone(&self, target: &mut impl Target<T>) -> Result<usize, Miss> {
        let first = self.load_head().position();
        // Acquire pairs with the Release in `link`.
        let mut ring = self.head_ring.load(Acquire);
        // SAFETY: only the consumer frees a ring. A stamped slot holds a value, which no push
        // overwrites until the head has moved past it.
        unsafe {
            if !Ring::holds(ring, first) {
                if self.load_tail().is_idle_at(first) {
                    return Err(Miss::Unavailable);
                }
                ring = self.find_ring(first)?;
            }
            let mut count = 1;
            while count < target.wanted() && Ring::holds(ring, first.plus(count)) {
                count += 1;
            }
            target.prepare(count);
            target.accept(count, move |at| (*Ring::slot(ring, first.plus(at))).take());
            let head = first.plus(count);
            if self.capacity == usize::MAX {
                // Release pairs with `load_head`. Nobody waits for room.
                self.head.store(head.0, Release);
            } else {
                // SeqCst pairs with `load_head`, and is N1 in the proof in `wait::list`.
                self.head.swap(head.0, SeqCst);
                seq_cst_order();
            }
            // Relaxed: only the consumer uses it.
            if Ring::len(ring) > self.kept.load(Relaxed) && !Ring::holds(ring, head) {
                self.trim(ring, head);
            }
            Ok(count)
        }
    }

    /// The ring that holds the value at `head`, or why there is none.
    ///
    /// # Safety
    ///
    /// The caller must be the only consumer, and `head` its position.
    #[inline(never)]
    unsafe fn find_ring(&self, head: Position) -> Result<*mut Ring<T>, Miss> {
        let tail = self.load_tail();
        if tail.position() == head {
            return Err(match tail {
                _ if tail.is_locked() => Miss::Busy,
                _ if tail.is_closed() && !tail.is_reserved() => Miss::Closed,
                _ => Miss::Unavailable,
            });
        }
        // Acquire, here and below, pairs with the Release in `link`.
        let mut ring = self.head_ring.load(Acquire);
        // SAFETY: a value has been pushed, so there is a ring. One that has been succeeded at the
        // head has no values left, and only the consumer frees it.
        unsafe {
            let next = (*ring).next.load(Acquire);
            if !next.is_null() && (*next).start == head {
                // Relaxed: only the consumer reads it.
                self.head_ring.store(next, Relaxed);
                Ring::free(std::mem::replace(&mut ring, next));
            }
            if Ring::holds(ring, head) { Ok(ring) } else { Err(Miss::Busy) }
        }
    }

    /// Whether the queue is open and empty, with no push under way. It counts as W2.
    #[inline(always)]
    pub(crate) fn is_idle(&self) -> bool {
        let head = self.load_head().position();
        self.load_tail().is_idle_at(head)
    }
}
