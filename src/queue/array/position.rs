//! The packed words of the ring.
//!
//! ```text
//!  63                          2      1        0
//! |      lap      |    index    | forcing | closed |
//! ```
//!
//! A [`Position`] is the upper part alone. The index takes as many bits as the capacity needs and
//! the lap the rest. The lap wraps off the top of the word, so a swap can only be fooled by a thread
//! that stalls through a multiple of at least 2^61 operations.

use crate::queue::slot::Stamp;

const CLOSED: u64 = 1;
const FORCING: u64 = 1 << 1;
pub(super) const STEP: u64 = 1 << 2;

/// The most slots, which leaves plenty of bits for the lap.
pub(super) const MAX_CAPACITY: u64 = 1 << 40;

/// A slot, on one trip round the ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position(pub(super) u64);

/// The next position to push at, and the states that a push has to respect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tail(pub(super) u64);

impl Tail {
    pub(super) const CLOSED: u64 = CLOSED;
    pub(super) const FORCING: u64 = FORCING;

    #[inline]
    pub(super) fn position(self) -> Position {
        Position(self.0 & !(STEP - 1))
    }

    /// Whether the ring is open, with no forced push under way.
    #[inline]
    pub(super) fn is_plain(self) -> bool {
        self.0 & (STEP - 1) == 0
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    #[inline]
    pub(super) fn is_forcing(self) -> bool {
        self.0 & FORCING != 0
    }

    #[inline]
    pub(super) fn at(self, position: Position) -> Self {
        Self(position.0 | self.0 & (STEP - 1))
    }
}

/// The arithmetic of positions, for one capacity.
#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    pub(super) capacity: usize,
    /// What adds one to the lap.
    lap: u64,
}

impl Geometry {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, lap: (capacity as u64).next_power_of_two() * STEP }
    }

    /// Always below the capacity, for a position reached from zero by [`advance`](Self::advance).
    #[inline]
    pub(super) fn index(self, position: Position) -> usize {
        ((position.0 & (self.lap - 1)) / STEP) as usize
    }

    /// How many slots lie from `position` to the end of the array.
    #[inline]
    pub(super) fn rest_of_lap(self, position: Position) -> usize {
        self.capacity - self.index(position)
    }

    /// The position `count` slots on, where `count` is at most the rest of the lap.
    #[inline]
    pub(super) fn advance(self, position: Position, count: usize) -> Position {
        if count < self.rest_of_lap(position) {
            Position(position.0 + count as u64 * STEP)
        } else {
            std::hint::cold_path();
            Position(self.emptied(position).0)
        }
    }

    /// The number of slots from `head` to a `tail` that is at most one lap ahead.
    #[inline]
    pub(super) fn distance(self, head: Position, tail: Position) -> usize {
        let wrapped = if self.vacant(head) == self.vacant(tail) { 0 } else { self.capacity };
        (self.index(tail) + wrapped).saturating_sub(self.index(head))
    }

    /// The stamp of a slot that is ready for the push at `position`.
    #[inline]
    pub(super) fn vacant(self, position: Position) -> Stamp {
        Stamp(position.0 & !(self.lap - 1))
    }

    /// The stamp of a slot that holds the value pushed at `position`.
    #[inline]
    pub(super) fn full(self, position: Position) -> Stamp {
        Stamp(self.vacant(position).0 | 1)
    }

    /// The stamp that the pop at `position` leaves: vacant for the next lap.
    #[inline]
    pub(super) fn emptied(self, position: Position) -> Stamp {
        Stamp(self.vacant(position).0.wrapping_add(self.lap))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_survive_the_lap_wrapping_off_the_word() {
        let geometry = Geometry::new(3);
        let last_lap = Position(0u64.wrapping_sub(geometry.lap));
        let head = geometry.advance(last_lap, 2);
        let wrapped = geometry.advance(head, 1);
        assert_eq!(wrapped, Position(0));
        assert_eq!(geometry.emptied(head), geometry.vacant(wrapped));
        assert_eq!(geometry.distance(head, geometry.advance(wrapped, 2)), 3);
    }
}
