//! Maged Michael and Michael Scott's lock-free queue.
//!
//! The list starts with a sentinel, whose value is gone or never was. A push links its node after
//! the last one and then moves the tail to it. Between the two the tail lags by one node, and any
//! thread that finds it so moves it on, so nobody waits for the pusher. A pop moves the head to the
//! sentinel's successor and takes that node's value, which makes it the new sentinel.
//!
//! A push takes effect at its swap on the last link, a pop at its swap on `head`, and an empty pop
//! at its load of the sentinel's link.
//!
//! The paper recycles nodes and stamps its pointers. Here a node is not reused while any thread that
//! could have seen it is pinned, which rules out ABA. For that, neither end may point to a retired
//! node, so a pop moves the tail off the sentinel before it moves the head.

use super::collection::{into_iter_by_popping, unbounded_collection};
use crate::primitives::contention::Contention;
use crate::primitives::node::Node;
use crate::primitives::rare::Path;
use crate::primitives::reclaim::{self, Guard};
use crate::primitives::{AtomicPtr, Gap};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// An unbounded, lock-free, first-in, first-out queue with a node for each value.
///
/// It is Maged Michael and Michael Scott's queue, with nodes freed through crossbeam-epoch. A thread
/// suspended anywhere in a call holds up no other. [`SegQueue`](super::SegQueue) gives that up and
/// is faster.
///
/// # Examples
///
/// ```
/// use handover::queue::MsQueue;
///
/// let queue = MsQueue::new();
/// queue.push('a');
/// queue.push('b');
/// assert_eq!(queue.pop(), Some('a'));
/// ```
#[repr(C)]
pub struct MsQueue<T> {
    /// The sentinel.
    head: AtomicPtr<Node<T>>,
    _between: Gap,
    /// The last node or the one before it, and never behind `head`.
    tail: AtomicPtr<Node<T>>,
    _after: Gap,
    _owns: PhantomData<T>,
}

// SAFETY: each value is taken by one thread, so sharing the queue only moves values between threads.
unsafe impl<T: Send> Sync for MsQueue<T> {}

impl<T> MsQueue<T> {
    /// Makes an empty queue.
    pub fn new() -> Self {
        let sentinel = Node::sentinel();
        Self {
            head: AtomicPtr::new(sentinel),
            _between: Gap::NEW,
            tail: AtomicPtr::new(sentinel),
            _after: Gap::NEW,
            _owns: PhantomData,
        }
    }

    /// Adds `value` at the back.
    #[inline]
    pub fn push(&self, value: T) {
        let node = Node::holding(value);
        let guard = reclaim::pin();
        let previous = self.link(node, &guard);
        self.advance_tail(previous, node);
    }

    /// Links `node` after the last node, and returns that one.
    #[inline]
    fn link(&self, node: *mut Node<T>, _: &Guard) -> *mut Node<T> {
        let mut contention = Contention::new();
        loop {
            // Acquire pairs with the Release in `advance_tail`.
            let tail = self.tail.load(Acquire);
            // SAFETY: the pointer was read while pinned, and the tail never holds a retired node.
            let link = unsafe { &(*tail).next };
            // Release publishes the node to every Acquire of a link, such as this one on failure.
            match link.compare_exchange(ptr::null_mut(), node, Release, Acquire) {
                Ok(_) => return tail,
                Err(next) => self.help_tail(tail, next),
            }
            contention.stand_back();
        }
    }

    /// Removes the oldest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let guard = reclaim::pin();
        let mut contention = Contention::new();
        loop {
            let (sentinel, first) = self.front(&guard);
            // SAFETY: a node is retired after its predecessor, which was the head while pinned.
            let node = unsafe { first.as_ref() }?;
            // A node is linked only after the one that the tail is on. So if `first` has a
            // successor the tail is past the sentinel, and its cache line can be left alone.
            // Acquire pairs with the Release in `link` and in `advance_tail`.
            if node.next.load(Acquire).is_null() && self.tail.load(Acquire) == sentinel {
                self.help_tail(sentinel, first);
            }
            // Release pairs with the Acquire in `front`.
            if self.head.compare_exchange(sentinel, first, Release, Relaxed).is_ok() {
                // SAFETY: winning the swap gave this thread the value, and unlinked the sentinel,
                // which the tail has left.
                return unsafe {
                    let value = node.take();
                    Node::retire(sentinel, &guard);
                    Some(value)
                };
            }
            contention.stand_back();
        }
    }

    /// Whether the queue holds no values.
    pub fn is_empty(&self) -> bool {
        self.front(&reclaim::pin()).1.is_null()
    }

    /// The sentinel and its successor.
    #[inline]
    fn front(&self, _: &Guard) -> (*mut Node<T>, *mut Node<T>) {
        // Acquire pairs with the Release in `pop`.
        let sentinel = self.head.load(Acquire);
        // SAFETY: the pointer was read while pinned. Acquire pairs with the Release in `link`.
        (sentinel, unsafe { (*sentinel).next.load(Acquire) })
    }

    #[cold]
    fn help_tail(&self, from: *mut Node<T>, to: *mut Node<T>) {
        if self.advance_tail(from, to) {
            Path::HelpedTail.note();
        }
    }

    /// Returns whether this call was the one that moved the tail.
    #[inline]
    fn advance_tail(&self, from: *mut Node<T>, to: *mut Node<T>) -> bool {
        // Release pairs with the Acquire of the tail in `link` and `pop`, and with the one here,
        // which orders the move before a retirement that relies on it.
        self.tail.compare_exchange(from, to, Release, Acquire).is_ok()
    }
}

impl<T> Drop for MsQueue<T> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` means that every other access happened before.
        let sentinel = self.head.load(Relaxed);
        // SAFETY: the queue owns its nodes, and all but the sentinel hold a value.
        unsafe {
            let first = (*sentinel).next.load(Relaxed);
            Node::free(sentinel);
            Node::drop_all(first);
        }
    }
}

unbounded_collection!(MsQueue);
into_iter_by_popping! {
    /// The values of an [`MsQueue`], oldest first.
    MsQueueIntoIter, MsQueue, MsQueue::pop
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    /// A queue whose first push was suspended between its two swaps.
    fn with_lagging_tail() -> MsQueue<u8> {
        let queue = MsQueue::new();
        queue.link(Node::holding(1), &reclaim::pin());
        queue
    }

    #[test]
    fn push_helps_a_lagging_tail() {
        let (queue, before) = (with_lagging_tail(), Path::HelpedTail.count());
        queue.push(2);
        assert_eq!(Path::HelpedTail.count(), before + 1);
        assert_eq!(Vec::from_iter(queue), [1, 2]);
    }

    #[test]
    fn pop_helps_a_lagging_tail_off_the_node_it_retires() {
        let (queue, before) = (with_lagging_tail(), Path::HelpedTail.count());
        assert_eq!(queue.pop(), Some(1));
        assert_eq!(Path::HelpedTail.count(), before + 1);
        assert_eq!(queue.tail.load(Relaxed), queue.head.load(Relaxed));
    }
}
