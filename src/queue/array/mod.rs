//! A bounded queue in one array.

mod position;
mod ring;

pub(crate) use ring::Ring;

use super::collection::into_iter_by_popping;
use crate::primitives::pause;
use crate::wait::{Look, Miss, insist};
use std::fmt;

/// More lets the other end get further ahead, and delays this call. Set by the ring's split cells in
/// the structures' race.
const RUN_PAUSES: u32 = 32;

/// Stands back when another thread is in the way. Following one slot behind the other end would move
/// a cache line for every value.
fn let_run_build(miss: &Miss) {
    if *miss == Miss::Busy {
        pause(RUN_PAUSES);
    }
}

/// A bounded first-in, first-out queue for any number of producers and consumers.
///
/// It is a ring of stamped slots, after Dmitry Vyukov's bounded queue, and allocates only in
/// [`new`](Self::new). It has the whole API of crossbeam-queue's `ArrayQueue`.
///
/// # Progress
///
/// There are no locks, but it is not lock-free. A thread suspended between claiming a slot and
/// finishing with it holds up the pop (or, a lap later, the push) that needs that slot, because
/// the queue will not claim to be empty or full when it is not. One suspended inside a
/// [`force_push`](Self::force_push) on a full queue holds up other pushes.
///
/// # Examples
///
/// ```
/// use handover::queue::ArrayQueue;
///
/// let queue = ArrayQueue::new(1);
/// assert_eq!(queue.push('a'), Ok(()));
/// assert_eq!(queue.push('b'), Err('b'));
/// assert_eq!(queue.pop(), Some('a'));
/// ```
pub struct ArrayQueue<T> {
    ring: Ring<T>,
}

impl<T> ArrayQueue<T> {
    /// Makes a queue that holds exactly `capacity` values.
    ///
    /// # Panics
    ///
    /// If `capacity` is zero, or too large to allocate.
    pub fn new(capacity: usize) -> Self {
        Self { ring: Ring::new(capacity) }
    }

    /// Adds `value` at the back, or returns it if the queue is full.
    #[inline]
    pub fn push(&self, value: T) -> Result<(), T> {
        let mut value = Some(value);
        match self.ring.push(&mut value, Look::Glance) {
            Ok(_) => Ok(()),
            Err(_) => self.push_after_miss(value),
        }
    }

    #[cold]
    fn push_after_miss(&self, mut value: Option<T>) -> Result<(), T> {
        let _ = insist(|| self.ring.push(&mut value, Look::Sure).inspect_err(let_run_build));
        value.map_or(Ok(()), Err)
    }

    /// [`push`](Self::push), for a queue that is not shared.
    pub fn push_mut(&mut self, value: T) -> Result<(), T> {
        self.push(value)
    }

    /// Adds `value` at the back. If the queue is full, removes the oldest value and returns it.
    pub fn force_push(&self, value: T) -> Option<T> {
        let mut value = Some(value);
        // The ring of an `ArrayQueue` is never closed.
        let _ = self.ring.force_push(&mut value);
        value
    }

    /// Removes the oldest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let mut value = None;
        match self.ring.pop(&mut value, Look::Glance) {
            Ok(_) => value,
            Err(_) => self.pop_after_miss(),
        }
    }

    #[cold]
    fn pop_after_miss(&self) -> Option<T> {
        let mut value = None;
        let _ = insist(|| self.ring.pop(&mut value, Look::Sure).inspect_err(let_run_build));
        value
    }

    /// [`pop`](Self::pop), for a queue that is not shared.
    pub fn pop_mut(&mut self) -> Option<T> {
        self.pop()
    }

    /// The most values the queue can hold.
    pub fn capacity(&self) -> usize {
        self.ring.capacity()
    }

    /// The number of values in the queue.
    pub fn len(&self) -> usize {
        self.ring.len()
    }

    /// Whether the queue holds no values.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether the queue holds as many values as it can.
    pub fn is_full(&self) -> bool {
        self.len() == self.capacity()
    }
}

impl<T> fmt::Debug for ArrayQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ArrayQueue")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .finish()
    }
}

into_iter_by_popping! {
    /// The values of an [`ArrayQueue`], oldest first.
    ArrayQueueIntoIter, ArrayQueue, ArrayQueue::pop, ArrayQueue::len
}
