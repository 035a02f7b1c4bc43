//! The packed words of the chain.
//!
//! ```text
//!        63        14 13         4    0
//! tail: |  position  | slots left | closed |
//! head: |  position  | ready      |        |
//! ```
//!
//! A [`Position`] is the upper part alone: it counts values, and wraps off the top of the word.

const CLOSED: u64 = 1;
const SLOT: u64 = 1 << 4;
const STEP: u64 = 1 << 14;

/// The most slots that the tail can count.
pub(super) const MAX_SLOTS: usize = (STEP / SLOT - 1) as usize;

/// A value's place in the order of all pushes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Position(pub(super) u64);

impl Position {
    /// What adds one to a position's word.
    pub(super) const STEP: u64 = STEP;

    #[inline]
    pub(super) fn plus(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count as u64 * STEP))
    }

    /// How far this is past `earlier`, or `None` if it is before it.
    #[inline]
    pub(super) fn since(self, earlier: Self) -> Option<usize> {
        let distance = self.0.wrapping_sub(earlier.0).cast_signed();
        (distance >= 0)
            .then(|| usize::try_from(distance.cast_unsigned() / STEP).unwrap_or(usize::MAX))
    }
}

/// The next position to push at, and how many slots the last block has left.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Tail(pub(super) u64);

impl Tail {
    pub(super) const CLOSED: u64 = CLOSED;

    #[inline]
    pub(super) fn position(self) -> Position {
        Position(self.0 & !(STEP - 1))
    }

    #[inline]
    pub(super) fn slots_left(self) -> usize {
        (self.0 % STEP / SLOT) as usize
    }

    #[inline]
    pub(super) fn is_closed(self) -> bool {
        self.0 & CLOSED != 0
    }

    /// The tail once `count` of the slots left are claimed.
    #[inline]
    pub(super) fn claim(self, count: usize) -> Self {
        Self(self.0.wrapping_add(count as u64 * (STEP - SLOT)))
    }

    /// A tail with no slots left, moved into a block of `count`.
    pub(super) fn refilled(self, count: usize) -> Self {
        Self(self.0 + count as u64 * SLOT)
    }
}

/// The next position to pop at, and how many slots from there are known to be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Head(pub(super) u64);

impl Head {
    #[inline]
    pub(super) fn position(self) -> Position {
        Position(self.0 & !(STEP - 1))
    }

    #[inline]
    pub(super) fn ready(self) -> usize {
        (self.0 % STEP / SLOT) as usize
    }

    /// The head once `count` slots are claimed, of `ready` that are written.
    #[inline]
    pub(super) fn claim(self, count: usize, ready: usize) -> Self {
        Self(self.position().plus(count).0 | ((ready - count) as u64 * SLOT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn positions_survive_wrapping_off_the_word() {
        let last = Position(0u64.wrapping_sub(STEP));
        let tail = Tail(last.0).refilled(5).claim(3);
        assert_eq!((tail.position(), tail.slots_left()), (Position(0).plus(2), 2));
        assert_eq!(tail.position().since(last), Some(3));
        assert_eq!(last.since(tail.position()), None);
    }
}
