//! A ring of stamped slots, after Dmitry Vyukov's bounded queue.
//!
//! `tail` is the next position to push at and `head` the next to pop at. A slot's stamp names a lap
//! and says whether the slot is vacant or full on it. An operation checks the stamp, claims the
//! position with one swap, moves the value, and passes the slot on with a plain store. It takes
//! effect at its swap; a refusal takes effect at its load of the other end.
//!
//! The stamp alone cannot tell "empty" from "a push has claimed this slot and not finished", and a
//! later push may have finished already. So a [`Look::Sure`] also reads the other end, and reports
//! [`Miss::Busy`] for a half-done slot. Every call here is one attempt and never waits, except
//! [`Ring::force_push`] and [`Ring::close`].
//!
//! Beyond Vyukov's queue, the tail word carries two rare states, so they cost nothing unused:
//!
//! - **closed** refuses pushes. A pop that finds the ends equal in a closed tail has seen it all.
//! - **forcing** freezes the tail while a forced push swaps the oldest value for its own.
//!
//! The swaps on both ends are `SeqCst`, and so are the loads of the other end. They are N1 and W2
//! in the proof in `wait::list`. Values are ordered by the stamps, not by the ends.

use super::position::{Geometry, MAX_CAPACITY, Position, STEP, Tail};
use crate::primitives::{AtomicU64, Gap, each_despite_panics};
use crate::queue::batch::{Source, Target};
use crate::queue::slot::{Slot, Stamp};
use crate::wait::{Closed, Look, Miss, insist};
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};

/// See the module's description.
#[repr(C)]
pub(crate) struct Ring<T> {
    _before: Gap,
    /// A [`Position`].
    head: AtomicU64,
    _after_head: Gap,
    geometry: Geometry,
    /// Exactly `geometry.capacity` of them.
    slots: Box<[Slot<T>]>,
    _before_tail: Gap,
    /// A [`Tail`].
    tail: AtomicU64,
    _after: Gap,
}

// SAFETY: a slot has one user at a time, so sharing the ring only moves values between threads.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    pub(crate) fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "capacity must be at least 1");
        assert!(capacity as u64 <= MAX_CAPACITY, "capacity {capacity} is too large for an array");
        let mut slots = Box::<[Slot<T>]>::new_uninit_slice(capacity);
        // SAFETY: the allocation holds `capacity` slots, and `initialize` makes each one valid.
        let slots = unsafe {
            Slot::<T>::initialize(slots.as_mut_ptr().cast(), capacity);
            slots.assume_init()
        };
        Self {
            _before: Gap::NEW,
            head: AtomicU64::new(0),
            _after_head: Gap::NEW,
            geometry: Geometry::new(capacity),
            slots,
            _before_tail: Gap::NEW,
            tail: AtomicU64::new(0),
            _after: Gap::NEW,
        }
    }

    /// Pushes as many of `source`'s values as there is room for in one run, and returns how many.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>, look: Look) -> Result<usize, Miss> {
        // Acquire pairs with `swap_tail`: the head that `room` reads is then at most a lap behind.
        let tail = Tail(self.tail.load(Acquire));
        let mut most = source.available();
        if !tail.is_plain() {
            most = most.min(self.room(tail)?);
        }
        match self.fill(tail, tail, most, source) {
            Err(Miss::Unavailable) if look == Look::Sure => self.room(tail).and(Err(Miss::Busy)),
            outcome => outcome,
        }
    }

    /// Claims up to `most` vacant slots by swapping `tail` for `after`, moved on past them, and
    /// fills them. `Unavailable` means only that the first slot is not vacant.
    #[inline]
    fn fill(
        &self,
        tail: Tail,
        after: Tail,
        most: usize,
        source: &mut impl Source<T>,
    ) -> Result<usize, Miss> {
        let (geometry, position) = (self.geometry, tail.position());
        let run = self.run(position, most, geometry.vacant(position));
        if run.is_empty() {
            return Err(Miss::Unavailable);
        }
        self.swap_tail(tail, after.at(geometry.advance(position, run.len())))?;
        source.give(run.len(), move |index, value| {
            // SAFETY: the slot was vacant for this position, and the swap made the position ours.
            unsafe { run[index].write(value) };
            run[index].publish(geometry.full(position));
        });
        Ok(run.len())
    }

    /// Pops as many values as `target` wants and are ready in one run, and returns how many.
    #[inline]
    pub(crate) fn pop(&self, target: &mut impl Target<T>, look: Look) -> Result<usize, Miss> {
        // Relaxed: the swap in `drain` checks it.
        let head = Position(self.head.load(Relaxed));
        match self.drain(head, target) {
            Err(Miss::Unavailable) if look == Look::Sure => Err(self.why_no_value(head)),
            outcome => outcome,
        }
    }

    /// Claims full slots from `head` and empties them. `Unavailable` means only that the first slot
    /// is not full.
    #[inline]
    fn drain(&self, head: Position, target: &mut impl Target<T>) -> Result<usize, Miss> {
        let geometry = self.geometry;
        let run = self.run(head, target.wanted(), geometry.full(head));
        if run.is_empty() {
            return Err(Miss::Unavailable);
        }
        target.prepare(run.len());
        let after = geometry.advance(head, run.len());
        // SeqCst pairs with the load in `length_at`.
        Miss::unless_swapped(&self.head, head.0, after.0, STEP)?;
        // SAFETY: the slots were full for these positions, and the swap made the positions ours.
        target.accept(run.len(), move |index| unsafe { run[index].take() });
        run.iter().for_each(|slot| slot.publish(geometry.emptied(head)));
        Ok(run.len())
    }

    /// The slots from `start` that bear `stamp`: at most `most`, and not past the array's end.
    #[inline]
    fn run(&self, start: Position, most: usize, stamp: Stamp) -> &[Slot<T>] {
        let index = self.geometry.index(start);
        // SAFETY: both ends only ever hold positions whose index is below the capacity.
        unsafe { std::hint::assert_unchecked(index < self.slots.len()) };
        let rest = &self.slots[index..];
        &rest[..rest.iter().take(most).take_while(|slot| slot.stamp() == stamp).count()]
    }

    fn why_no_value(&self, head: Position) -> Miss {
        let tail = self.load_tail();
        if tail.position() != head || tail.is_forcing() {
            Miss::Busy
        } else if tail.is_closed() {
            Miss::Closed
        } else {
            Miss::Unavailable
        }
    }

    /// The room, if there is any and the tail is still `tail`.
    fn room(&self, tail: Tail) -> Result<usize, Miss> {
        if tail.is_closed() {
            return Err(Miss::Closed);
        }
        let length = self.length_at(tail).filter(|_| !tail.is_forcing()).ok_or(Miss::Busy)?;
        match self.capacity().saturating_sub(length) {
            0 => Err(Miss::Unavailable),
            room => Ok(room),
        }
    }

    /// The number of claimed slots, unless the tail has moved on from `tail`.
    fn length_at(&self, tail: Tail) -> Option<usize> {
        // SeqCst pairs with the swap in `drain`.
        let head = Position(self.head.load(SeqCst));
        (self.load_tail() == tail).then(|| self.geometry.distance(head, tail.position()))
    }

    #[inline]
    fn load_tail(&self) -> Tail {
        // SeqCst pairs with `swap_tail` and `close`.
        Tail(self.tail.load(SeqCst))
    }

    #[inline]
    fn swap_tail(&self, from: Tail, to: Tail) -> Result<(), Miss> {
        // SeqCst pairs with `load_tail`.
        Miss::unless_swapped(&self.tail, from.0, to.0, STEP)
    }

    /// Pushes `value`, and if there is no room leaves the oldest value in its place.
    pub(crate) fn force_push(&self, value: &mut Option<T>) -> Result<(), Closed> {
        let frozen = insist(|| match self.push(value, Look::Sure) {
            Err(Miss::Unavailable) => self.freeze().map(Some),
            outcome => outcome.map(|_| None),
        });
        let Some(position) = frozen.map_err(|_| Closed)? else { return Ok(()) };

        // With the tail frozen, room can only grow.
        let mut oldest = None;
        let _ = insist(|| {
            // SeqCst pairs with the swap in `drain`.
            let head = Position(self.head.load(SeqCst));
            if self.geometry.distance(head, position) < self.capacity() {
                Ok(())
            } else {
                self.drain(head, &mut oldest).map(drop).map_err(|_| Miss::Busy)
            }
        });
        let _ = insist(|| {
            let tail = self.load_tail();
            let thawed = Tail(tail.0 & !Tail::FORCING);
            self.fill(tail, thawed, 1, value).map_err(|_| Miss::Busy)
        });
        if oldest.is_some() {
            *value = oldest;
        }
        Ok(())
    }

    /// Keeps other pushes off the tail, and returns where it stands.
    fn freeze(&self) -> Result<Position, Miss> {
        match self.load_tail() {
            tail if tail.is_closed() || tail.is_forcing() => Err(Miss::Busy),
            tail => self.swap_tail(tail, Tail(tail.0 | Tail::FORCING)).map(|()| tail.position()),
        }
    }

    /// Refuses all later pushes. Returns whether this call was the one that closed it. It waits
    /// out a forced push, which could otherwise land in room that came free after the close.
    pub(crate) fn close(&self) -> bool {
        let close = |word| (!Tail(word).is_forcing()).then_some(word | Tail::CLOSED);
        // SeqCst pairs with `load_tail`.
        let before =
            insist(|| self.tail.fetch_update(SeqCst, Relaxed, close).map_err(|_| Miss::Busy));
        before.is_ok_and(|word| !Tail(word).is_closed())
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.load_tail().is_closed()
    }

    #[inline]
    pub(crate) fn capacity(&self) -> usize {
        self.geometry.capacity
    }

    /// The number of values, at one instant.
    pub(crate) fn len(&self) -> usize {
        loop {
            if let Some(length) = self.length_at(self.load_tail()) {
                return length;
            }
        }
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() {
            each_despite_panics(|| self.pop(&mut None, Look::Glance).is_ok());
        }
    }
}
