//! A chain with a bound, for capacities too large to allocate up front.
//!
//! The chain's head counts every value ever taken, so the room in use is its distance from a count
//! of every value ever let in. A push reads the head only when its last sight of it leaves no room.
//! A pop does nothing extra.
//!
//! At first the tail is that count, and a push takes one swap. A permit or a forced push needs room
//! that is not yet in the chain, so the first of them marks the tail as *counted*, for good. From
//! then on the count is `admitted`, which every push raises first. The mark holds the tail still
//! until `admitted` is set from it, and any thread that finds the mark can do that.

use super::chain::Chain;
use super::position::Position;
use crate::primitives::{AtomicU64, Gap};
use crate::queue::batch::Source;
use crate::wait::{Closed, Look, Miss, insist};
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

/// Not a position.
const UNCOUNTED: u64 = 1;

/// See the module's description.
#[repr(C)]
pub(crate) struct Capped<T> {
    /// Pop from it and close it directly, but push through this type.
    pub(crate) chain: Chain<T>,
    /// A [`Position`], or `UNCOUNTED`.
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
            admitted: AtomicU64::new(UNCOUNTED),
            head_seen: AtomicU64::new(0),
            capacity,
            _after: Gap::NEW,
        }
    }

    /// Pushes as many of `source`'s values as there is room for in one run, and returns how many.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>) -> Result<usize, Miss> {
        let (tail, most) = (self.chain.load_tail(), source.available());
        if tail.is_counted() {
            return self.push_counted(source);
        }
        self.chain.push_at(tail, source, |tail| match self.room_for(most, tail.position()) {
            _ if tail.is_counted() => Err(Miss::Busy),
            0 if self.chain.load_tail() == tail => Err(Miss::Unavailable),
            0 => Err(Miss::Busy),
            room => Ok(room),
        })
    }

    #[inline(never)]
    fn push_counted(&self, source: &mut impl Source<T>) -> Result<usize, Miss> {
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
        let admitted = self.start_counting();
        let count = self.room_for(most, admitted);
        if count == 0 {
            return Err(if self.load_admitted() == admitted {
                Miss::Unavailable
            } else {
                Miss::Busy
            });
        }
        // SeqCst pairs with `load_admitted`.
        Miss::unless_swapped(&self.admitted, admitted.0, admitted.plus(count).0, Position::STEP)
            .map(|()| count)
    }

    /// Gives back room set aside by [`reserve`](Self::reserve).
    pub(crate) fn release(&self, count: usize) {
        // SeqCst pairs with `load_admitted`.
        self.admitted.fetch_sub(count as u64 * Position::STEP, SeqCst);
    }

    /// Pushes `value`, and if that exceeds the capacity leaves the oldest value in its place.
    pub(crate) fn force_push(&self, value: &mut Option<T>) -> Result<(), Closed> {
        self.start_counting();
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
        let admitted = match self.load_admitted() {
            Position(UNCOUNTED) => self.chain.load_tail().position(),
            admitted => admitted,
        };
        self.room(admitted, self.chain.load_head()) == 0
    }

    /// Makes `admitted` the count, unless it is already, and returns it.
    fn start_counting(&self) -> Position {
        let admitted = self.load_admitted();
        if admitted.0 != UNCOUNTED {
            return admitted;
        }
        let tail = self.chain.mark_counted();
        // SeqCst pairs with `load_admitted`. If the tail has moved since the mark, this fails.
        let swap = self.admitted.compare_exchange(UNCOUNTED, tail.0, SeqCst, SeqCst);
        swap.map_or_else(Position, |_| tail)
    }

    /// How many of `most` values fit after `admitted`.
    #[inline]
    fn room_for(&self, most: usize, admitted: Position) -> usize {
        // Acquire pairs with the Release below: the pops that made the room have happened.
        if self.room(admitted, Position(self.head_seen.load(Acquire))) >= most {
            return most;
        }
        let head = self.chain.load_head();
        self.head_seen.store(head.0, Release);
        self.room(admitted, head).min(most)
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
