//! An unbounded queue in linked blocks.

mod block;
mod chain;
mod pop;
mod position;
mod push;

pub(crate) use chain::Chain;

use super::collection::into_iter_by_popping;
use crate::primitives::const_fn;
use crate::wait::{Look, insist};
use std::fmt;

/// An unbounded first-in, first-out queue for any number of producers and consumers.
///
/// It is Maged Michael and Michael Scott's linked queue with a block of slots in each node. Blocks
/// start at 256 bytes, double up to 8 KiB as the queue is used, and are freed through crossbeam-epoch.
/// It has the whole API of crossbeam-queue's `SegQueue`.
///
/// # Progress
///
/// There are no locks, and [`push`](Self::push) is lock-free. A half-written slot does hold up a
/// [`pop`](Self::pop): if a thread is suspended between claiming a slot and filling it, pops that
/// reach that slot wait for it, because the queue will not claim to be empty when it is not.
///
/// # Examples
///
/// ```
/// use handover::queue::SegQueue;
///
/// let queue = SegQueue::new();
/// queue.push('a');
/// queue.push('b');
/// assert_eq!(queue.pop(), Some('a'));
/// assert_eq!(queue.len(), 1);
/// ```
pub struct SegQueue<T> {
    chain: Chain<T, false>,
}

impl<T> SegQueue<T> {
    const_fn! {
        /// Makes an empty queue, without allocating.
        pub fn new() -> Self {
            Self { chain: Chain::new() }
        }
    }

    /// Adds `value` at the back.
    #[inline]
    pub fn push(&self, value: T) {
        let mut value = Some(value);
        // The chain of a `SegQueue` is never closed.
        let _ = insist(|| self.chain.push(&mut value, 1));
    }

    /// [`push`](Self::push), for a queue that is not shared.
    pub fn push_mut(&mut self, value: T) {
        self.push(value);
    }

    /// Removes the oldest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let mut value = self.chain.pop_lone();
        if value.is_none() {
            let _ = insist(|| self.chain.pop(&mut value, Look::Sure));
        }
        value
    }

    /// [`pop`](Self::pop), for a queue that is not shared.
    pub fn pop_mut(&mut self) -> Option<T> {
        self.pop()
    }

    /// The number of values in the queue.
    pub fn len(&self) -> usize {
        self.chain.len()
    }

    /// Whether the queue holds no values.
    pub fn is_empty(&self) -> bool {
        self.chain.is_empty()
    }
}

impl<T> Default for SegQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for SegQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SegQueue").field("len", &self.len()).finish()
    }
}

impl<T> Extend<T> for SegQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

impl<T> FromIterator<T> for SegQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut queue = Self::new();
        queue.extend(values);
        queue
    }
}

into_iter_by_popping! {
    /// The values of a [`SegQueue`], oldest first.
    SegQueueIntoIter, SegQueue, SegQueue::pop, SegQueue::len
}
