//! What the handles of one broadcast share: a ring of slots, and its tail.
//!
//! The tail is under the lock of the receivers' [`Monitor`]. So one swap gives a sender its position,
//! the receivers to count for it, and the wakers of those that are parked. A receiver keeps its own
//! position, and while there are messages it touches only their slots.

use super::slot::Slot;
use crate::primitives::{Arc, Handles};
use crate::sync::monitor::Monitor;
use crate::wait::{Miss, WaitList};
use std::convert::Infallible;
use std::panic::{RefUnwindSafe, UnwindSafe};

pub(super) struct Tail {
    /// That of the next message. It does not wrap: at one send a nanosecond that takes centuries.
    pub(super) position: u64,
    pub(super) receivers: usize,
}

/// See the module's description.
#[repr(C)]
pub(super) struct Shared<T> {
    /// A power of two of them.
    slots: Box<[Slot<T>]>,
    /// The senders of a lossless channel that are waiting for room.
    pub(super) lossless: Option<Box<WaitList>>,
    pub(super) senders: Handles,
    /// Senders that are waiting for the last receiver to go.
    pub(super) closing: Monitor,
    /// Last, to keep what every send writes away from what every receive reads.
    pub(super) tail: Monitor<Tail>,
}

// No user code runs under a lock, so a panic cannot leave the channel broken.
impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    #[track_caller]
    pub(super) fn new(capacity: usize, is_lossless: bool) -> Arc<Self> {
        assert!(capacity > 0, "broadcast channel capacity cannot be zero");
        assert!(capacity <= usize::MAX / 2, "broadcast channel capacity exceeded `usize::MAX / 2`");
        Arc::new(Self {
            slots: Slot::ring(capacity.next_power_of_two()),
            lossless: is_lossless.then(|| Box::new(WaitList::with_room(capacity))),
            senders: Handles::one(),
            closing: Monitor::new(()),
            tail: Monitor::new(Tail { position: 0, receivers: 0 }),
        })
    }

    #[inline]
    pub(super) fn capacity(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    pub(super) fn slot(&self, position: u64) -> &Slot<T> {
        &self.slots[position as usize & (self.capacity() - 1)]
    }

    /// The position of the oldest message that has not been evicted, if the next is at `tail`.
    pub(super) fn oldest(&self, tail: u64) -> u64 {
        tail.saturating_sub(self.capacity() as u64)
    }

    /// Sends `message` if there is a receiver and `has_room` for its position. Returns how many
    /// receivers there are.
    #[inline(always)]
    pub(super) fn send(
        &self,
        message: &mut Option<T>,
        has_room: impl FnOnce(u64) -> bool,
    ) -> Result<usize, Miss> {
        let mut _evicted = None;
        self.tail.update(|tail| {
            if tail.receivers == 0 {
                return Err(Miss::Closed);
            } else if !has_room(tail.position) {
                return Err(Miss::Unavailable);
            }
            let message = message.take().expect("a send was polled after it finished");
            // SAFETY: this thread holds the tail's lock.
            _evicted =
                unsafe { self.slot(tail.position).put(tail.position, tail.receivers, message) };
            tail.position += 1;
            Ok(tail.receivers)
        })
    }

    /// The messages that some receiver has yet to see. Slots empty in order, so it can bisect.
    pub(super) fn len(&self, tail: &Tail) -> usize {
        let (mut low, mut high) = (self.oldest(tail.position), tail.position);
        while low < high {
            let middle = low.midpoint(high);
            if self.slot(middle).is_empty() { low = middle + 1 } else { high = middle }
        }
        (tail.position - low) as usize
    }

    pub(super) fn receiver_count(&self) -> usize {
        self.tail.with(|tail| tail.receivers)
    }

    pub(super) fn drop_sender(&self) {
        if self.senders.remove() {
            let Ok(()) = self.tail.update(|_| Ok::<_, Infallible>(()));
        }
    }
}
