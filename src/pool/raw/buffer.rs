//! Parts of a vector's buffer, for threads to move values out of and into.
//!
//! A part is a range of indices, which also serves for values of no size. The parts of one buffer
//! never overlap: the first covers it all, and the rest come from splitting or joining those. Each
//! borrows the vector, whose length is zero meanwhile, so a part that is forgotten only leaks.

use crate::primitives::each_despite_panics;
use std::marker::PhantomData;
use std::mem::{self, needs_drop};
use std::ops::Range;

/// Slots that hold no values.
pub(in crate::pool) struct Vacant<'a, T> {
    /// The buffer's first slot. It makes `T` invariant.
    base: *mut T,
    range: Range<usize>,
    vector: PhantomData<&'a mut ()>,
}

// SAFETY: a part has its slots to itself, as a `&mut [T]` does.
unsafe impl<T: Send> Send for Vacant<'_, T> {}

impl<'a, T> Vacant<'a, T> {
    #[inline]
    pub(in crate::pool) fn len(&self) -> usize {
        self.range.end - self.range.start
    }

    /// Splits off the first `count` slots.
    #[inline]
    pub(in crate::pool) fn split_front(&mut self, count: usize) -> Self {
        assert!(count <= self.len());
        let start = self.range.start;
        self.range.start += count;
        Self { range: start..start + count, ..*self }
    }

    /// Fills each slot with what `make` gives for its index and the next of `inputs`. If that is
    /// `None`, or they run out, the values so far are dropped.
    #[inline]
    pub(in crate::pool) fn fill<I>(
        mut self,
        inputs: impl Iterator<Item = I>,
        make: impl Fn(usize, I) -> Option<T>,
    ) -> Option<Filled<'a, T>> {
        let mut filled = Filled(self.split_front(0));
        for (index, input) in self.range.clone().zip(inputs) {
            let value = make(index, input)?;
            // SAFETY: the slot is in this part, which is used up here.
            unsafe { self.base.add(index).write(value) };
            filled.0.range.end = index + 1;
        }
        (filled.0.range.end == self.range.end).then_some(filled)
    }
}

/// Slots that each hold a value, which this owns and yields.
pub(in crate::pool) struct Filled<'a, T>(Vacant<'a, T>);

impl<'a, T> Filled<'a, T> {
    /// Takes all of `vector`'s values, and leaves it the buffer to free.
    pub(in crate::pool) fn drain(vector: &'a mut Vec<T>) -> Self {
        let range = 0..vector.len();
        // SAFETY: no value is left for the vector to use.
        unsafe { vector.set_len(0) };
        Self(Vacant { base: vector.as_mut_ptr(), range, vector: PhantomData })
    }

    /// Splits off the first `count` values.
    #[inline]
    pub(in crate::pool) fn split_front(&mut self, count: usize) -> Self {
        Self(self.0.split_front(count))
    }

    /// Joins this to the part that comes straight after it.
    #[inline]
    pub(in crate::pool) fn append(mut self, next: Self) -> Self {
        // Two live buffers share an address only if one takes no memory, and then none is touched.
        assert!(self.0.base == next.0.base && self.0.range.end == next.0.range.start);
        self.0.range.end = next.0.range.end;
        mem::forget(next);
        self
    }

    /// Drops every value, even if several panic or the thread is unwinding already.
    #[cold]
    fn drop_rest(mut self) {
        each_despite_panics(|| self.next().map(drop).is_some());
    }
}

impl<T> Iterator for Filled<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        // SAFETY: the slot holds a value, and has just left the range, so it is read once.
        self.0.range.next().map(|index| unsafe { self.0.base.add(index).read() })
    }

    #[inline]
    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.range.size_hint()
    }
}

impl<T> ExactSizeIterator for Filled<'_, T> {}

impl<T> Drop for Filled<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if needs_drop::<T>() && self.len() > 0 {
            // By value, so that a loop can keep its part in registers.
            self.split_front(self.len()).drop_rest();
        }
    }
}

/// A vector of `len` values, if `fill` turns all of its slots into one filled part.
pub(in crate::pool) fn collect<T>(
    len: usize,
    fill: impl for<'a> FnOnce(Vacant<'a, T>) -> Option<Filled<'a, T>>,
) -> Option<Vec<T>> {
    let mut vector = Vec::with_capacity(len);
    let base = vector.as_mut_ptr();
    // `fill` works for any lifetime, so it can keep no part.
    let filled = fill(Vacant { base, range: 0..len, vector: PhantomData })?;
    assert!(filled.0.base == base && filled.0.range == (0..len));
    mem::forget(filled);
    // SAFETY: each of these slots holds a value, whose one owner has just been forgotten.
    unsafe { vector.set_len(len) };
    Some(vector)
}
