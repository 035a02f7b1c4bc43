//! What a loop can run over.

use crate::pool::raw::{Filled, Vacant};
use std::ops::Range;
use std::{mem, slice};

/// What [`map`](crate::pool::map), [`map_reduce`](crate::pool::map_reduce) and
/// [`for_each`](crate::pool::for_each) run over. It is sealed.
///
/// | Input | The closure gets |
/// |---|---|
/// | `&[T]` | `&T` |
/// | `&mut [T]` | `&mut T` |
/// | `Vec<T>` | `T` |
/// | `Range<usize>` | `usize` |
///
/// # Examples
///
/// ```
/// use handover::pool::{self, Items};
///
/// fn lengths(words: impl Items<Item: AsRef<str>>) -> Vec<usize> {
///     pool::map(words, |word| word.as_ref().len())
/// }
///
/// let words = vec![String::from("hand"), String::from("it")];
/// assert_eq!(lengths(&words[1..]), [2]);
/// assert_eq!(lengths(words), [4, 2]);
/// ```
#[diagnostic::on_unimplemented(
    message = "the pool cannot loop over `{Self}`",
    note = "pass a `&[T]`, `&mut [T]`, `Vec<T>` or `Range<usize>` whose items can go to other threads",
    note = "to borrow a vector or an array, write `&items[..]` or `&mut items[..]`"
)]
#[expect(private_bounds, reason = "seals the trait")]
pub trait Items: IntoIterator + Source {}

/// The private side of [`Items`].
pub(super) trait Source: IntoIterator {
    /// Takes all the items. A vector is left with its buffer.
    fn take_all(&mut self) -> impl Split + Iterator<Item = Self::Item>;
}

/// Consecutive items, or slots for their results.
pub(super) trait Split: Send + Sized {
    fn size(&self) -> usize;

    /// Splits off the first `count`, which must be there.
    fn take_front(&mut self, count: usize) -> Self;
}

impl<T: Sync> Items for &[T] {}
impl<T: Sync> Source for &[T] {
    fn take_all(&mut self) -> impl Split + Iterator<Item = Self::Item> {
        self.iter()
    }
}

impl<T: Send> Items for &mut [T] {}
impl<T: Send> Source for &mut [T] {
    fn take_all(&mut self) -> impl Split + Iterator<Item = Self::Item> {
        mem::take(self).iter_mut()
    }
}

impl<T: Send> Items for Vec<T> {}
impl<T: Send> Source for Vec<T> {
    fn take_all(&mut self) -> impl Split + Iterator<Item = T> {
        Filled::drain(self)
    }
}

impl Items for Range<usize> {}
impl Source for Range<usize> {
    fn take_all(&mut self) -> impl Split + Iterator<Item = usize> {
        self.clone()
    }
}

impl<T: Sync> Split for slice::Iter<'_, T> {
    fn size(&self) -> usize {
        self.len()
    }

    fn take_front(&mut self, count: usize) -> Self {
        let (front, rest) = self.as_slice().split_at(count);
        *self = rest.iter();
        front.iter()
    }
}

impl<T: Send> Split for slice::IterMut<'_, T> {
    fn size(&self) -> usize {
        self.len()
    }

    fn take_front(&mut self, count: usize) -> Self {
        let (front, rest) = mem::take(self).into_slice().split_at_mut(count);
        *self = rest.iter_mut();
        front.iter_mut()
    }
}

impl Split for Range<usize> {
    #[inline]
    fn size(&self) -> usize {
        self.len()
    }

    #[inline]
    fn take_front(&mut self, count: usize) -> Self {
        let start = self.start;
        self.start += count;
        start..self.start
    }
}

impl<T: Send> Split for Filled<'_, T> {
    fn size(&self) -> usize {
        self.len()
    }

    fn take_front(&mut self, count: usize) -> Self {
        self.split_front(count)
    }
}

/// Items, with the slots for their results.
impl<I: Split, R: Send> Split for (I, Vacant<'_, R>) {
    fn size(&self) -> usize {
        self.0.size()
    }

    fn take_front(&mut self, count: usize) -> Self {
        (self.0.take_front(count), self.1.split_front(count))
    }
}
