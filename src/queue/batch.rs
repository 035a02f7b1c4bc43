//! Where a push takes its values from and a pop puts them.
//!
//! Each queue has one push and one pop, which claim a run of slots with a single swap. Given an
//! `Option` the run is one slot long and the loops compile away. Values move straight between the
//! caller's storage and the slots, so a refused push leaves them where they were.

use std::collections::VecDeque;

/// Values waiting to be pushed. The queues call `next` between claiming a slot and publishing it,
/// so it must not panic while `available` is above zero.
pub(crate) trait Source<T> {
    fn available(&self) -> usize;
    fn next(&mut self) -> T;
}

/// Room for popped values. After `prepare(count)`, `count` calls of `accept` must not panic.
pub(crate) trait Target<T> {
    /// The most values to take; at least one.
    fn wanted(&self) -> usize;
    fn prepare(&mut self, count: usize);
    fn accept(&mut self, value: T);
}

impl<T> Source<T> for Option<T> {
    #[inline]
    fn available(&self) -> usize {
        assert!(self.is_some(), "a send was polled after it finished");
        1
    }

    #[inline]
    fn next(&mut self) -> T {
        self.take().expect("one value is available")
    }
}

impl<T> Source<T> for VecDeque<T> {
    #[inline]
    fn available(&self) -> usize {
        self.len()
    }

    #[inline]
    fn next(&mut self) -> T {
        self.pop_front().expect("no more are taken than are available")
    }
}

impl<T> Target<T> for Option<T> {
    #[inline]
    fn wanted(&self) -> usize {
        1
    }

    #[inline]
    fn prepare(&mut self, _: usize) {
        debug_assert!(self.is_none());
    }

    #[inline]
    fn accept(&mut self, value: T) {
        // The option is empty: forgetting it spares a check for a destructor.
        std::mem::forget(self.replace(value));
    }
}

/// Appends values to a vector, counting `limit` down.
pub(crate) struct Append<'a, T> {
    pub(crate) buffer: &'a mut Vec<T>,
    pub(crate) limit: usize,
}

impl<T> Target<T> for Append<'_, T> {
    #[inline]
    fn wanted(&self) -> usize {
        self.limit
    }

    #[inline]
    fn prepare(&mut self, count: usize) {
        self.buffer.reserve(count);
    }

    #[inline]
    fn accept(&mut self, value: T) {
        self.limit -= 1;
        self.buffer.push(value);
    }
}
