//! The three structures that a channel with room can stand on, behind one interface.

use crate::queue::batch::{Source, Target};
use crate::queue::{Capped, Chain, MAX_PERMITS, Ring};
use crate::wait::{Closed, Look, Miss, insist};

/// A bound up to this gets a ring, so that it never allocates again, unless its messages are so
/// large that the ring would exceed `HUGE_RING_BYTES`.
const RING_SLOTS: usize = if cfg!(loom) { 2 } else { 1024 };
const HUGE_RING_BYTES: usize = 64 << 20;

/// A larger bound gets a ring if it fits in this. Beyond that it allocates as it fills.
const RING_BYTES: usize = if cfg!(loom) { 0 } else { 64 << 10 };

/// Where a channel keeps its messages. Each call is one attempt, and wakes nobody.
pub(super) enum Buffer<T> {
    Ring(Ring<T>),
    Capped(Capped<T>),
    Chain(Chain<T>),
}

impl<T> Buffer<T> {
    /// A buffer for exactly `capacity` messages, which must not be zero.
    #[inline]
    pub(super) fn bounded(capacity: usize) -> Self {
        let limit = if capacity <= RING_SLOTS { HUGE_RING_BYTES } else { RING_BYTES };
        if capacity <= MAX_PERMITS && capacity.saturating_mul(Ring::<T>::SLOT_BYTES) <= limit {
            Self::Ring(Ring::new(capacity))
        } else {
            Self::Capped(Capped::new(capacity))
        }
    }

    #[inline]
    pub(super) fn push(&self, source: &mut impl Source<T>, look: Look) -> Result<usize, Miss> {
        match self {
            Self::Ring(ring) => ring.push(source, look),
            Self::Capped(capped) => capped.push(source),
            Self::Chain(chain) => chain.push(source, usize::MAX),
        }
    }

    #[inline]
    pub(super) fn pop(&self, target: &mut impl Target<T>, look: Look) -> Result<usize, Miss> {
        match self {
            Self::Ring(ring) => ring.pop(target, look),
            Self::Capped(Capped { chain, .. }) | Self::Chain(chain) => {
                let outcome = chain.pop(target, look);
                if look == Look::Sure && outcome == Err(Miss::Unavailable) {
                    chain.trim();
                }
                outcome
            }
        }
    }

    /// Sets room aside for one message.
    pub(super) fn reserve(&self) -> Result<(), Miss> {
        match self {
            Self::Ring(ring) => ring.reserve(),
            Self::Capped(capped) => capped.reserve(1).map(drop),
            Self::Chain(chain) if chain.is_closed() => Err(Miss::Closed),
            Self::Chain(_) => Ok(()),
        }
    }

    pub(super) fn push_reserved(&self, message: &mut Option<T>) -> Result<usize, Miss> {
        match self {
            Self::Ring(ring) => ring.push_reserved(message),
            Self::Capped(Capped { chain, .. }) | Self::Chain(chain) => chain.push(message, 1),
        }
    }

    /// Gives back room that was set aside.
    pub(super) fn release(&self) {
        match self {
            Self::Ring(ring) => ring.release(),
            Self::Capped(capped) => capped.release(1),
            Self::Chain(_) => {}
        }
    }

    /// Pushes `message`, and leaves in its place the one that had to make room, if any.
    pub(super) fn force_push(&self, message: &mut Option<T>) -> Result<(), Closed> {
        match self {
            Self::Ring(ring) => ring.force_push(message),
            Self::Capped(capped) => capped.force_push(message),
            Self::Chain(chain) => insist(|| chain.push(message, 1)).map(drop).map_err(|_| Closed),
        }
    }

    pub(super) fn close(&self) -> bool {
        match self {
            Self::Ring(ring) => ring.close(),
            Self::Capped(Capped { chain, .. }) | Self::Chain(chain) => chain.close(),
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        match self {
            Self::Ring(ring) => ring.is_closed(),
            Self::Capped(Capped { chain, .. }) | Self::Chain(chain) => chain.is_closed(),
        }
    }

    pub(super) fn len(&self) -> usize {
        match self {
            Self::Ring(ring) => ring.occupancy().0,
            Self::Capped(capped) => capped.chain.len().min(capped.capacity()),
            Self::Chain(chain) => chain.len(),
        }
    }

    /// Whether messages and permits have all the room.
    pub(super) fn is_full(&self) -> bool {
        match self {
            Self::Ring(ring) => {
                let (messages, permits) = ring.occupancy();
                messages + permits >= ring.capacity()
            }
            Self::Capped(capped) => capped.is_full(),
            Self::Chain(_) => false,
        }
    }

    #[inline]
    pub(super) fn capacity(&self) -> Option<usize> {
        match self {
            Self::Ring(ring) => Some(ring.capacity()),
            Self::Capped(capped) => Some(capped.capacity()),
            Self::Chain(_) => None,
        }
    }
}
