//! A bounded stack that recycles its nodes.
//!
//! Every node is on one of two Treiber lists, `used` or `free`, or owned by the one thread moving it
//! between them. A thread may read a node's link, sleep while the node leaves and comes back with
//! another link, and then swap the stale one in: the ABA problem. So a list's head packs an index
//! with a stamp that each swap increments, and a node that came back no longer compares equal.
//!
//! A push or a pop takes effect at its swap on `used`, an empty pop at its load of `used`, and a
//! refused push at its load of `free`. Lock-free.

use crate::primitives::contention::Contention;
use crate::primitives::rare::Path;
use crate::primitives::{AtomicU32, AtomicU64, Gap, UnsafeCell, each_despite_panics};
use crate::queue::collection::into_iter_by_popping;
use std::fmt;
use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

/// A list's first index in the low bits, and its stamp in all the rest.
#[derive(Clone, Copy)]
struct Head(u64);

/// Selects the index in a [`Head`]. It has just enough bits for the capacity, which ends a list.
#[derive(Clone, Copy)]
struct IndexMask(u64);

impl Head {
    #[inline]
    fn index(self, mask: IndexMask) -> u32 {
        (self.0 & mask.0) as u32
    }

    /// The head after this one: `index`, with the next stamp.
    #[inline]
    fn then(self, index: u32, mask: IndexMask) -> Self {
        Self((self.0 | mask.0).wrapping_add(1) | u64::from(index))
    }
}

struct Node<T> {
    /// The next index on this node's list. A stale reader may race with the node's new owner.
    next: AtomicU32,
    /// Initialised while the node is on `used`.
    value: UnsafeCell<MaybeUninit<T>>,
}

/// A bounded, lock-free stack that allocates only in [`new`](Self::new).
///
/// It is two of R. Kent Treiber's stacks over one array: the nodes in use, and the free ones.
///
/// # Room
///
/// A value takes up room from the start of its push to the end of its pop. So a push can be refused
/// for room that a call still running on another thread holds. A pool that owns no more values than
/// the capacity can always push one back.
///
/// # The stamp
///
/// Each list's head is a 64-bit word. The index takes as many bits as the capacity has, and a stamp
/// that counts changes takes the rest: 53 bits at a capacity of 1,024, and never fewer than 32. The
/// stack would be corrupted only if a thread stayed suspended between two adjacent steps for an exact
/// multiple of 2<sup>bits</sup> changes, and then found the same node on top. At 100 million changes
/// a second, 53 bits wrap in nearly three years, and 32 bits (over 2 billion nodes) in 43 seconds.
///
/// # Examples
///
/// ```
/// use handover::stack::ArrayStack;
///
/// let stack = ArrayStack::new(2);
/// assert_eq!(stack.push('a'), Ok(()));
/// assert_eq!(stack.push('b'), Ok(()));
/// assert_eq!(stack.push('c'), Err('c'));
/// assert_eq!(stack.pop(), Some('b'));
/// ```
#[repr(C)]
pub struct ArrayStack<T> {
    nodes: Box<[Node<T>]>,
    mask: IndexMask,
    _before: Gap,
    /// The [`Head`] of the nodes with a value. Every call needs both heads, so they share a line.
    used: AtomicU64,
    /// The [`Head`] of the others.
    free: AtomicU64,
    _after: Gap,
}

// SAFETY: a node has one owner at a time, so sharing the stack only moves values between threads.
unsafe impl<T: Send> Sync for ArrayStack<T> {}

impl<T> ArrayStack<T> {
    /// Makes a stack that holds exactly `capacity` values.
    ///
    /// # Panics
    ///
    /// If `capacity` is zero or above `u32::MAX`.
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        let Ok(end @ 1..) = u32::try_from(capacity) else {
            panic!("capacity must be from 1 to {}, but is {capacity}", u32::MAX);
        };
        let node = |index| Node {
            next: AtomicU32::new(index + 1),
            value: UnsafeCell::new(MaybeUninit::uninit()),
        };
        Self {
            nodes: (0..end).map(node).collect(),
            mask: IndexMask(u64::from(u32::MAX >> end.leading_zeros())),
            _before: Gap::NEW,
            used: AtomicU64::new(end.into()),
            free: AtomicU64::new(0),
            _after: Gap::NEW,
        }
    }

    /// Adds `value` on top, or returns it if there is no [room](Self#room).
    #[inline]
    pub fn push(&self, value: T) -> Result<(), T> {
        let Some((index, node)) = self.unlink(&self.free) else { return Err(value) };
        // SAFETY: unlinking the node made it this thread's alone.
        node.value.with_mut(|cell| unsafe { cell.cast::<T>().write(value) });
        self.link(&self.used, index, node);
        Ok(())
    }

    /// Removes the newest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let (index, node) = self.unlink(&self.used)?;
        // SAFETY: unlinking the node made it this thread's alone, and on `used` it had a value.
        let value = node.value.with_mut(|cell| unsafe { cell.cast::<T>().read() });
        self.link(&self.free, index, node);
        Some(value)
    }

    /// The most values the stack can hold.
    pub fn capacity(&self) -> usize {
        self.nodes.len()
    }

    /// Whether the stack holds no values.
    pub fn is_empty(&self) -> bool {
        self.first(Self::head(&self.used)).is_none()
    }

    /// Whether a push would be refused.
    pub fn is_full(&self) -> bool {
        self.first(Self::head(&self.free)).is_none()
    }

    #[inline]
    fn unlink(&self, list: &AtomicU64) -> Option<(u32, &Node<T>)> {
        let mut contention = Contention::new();
        loop {
            let head = Self::head(list);
            let node = self.first(head)?;
            // Relaxed: the head published it, and if it has changed since then so has the stamp.
            if self.swap(list, head, node.next.load(Relaxed)) {
                return Some((head.index(self.mask), node));
            }
            contention.stand_back();
        }
    }

    #[inline]
    fn link(&self, list: &AtomicU64, index: u32, node: &Node<T>) {
        let mut contention = Contention::new();
        loop {
            let head = Self::head(list);
            // Relaxed: the swap publishes it.
            node.next.store(head.index(self.mask), Relaxed);
            if self.swap(list, head, index) {
                return;
            }
            contention.stand_back();
        }
    }

    #[inline]
    fn head(list: &AtomicU64) -> Head {
        // Acquire pairs with the Release in `swap`.
        Head(list.load(Acquire))
    }

    #[inline]
    fn first(&self, head: Head) -> Option<&Node<T>> {
        self.nodes.get(head.index(self.mask) as usize)
    }

    /// Makes `index` the first of `list`, unless that has changed since it read `from`.
    #[inline]
    fn swap(&self, list: &AtomicU64, from: Head, index: u32) -> bool {
        // Release pairs with the Acquire in `head`, and hands over a node's link and its cell.
        let won = list.compare_exchange(from.0, from.then(index, self.mask).0, AcqRel, Relaxed);
        won.inspect_err(|_| Path::LostTop.note()).is_ok()
    }
}

impl<T> Drop for ArrayStack<T> {
    fn drop(&mut self) {
        if std::mem::needs_drop::<T>() {
            each_despite_panics(|| self.pop().is_some());
        }
    }
}

impl<T> fmt::Debug for ArrayStack<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ArrayStack")
            .field("is_empty", &self.is_empty())
            .field("capacity", &self.capacity())
            .finish_non_exhaustive()
    }
}

into_iter_by_popping! {
    /// The values of an [`ArrayStack`], newest first.
    ArrayStackIntoIter, ArrayStack, ArrayStack::pop
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn node_that_left_and_came_back_fails_a_stale_swap() {
        let stack = ArrayStack::new(2);
        assert_eq!((stack.push('a'), stack.push('b')), (Ok(()), Ok(())));
        let stale = ArrayStack::<char>::head(&stack.used);
        let stale_link = stack.first(stale).unwrap().next.load(Relaxed);

        // One pop is suspended holding the lower node while the upper one is used again.
        let (upper, _) = stack.unlink(&stack.used).unwrap();
        stack.unlink(&stack.used).unwrap();
        stack.link(&stack.used, upper, &stack.nodes[upper as usize]);

        let now = ArrayStack::<char>::head(&stack.used);
        assert_eq!(now.index(stack.mask), stale.index(stack.mask));
        assert!(!stack.swap(&stack.used, stale, stale_link));
    }

    #[test]
    fn stamp_wraps_without_touching_the_index() {
        let stack = ArrayStack::new(1024);
        assert_eq!(stack.mask.0.count_zeros(), 53);
        stack.used.fetch_or(!stack.mask.0, Relaxed);
        stack.free.fetch_or(!stack.mask.0, Relaxed);
        (0..3).for_each(|value| stack.push(value).unwrap());
        assert_eq!(Vec::from_iter(stack), [2, 1, 0]);
    }
}
