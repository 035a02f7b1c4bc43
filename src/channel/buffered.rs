//! A growing ring with its two lists of waiters: every channel but the rendezvous.
//!
//! Each message pushed wakes one receiver, and each unit of room freed wakes one sender, unless
//! enough are on their way. Messages stay in the ring until a running receive takes them, which is
//! why cancelling loses nothing.

use crate::primitives::each_despite_panics;
use crate::queue::GrowingRing;
use crate::queue::batch::{Source, Target};
use crate::wait::{Caller, Closed, Miss, Operation, Quick, WaitList, Waiter};
use std::task::Poll;

/// See the module's description. Every call reads both lists, so they lie apart from the ring's ends.
#[repr(C)]
pub(super) struct Buffered<T> {
    /// Waiting for a message.
    pub(super) receivers: WaitList,
    /// Waiting for room.
    pub(super) senders: WaitList,
    pub(super) ring: GrowingRing<T>,
}

impl<T> Buffered<T> {
    #[inline(always)]
    pub(super) fn new(ring: GrowingRing<T>) -> Self {
        let capacity = ring.capacity();
        let list =
            || WaitList::with_room(capacity).expecting_waves(GrowingRing::<T>::is_small(capacity));
        Self { receivers: list().keeping_wakers().for_receivers(), ring, senders: list() }
    }

    /// Waits to set room aside for one message.
    #[inline]
    pub(super) fn poll_reserve(
        &self,
        waiter: &mut Waiter,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        // Leaving the list runs wakers, which may panic before any permit owns the room.
        let mut reserve = Reserve { channel: self, has_room: false };
        let outcome = waiter.poll(&self.senders, caller, &mut reserve, Quick::Declined);
        std::mem::forget(reserve);
        outcome
    }

    /// Wakes receivers for `count` more messages.
    #[inline(always)]
    fn announce_messages(&self, count: usize) {
        self.receivers.notify_up_to(count, || self.ring.len());
    }

    /// Wakes senders for `count` more units of room.
    #[inline(always)]
    fn announce_room(&self, count: usize) {
        self.senders.notify_up_to(count, || self.ring.room());
    }

    pub(super) fn push_reserved(&self, message: &mut Option<T>) {
        if self.ring.push_reserved(message).is_ok() {
            self.receivers.notify(1);
        }
    }

    pub(super) fn release(&self) {
        self.ring.release(1);
        self.senders.notify(1);
    }

    pub(super) fn force_push(&self, message: &mut Option<T>) -> Result<(), Closed> {
        self.ring.force_push(message, self.senders.claims.count())?;
        self.receivers.notify(1);
        Ok(())
    }

    #[inline]
    pub(super) fn close(&self) -> bool {
        let closed_it = self.ring.close();
        if closed_it {
            let mut lists = [&self.senders, &self.receivers].into_iter();
            each_despite_panics(|| lists.next().map(WaitList::notify_all).is_some());
        }
        closed_it
    }
}

/// Pushing at least one message from a source.
pub(super) struct Push<'a, T, S>(pub(super) &'a Buffered<T>, pub(super) &'a mut S);

impl<T, S: Source<T>> Operation for Push<'_, T, S> {
    #[inline]
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        self.0.ring.push(self.1, claimed).map(|count| self.0.announce_messages(count))
    }

    #[inline(always)]
    fn attempt_quickly(&mut self) -> Quick {
        let outcome =
            self.1.as_single().map_or(Quick::Declined, |message| self.0.ring.push_quickly(message));
        if outcome == Quick::Done {
            self.0.announce_messages(1);
        }
        outcome
    }

    #[inline]
    fn available(&self) -> usize {
        self.0.ring.pushable()
    }

    #[inline]
    fn passed(&self) -> Option<u32> {
        Some(self.0.ring.popped())
    }
}

/// Setting room aside for one message. Dropping it gives that room back.
struct Reserve<'a, T> {
    channel: &'a Buffered<T>,
    has_room: bool,
}

impl<T> Drop for Reserve<'_, T> {
    fn drop(&mut self) {
        if self.has_room {
            self.channel.release();
        }
    }
}

impl<T> Operation for &mut Reserve<'_, T> {
    #[inline]
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        self.channel.ring.reserve(1, claimed).map(|()| self.has_room = true)
    }

    #[inline]
    fn available(&self) -> usize {
        self.channel.ring.pushable()
    }

    #[inline]
    fn passed(&self) -> Option<u32> {
        Some(self.channel.ring.popped())
    }
}

/// Popping at least one message into a target.
pub(super) struct Pop<'a, T, D>(pub(super) &'a Buffered<T>, pub(super) &'a mut D);

impl<T, D: Target<T>> Operation for Pop<'_, T, D> {
    #[inline]
    fn attempt(&mut self, claimed: usize) -> Result<(), Miss> {
        self.0.ring.pop(self.1, claimed).map(|count| self.0.announce_room(count))
    }

    #[inline(always)]
    fn attempt_quickly(&mut self) -> Quick {
        let outcome =
            self.1.as_single().map_or(Quick::Declined, |message| self.0.ring.pop_quickly(message));
        if outcome == Quick::Done {
            self.0.announce_room(1);
        }
        outcome
    }

    #[inline]
    fn available(&self) -> usize {
        self.0.ring.poppable()
    }

    #[inline]
    fn passed(&self) -> Option<u32> {
        Some(self.0.ring.popped())
    }
}
