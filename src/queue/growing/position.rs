//! The packed words of the growing ring.
//!
//! ```text
//!        63       4     3          2         1        0
//! tail: | position | has ring | reserved | locked | closed |
//! head: | position |                     | locked | dry    |
//! ```
//!
//! A [`Position`] is the upper part alone: it counts values, and wraps off the top of the word.

use crate::queue::slot::Stamp;

const CLOSED: u64 = 1;
const DRY: u64 = 1;
const LOCKED: u64 = 1 << 1;
const RESERVED: u64 = 1 << 2;
const HAS_RING: u64 = 1 << 3;
pub(super) const STEP: u64 = 1 << 4;

/// A value's place in the order of all pushes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position(pub(super) u64);

impl Position {
    #[inline]
    pub(super) fn plus(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count as u64 * STEP))
    }

    /// How far this is past `earlier`. If it is before it, the distance is more than any ring holds.
    #[inline]
    pub(super) fn since(self, earlier: Self) -> usize {
        usize::try_from(self.0.wrapping_sub(earlier.0) / STEP).unwrap_or(usize::MAX)
    }

    /// Its slot in a ring of `mask + 1`, a power of two.
    #[inline]
    pub(super) fn index(self, mask: usize) -> usize {
        (self.0 / STEP) as usize & mask
    }

    /// The stamp of a slot that holds the value pushed here. It is never that of a new slot.
    #[inline]
    pub(super) fn stamp(self) -> Stamp {
        Stamp(self.0 | 1)
    }
}

/// The next position to push at, and the states that a push must respect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tail(pub(super) u64);

impl Tail {
    #[inline]
    pub(super) fn position(self) -> Position {
        Position(self.0 & !(STEP - 1))
    }

    /// Whether it is less than `window`, a [`Position`], past `head`.
    #[inline]
    pub(super) fn is_within(self, window: u64, head: u64) -> bool {
        self.0.wrapping_sub(head) < window
    }

    /// Whether it is open and unlocked, with no permit out.
    #[inline]
    pub(super) fn is_plain(self) -> bool {
        self.0 & (CLOSED | LOCKED | RESERVED) == 0
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    #[inline]
    pub(super) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    #[inline]
    pub(super) fn is_reserved(self) -> bool {
        self.0 & RESERVED != 0
    }

    /// Whether a pop at `head` has nothing to take or to report, and a push has yet to begin.
    #[inline]
    pub(super) fn is_idle_at(self, head: Position) -> bool {
        self.0 & (!(STEP - 1) | CLOSED | LOCKED) == head.0
    }

    #[inline]
    pub(super) fn plus(self, count: usize) -> Self {
        Self(Position(self.0).plus(count).0)
    }

    pub(super) fn locked(self) -> Self {
        Self(self.0 | LOCKED)
    }

    pub(super) fn closed(self) -> Self {
        Self(self.0 | CLOSED)
    }

    pub(super) fn reserved(self, reserved: bool) -> Self {
        Self(self.0 & !RESERVED | (u64::from(reserved) * RESERVED))
    }

    pub(super) fn with_ring(self, has_ring: bool) -> Self {
        Self(self.0 & !HAS_RING | (u64::from(has_ring) * HAS_RING))
    }
}

/// The next position to pop at, and whether a pop is under way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Head(pub(super) u64);

impl Head {
    #[inline]
    pub(super) fn position(self) -> Position {
        Position(self.0 & !(STEP - 1))
    }

    #[inline]
    pub(super) fn is_locked(self) -> bool {
        self.0 & LOCKED != 0
    }

    /// Whether it is unlocked, and the last pop found a value.
    #[inline]
    pub(super) fn is_plain(self) -> bool {
        self.0 & (LOCKED | DRY) == 0
    }

    #[inline]
    pub(super) fn locked(self) -> Self {
        Self(self.0 | LOCKED)
    }

    #[inline]
    pub(super) fn unlocked(self) -> Self {
        Self(self.0 & !LOCKED)
    }

    /// Marks that the last pop found nothing, so that the next reads the tail before it locks.
    #[inline]
    pub(super) fn dry(self) -> Self {
        Self(self.0 | DRY)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_survive_wrapping_off_the_word() {
        let last = Position(0u64.wrapping_sub(STEP));
        let tail = Tail(last.0).with_ring(true).reserved(true).plus(3);
        assert_eq!(tail.position(), Position(0).plus(2));
        assert_eq!((tail.position().since(last), last.index(7)), (3, 7));
        assert!(tail.is_within(4 * STEP, last.0) && !tail.is_within(3 * STEP, last.0));
    }
}
