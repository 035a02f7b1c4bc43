//! Where a push takes its values from and a pop puts them.
//!
//! Each queue has one push and one pop, which claim a run of slots with a single swap. Given an
//! `Option` the run is one slot long and the loops compile away. Values move straight between the
//! caller's storage and the slots, so a refused push leaves them where they were.

use std::collections::VecDeque;

/// Values waiting to be pushed. The queues call `give` between claiming slots and publishing them,
/// so it must not panic.
pub(crate) trait Source<T> {
    fn available(&self) -> usize;
    /// Calls `write` on each of the first `count` values, with its index. That many are available.
    fn give(&mut self, count: usize, write: impl FnMut(usize, T));

    /// Itself, if it is the place of a single value.
    fn as_single(&mut self) -> Option<&mut Option<T>> {
        None
    }
}

/// Room for popped values. After `prepare(count)`, `accept(count, ..)` must not panic.
pub(crate) trait Target<T> {
    /// The most values to take; at least one.
    fn wanted(&self) -> usize;
    fn prepare(&mut self, count: usize);
    /// Calls `read` once for each index below `count`, in order, and keeps the values.
    fn accept(&mut self, count: usize, read: impl FnMut(usize) -> T);

    /// Itself, if it is the place of a single value.
    fn as_single(&mut self) -> Option<&mut Option<T>> {
        None
    }
}

impl<T> Source<T> for Option<T> {
    #[inline]
    fn as_single(&mut self) -> Option<&mut Option<T>> {
        Some(self)
    }

    #[inline]
    fn available(&self) -> usize {
        assert!(self.is_some(), "a send was polled after it finished");
        1
    }

    #[inline]
    fn give(&mut self, _: usize, mut write: impl FnMut(usize, T)) {
        write(0, self.take().expect("one value is available"));
    }
}

impl<T> Source<T> for VecDeque<T> {
    #[inline]
    fn available(&self) -> usize {
        self.len()
    }

    #[inline]
    fn give(&mut self, count: usize, mut write: impl FnMut(usize, T)) {
        for (index, value) in self.drain(..count).enumerate() {
            write(index, value);
        }
    }
}

impl<T> Target<T> for Option<T> {
    #[inline]
    fn as_single(&mut self) -> Option<&mut Option<T>> {
        Some(self)
    }

    #[inline]
    fn wanted(&self) -> usize {
        1
    }

    #[inline]
    fn prepare(&mut self, _: usize) {
        debug_assert!(self.is_none());
    }

    #[inline]
    fn accept(&mut self, _: usize, mut read: impl FnMut(usize) -> T) {
        // The option is empty: forgetting it spares a check for a destructor.
        std::mem::forget(self.replace(read(0)));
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
    fn accept(&mut self, count: usize, read: impl FnMut(usize) -> T) {
        self.limit -= count;
        self.buffer.extend((0..count).map(read));
    }
}
