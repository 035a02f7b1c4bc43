//! What a structure must offer to be waited on.

use crate::queue::{ArrayQueue, MsQueue, SegQueue};
use crate::stack::{ArrayStack, EliminationStack, TreiberStack};
use crate::tree::Bag;

/// A shared collection whose calls never wait, for an [`Awaitable`](super::Awaitable) to wrap.
///
/// Refusals must be true, because a caller that is refused sleeps until the next call of the other
/// kind finishes. Each such call wakes one sleeper, so room must be counted in values, not bytes: a
/// refusal must not depend on the value, one pop makes room for one push, and one push gives one pop.
/// An implementation that breaks these rules can leave a caller asleep, but nothing worse.
///
/// # Examples
///
/// A priority queue to wait on:
///
/// ```
/// use handover::awaitable::{Awaitable, Structure};
/// use std::{collections::BinaryHeap, sync::Mutex};
///
/// #[derive(Default)]
/// struct Urgent(Mutex<BinaryHeap<u32>>);
///
/// impl Structure for Urgent {
///     type Item = u32;
///
///     fn try_push(&self, value: u32) -> Result<(), u32> {
///         self.0.lock().unwrap().push(value);
///         Ok(())
///     }
///
///     fn try_pop(&self) -> Option<u32> {
///         self.0.lock().unwrap().pop()
///     }
///
///     fn is_empty(&self) -> bool {
///         self.0.lock().unwrap().is_empty()
///     }
/// }
///
/// let jobs = Awaitable::from(Urgent::default());
/// [2, 9, 4].into_iter().for_each(|priority| jobs.try_push(priority).unwrap());
/// assert_eq!(jobs.pop_blocking(), Ok(9));
/// ```
pub trait Structure {
    /// What it holds.
    type Item;

    /// Whether [`try_push`](Self::try_push) can refuse. `false` saves each pop a look for waiting
    /// pushes.
    const BOUNDED: bool = true;

    /// Adds `value`, or returns it if there will be no room until another pop has returned.
    fn try_push(&self, value: Self::Item) -> Result<(), Self::Item>;

    /// Removes a value. Returns `None` only if no push that has returned is outstanding.
    fn try_pop(&self) -> Option<Self::Item>;

    /// Whether it holds no values.
    fn is_empty(&self) -> bool;
}

macro_rules! structures {
    ($($structure:ident),+; bounded: $bounded:literal, $outcome:expr) => {$(
        impl<T> Structure for $structure<T> {
            type Item = T;

            const BOUNDED: bool = $bounded;

            #[inline]
            fn try_push(&self, value: T) -> Result<(), T> {
                $outcome(self.push(value))
            }

            #[inline]
            fn try_pop(&self) -> Option<T> {
                self.pop()
            }

            fn is_empty(&self) -> bool {
                $structure::is_empty(self)
            }
        }
    )+};
}

structures!(ArrayQueue, ArrayStack; bounded: true, std::convert::identity);
structures!(MsQueue, SegQueue, TreiberStack, EliminationStack, Bag; bounded: false, Ok);
