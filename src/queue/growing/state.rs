//! The two ends of the growing ring, and what can be read from them.

use super::position::{Head, Position, STEP, Tail};
use super::ring::Ring;
use crate::primitives::{AtomicPtr, AtomicU64, AtomicUsize, Gap};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::SeqCst;

/// A bound up to this keeps whatever ring it has come to need.
const KEPT_SLOTS: usize = if cfg!(any(loom, miri)) { 2 } else { 1024 };

/// See the [module's description](super).
#[repr(C)]
pub(crate) struct GrowingRing<T> {
    _before: Gap,
    /// A [`Tail`].
    pub(super) tail: AtomicU64,
    /// The ring that pushes write to, if there is one. Written under the tail's lock.
    pub(super) tail_ring: AtomicPtr<Ring<T>>,
    /// The longest backlog that fits both that ring and the capacity, as a [`Position`]. Written with it.
    pub(super) window: AtomicU64,
    /// A [`Position`] that the head has reached.
    pub(super) head_seen: AtomicU64,
    /// Room that is promised. Written under the tail's lock, which orders it.
    pub(super) permits: AtomicUsize,
    pub(super) capacity: usize,
    _between: Gap,
    /// A [`Head`].
    pub(super) head: AtomicU64,
    /// The oldest ring. Written under the head's lock, or by the push that finds there is none.
    pub(super) head_ring: AtomicPtr<Ring<T>>,
    /// The largest ring that stays when it is empty. Used under the head's lock, which orders it.
    pub(super) kept: AtomicUsize,
    _after: Gap,
    _owns: PhantomData<T>,
}

// SAFETY: a slot has one user at a time, so sharing the ring only moves values between threads.
unsafe impl<T: Send> Sync for GrowingRing<T> {}

impl<T> GrowingRing<T> {
    /// The slots of the first ring. Its 256 bytes keep an idle channel under 1 KiB. Values of less than
    /// a word get fewer, or the channel would be larger than tokio's.
    pub(super) const FIRST: usize = match size_of::<T>() {
        _ if cfg!(loom) => 1,
        size @ ..8 => Ring::<T>::slots_in(16 + 32 * size),
        _ => Ring::<T>::slots_in(256),
    };

    /// The most slots that a larger bound keeps, for bursts that keep coming.
    pub(super) const MOST_KEPT: usize = match Ring::<T>::slots_in(64 << 10) {
        slots @ ..KEPT_SLOTS => slots,
        _ => KEPT_SLOTS,
    };

    /// Makes a queue for `capacity` values, which must not be zero, without allocating.
    #[inline]
    pub(crate) fn new(capacity: usize) -> Self {
        let kept = if Self::is_small(capacity) { KEPT_SLOTS } else { Self::FIRST };
        Self::with(capacity, ptr::null_mut(), 0, kept)
    }

    /// Makes a queue that never allocates again.
    pub(crate) fn preallocated(capacity: usize) -> Self {
        let len = capacity.checked_next_power_of_two().expect("capacity overflow");
        Self::with(capacity, Ring::allocate(Position(0), len), len, len)
    }

    #[inline]
    fn with(capacity: usize, ring: *mut Ring<T>, len: usize, kept: usize) -> Self {
        Self {
            _before: Gap::NEW,
            tail: AtomicU64::new(Tail(0).with_ring(len > 0).0),
            window: AtomicU64::new(Position(0).plus(len.min(capacity)).0),
            tail_ring: AtomicPtr::new(ring),
            head_seen: AtomicU64::new(0),
            permits: AtomicUsize::new(0),
            capacity,
            _between: Gap::NEW,
            head: AtomicU64::new(0),
            head_ring: AtomicPtr::new(ring),
            kept: AtomicUsize::new(kept),
            _after: Gap::NEW,
            _owns: PhantomData,
        }
    }

    /// Whether a queue of this capacity never gives memory back.
    #[inline]
    pub(crate) fn is_small(capacity: usize) -> bool {
        capacity <= KEPT_SLOTS
    }

    #[inline]
    pub(super) fn load_head(&self) -> Head {
        // SeqCst pairs with the swap that locks the head, and as an Acquire with its unlocking.
        Head(self.head.load(SeqCst))
    }

    #[inline]
    pub(super) fn load_tail(&self) -> Tail {
        // SeqCst pairs with every swap of the tail, and as an Acquire with its unlocking.
        Tail(self.tail.load(SeqCst))
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.load_tail().is_closed()
    }

    /// How many values have been popped, wrapping round.
    #[inline]
    pub(crate) fn popped(&self) -> u32 {
        (self.load_head().0 / STEP) as u32
    }

    /// The number of values, at one instant.
    pub(crate) fn len(&self) -> usize {
        loop {
            let (tail, head) = (self.load_tail().position(), self.load_head().position());
            if self.load_tail().position() == tail {
                return tail.since(head);
            }
        }
    }
}
