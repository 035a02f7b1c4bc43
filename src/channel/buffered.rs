//! A buffer with its two lists of waiters: every channel but the rendezvous.
//!
//! Each message pushed wakes one receiver, and each unit of room freed wakes one sender. Messages
//! stay in the buffer until a running receive takes them, which is why cancelling loses nothing.

use super::buffer::Buffer;
use crate::primitives::{AtomicBool, each_despite_panics};
use crate::queue::batch::{Source, Target};
use crate::wait::spin::Flow;
use crate::wait::{Caller, Closed, Look, Miss, Refusal, WaitList, Waiter, insist};
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;

/// See the module's description.
pub(super) struct Buffered<T> {
    pub(super) buffer: Buffer<T>,
    /// Waiting for room.
    pub(super) senders: WaitList,
    /// Waiting for a message.
    pub(super) receivers: WaitList,
    /// Set after the buffer is closed, away from its busy cache lines. Only a hint to stop spinning.
    closed: AtomicBool,
}

impl<T> Buffered<T> {
    #[inline]
    pub(super) fn new(buffer: Buffer<T>) -> Self {
        // A ring never allocates in a steady state. The others keep as little as they can.
        let list =
            if matches!(buffer, Buffer::Ring(_)) { WaitList::for_waves } else { WaitList::new };
        Self { buffer, senders: list(), receivers: list(), closed: AtomicBool::new(false) }
    }

    #[inline]
    fn flow(&self) -> Flow {
        if self.closed.load(Relaxed) {
            Flow::Ended
        } else {
            Flow::Buffered(self.buffer.capacity().unwrap_or(usize::MAX))
        }
    }

    #[inline]
    pub(super) fn push(&self, source: &mut impl Source<T>, look: Look) -> Result<(), Miss> {
        let count = self.buffer.push(source, look)?;
        self.receivers.notify(count);
        Ok(())
    }

    #[inline]
    pub(super) fn pop(&self, target: &mut impl Target<T>, look: Look) -> Result<(), Miss> {
        self.buffer.pop(target, look).map(|count| self.senders.notify(count))
    }

    /// Pushes at least one of `source`'s messages, waiting for room.
    pub(super) fn poll_push(
        &self,
        waiter: &mut Waiter,
        source: &mut impl Source<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        self.poll_room(waiter, caller, |look| self.push(source, look))
    }

    /// Sets room aside for one message, waiting for it.
    pub(super) fn poll_reserve(
        &self,
        waiter: &mut Waiter,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        self.poll_room(waiter, caller, |_| self.buffer.reserve())
    }

    #[inline]
    fn poll_room(
        &self,
        waiter: &mut Waiter,
        caller: Caller<'_>,
        attempt: impl FnMut(Look) -> Result<(), Miss>,
    ) -> Poll<Result<(), Closed>> {
        let looks_ready = || !self.buffer.is_full() || self.buffer.is_closed();
        waiter.poll(&self.senders, caller, self.flow(), looks_ready, attempt)
    }

    /// Pops at least one message, waiting for it.
    pub(super) fn poll_pop(
        &self,
        waiter: &mut Waiter,
        target: &mut impl Target<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        let looks_ready = || self.buffer.len() > 0 || self.buffer.is_closed();
        waiter
            .poll(&self.receivers, caller, self.flow(), looks_ready, |look| self.pop(target, look))
    }

    pub(super) fn push_reserved(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        let outcome = insist(|| self.buffer.push_reserved(message));
        match outcome {
            Ok(count) => self.receivers.notify(count),
            Err(_) => self.buffer.release(),
        }
        outcome.map(drop)
    }

    pub(super) fn release(&self) {
        self.buffer.release();
        self.senders.notify(1);
    }

    pub(super) fn force_push(&self, message: &mut Option<T>) -> Result<(), Closed> {
        self.buffer.force_push(message)?;
        self.receivers.notify(1);
        if message.is_some() {
            // Room that came free during the exchange may be left over, its wake-up spent.
            self.senders.notify(1);
        }
        Ok(())
    }

    pub(super) fn close(&self) -> bool {
        let closed_it = self.buffer.close();
        if closed_it {
            self.closed.store(true, Relaxed);
            let mut lists = [&self.senders, &self.receivers].into_iter();
            each_despite_panics(|| lists.next().map(WaitList::notify_all).is_some());
        }
        closed_it
    }
}
