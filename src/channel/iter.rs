//! A receiver as an iterator.

use super::Receiver;
use std::fmt;
use std::iter::FusedIterator;

/// Blocks for each message, until the channel is closed and empty. From [`Receiver::iter`].
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::bounded(1);
/// std::thread::spawn(move || (1..=3).try_for_each(|number| sender.send_blocking(number)));
/// assert_eq!(receiver.iter().sum::<i32>(), 6);
/// ```
pub struct Iter<'a, T>(pub(super) &'a Receiver<T>);

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv_blocking().ok()
    }
}

impl<T> FusedIterator for Iter<'_, T> {}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

/// Like [`Iter`], but owns its receiver.
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::unbounded();
/// sender.try_send(7).unwrap();
/// drop(sender);
/// assert!(receiver.into_iter().eq([7]));
/// ```
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.recv_blocking().ok()
    }
}

impl<T> FusedIterator for IntoIter<T> {}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

/// Yields messages until there is none to be had without waiting. From [`Receiver::try_iter`].
///
/// # Examples
///
/// ```
/// let (sender, receiver) = handover::channel::unbounded();
/// sender.try_send(7).unwrap();
/// assert!(receiver.try_iter().eq([7]));
/// ```
pub struct TryIter<'a, T>(pub(super) &'a Receiver<T>);

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> fmt::Debug for Iter<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Iter").field(self.0).finish()
    }
}

impl<T> fmt::Debug for IntoIter<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("IntoIter").field(&self.0).finish()
    }
}

impl<T> fmt::Debug for TryIter<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("TryIter").field(self.0).finish()
    }
}
