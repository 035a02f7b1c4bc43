//! A chain with a bound, for capacities too large to allocate up front.
//!
//! `admitted` counts every value ever let in, and every permit out. The chain's head counts every
//! value ever taken, so their difference is the room in use. A push first raises `admitted`, and
//! reads the head only when its last sight of it leaves no room. A pop does nothing extra.

use super::chain::Chain;
use super::position::Position;
use crate::queue::batch::Source;
use crate::sync::{AtomicU64, Gap};
use crate::wait::{Closed, Look, Miss, insist};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

/// See the module's description.
#[repr(C)]
pub(crate) struct Capped<T> {
    /// Pop from it and close it directly, but push through this type.
    pub(crate) chain: Chain<T>,
    /// A [`Position`].
    admitted: AtomicU64,
    /// A [`Position`] that the head has reached.
    head_seen: AtomicU64,
    capacity: usize,
    _after: Gap,
}

impl<T> Capped<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            chain: Chain::new(),
            admitted: AtomicU64::new(0),
            head_seen: AtomicU64::new(0),
            capacity,
            _after: Gap::NEW,
        }
    }

    /// Pushes as many of `source`'s values as there is room for in one run, and returns how many.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>) -> Result<usize, Miss> {
        let admitted = self.reserve(source.available())?;
        // Room once taken is used: giving it back would owe a wake-up to a sender who found none.
        // A push is only ever `Busy` because another one succeeded.
        let mut pushed = 0;
        while pushed < admitted {
            match insist(|| self.chain.push(source, admitted - pushed)) {
                Ok(count) => pushed += count,
                Err(_) => {
                    self.release(admitted - pushed);
                    return if pushed == 0 { Err(Miss::Closed) } else { Ok(pushed) };
                }
            }
        }
        Ok(pushed)
    }

    /// Sets room aside for up to `most` values, to be pushed on the chain, and returns how many.
    #[inline]
    pub(crate) fn reserve(&self, most: usize) -> Result<usize, Miss> {
        if self.chain.is_closed() {
            return Err(Miss::Closed);
        }
        let admitted = self.load_admitted();
        // Acquire pairs with the Release below: the pops that made the room have happened.
        let mut room = self.room(admitted, Position(self.head_seen.load(Acquire)));
        if room < most {
            let head = self.chain.load_head();
            self.head_seen.store(head.0, Release);
            room = self.room(admitted, head);
        }
        let count = room.min(most);
        if count == 0 {
            return Err(if self.load_admitted() == admitted {
                Miss::Unavailable
            } else {
                Miss::Busy
            });
        }
        // SeqCst pairs with `load_admitted`.
        let swap =
            self.admitted.compare_exchange(admitted.0, admitted.plus(count).0, SeqCst, Relaxed);
        Miss::unless_swapped(swap).map(|()| count)
    }

    /// Gives back room set aside by [`reserve`](Self::reserve).
    pub(crate) fn release(&self, count: usize) {
        // SeqCst pairs with `load_admitted`.
        self.admitted.fetch_sub(count as u64 * Position::STEP, SeqCst);
    }

    /// Pushes `value`, and if that exceeds the capacity leaves the oldest value in its place.
    pub(crate) fn force_push(&self, value: &mut Option<T>) -> Result<(), Closed> {
        match insist(|| self.push(value)) {
            Ok(_) => return Ok(()),
            // Push first: a pop could not be undone if the chain then turned out to be closed.
            // SeqCst pairs with `load_admitted`.
            Err(_) => self.admitted.fetch_add(Position::STEP, SeqCst),
        };
        if insist(|| self.chain.push(value, 1)).is_err() {
            self.release(1);
            return Err(Closed);
        }
        let overfull =
            |head| self.load_admitted().since(head).is_some_and(|used| used > self.capacity);
        let _ = insist(|| self.chain.pop_if(value, Look::Sure, overfull));
        Ok(())
    }

    pub(crate) fn capacity(&self) -> usize {
        self.capacity
    }

    pub(crate) fn is_full(&self) -> bool {
        self.room(self.load_admitted(), self.chain.load_head()) == 0
    }

    #[inline]
    fn room(&self, admitted: Position, head: Position) -> usize {
        // A head beyond `admitted` means that `admitted` is stale, and a swap on it will fail.
        self.capacity.saturating_sub(admitted.since(head).unwrap_or(0))
    }

    #[inline]
    fn load_admitted(&self) -> Position {
        // SeqCst pairs with every change of `admitted`.
        Position(self.admitted.load(SeqCst))
    }
}
