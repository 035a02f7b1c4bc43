//! R. Kent Treiber's stack: a linked list, changed by one swap on its top.
//!
//! A push or a pop takes effect at its swap, and an empty pop at its load. A swap fails only because
//! another succeeded, so it is lock-free.
//!
//! A pop swaps the top for the link that it read there. That would be wrong if the node had left and
//! come back with another link, but a node is not reused while a thread that saw it is pinned.

use crate::primitives::contention::Contention;
use crate::primitives::node::Node;
use crate::primitives::rare::Path;
use crate::primitives::{AtomicPtr, const_fn, pause, reclaim};
use crate::queue::collection::{into_iter_by_popping, unbounded_collection};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// An unbounded, lock-free stack with a node for each value.
///
/// It is R. Kent Treiber's stack, with randomised exponential backoff after a lost race and nodes
/// freed through crossbeam-epoch.
///
/// # Examples
///
/// ```
/// use handover::stack::TreiberStack;
///
/// let stack = TreiberStack::new();
/// stack.push('a');
/// stack.push('b');
/// assert_eq!(stack.pop(), Some('b'));
/// ```
pub struct TreiberStack<T> {
    top: AtomicPtr<Node<T>>,
    _owns: PhantomData<T>,
}

// SAFETY: each value is taken by one thread, so sharing the stack only moves values between threads.
unsafe impl<T: Send> Sync for TreiberStack<T> {}

impl<T> TreiberStack<T> {
    const_fn! {
        /// Makes an empty stack, without allocating.
        pub fn new() -> Self {
            Self { top: AtomicPtr::new(ptr::null_mut()), _owns: PhantomData }
        }
    }

    /// Adds `value` on top.
    #[inline]
    pub fn push(&self, value: T) {
        let stand_back = |pauses| {
            pause(pauses);
            false
        };
        // SAFETY: the node is new, and holds the value.
        unsafe { self.push_or(Node::holding(value), stand_back) };
    }

    /// Removes the newest value.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        self.pop_or(|pauses| {
            pause(pauses);
            None
        })
    }

    /// Whether the stack holds no values.
    pub fn is_empty(&self) -> bool {
        // Acquire pairs with the Release in `push_or`.
        self.top.load(Acquire).is_null()
    }

    /// Pushes `node`. After a lost race `stand_back` gets some pauses to spend, and
    /// returns whether it gave the node away.
    ///
    /// # Safety
    ///
    /// The node must hold a value, and no other thread may have it.
    #[inline]
    pub(super) unsafe fn push_or(&self, node: *mut Node<T>, stand_back: impl Fn(u32) -> bool) {
        let mut contention = Contention::new();
        loop {
            // The top is never read through here. Pinning keeps its address from passing to a new
            // allocation, for which the pointer stored in the link would not be valid.
            let guard = reclaim::pin();
            // Acquire pairs with the Release below, in the push of that node.
            let top = self.top.load(Acquire);
            // SAFETY: the node is still this thread's alone. Relaxed: the swap publishes it.
            unsafe { (*node).next.store(top, Relaxed) };
            // Release pairs with every Acquire of the top. All its writes are swaps, so that holds
            // too when the node comes to the top again.
            if self.top.compare_exchange(top, node, Release, Relaxed).is_ok() {
                return;
            }
            drop(guard);
            Path::LostTop.note();
            if contention.lost().is_some_and(&stand_back) {
                return;
            }
        }
    }

    /// Pops. After a lost race `stand_back` gets some pauses to spend, and may find a value.
    #[inline]
    pub(super) fn pop_or(&self, stand_back: impl Fn(u32) -> Option<T>) -> Option<T> {
        let mut contention = Contention::new();
        loop {
            let guard = reclaim::pin();
            // Acquire pairs with the Release in `push_or`.
            let top = self.top.load(Acquire);
            // SAFETY: the pointer was read while pinned.
            let node = unsafe { top.as_ref() }?;
            // Relaxed: the link was published with the node, and the swap publishes nothing.
            if self.top.compare_exchange(top, node.next.load(Relaxed), Relaxed, Relaxed).is_ok() {
                // SAFETY: winning the swap unlinked the node and gave this thread its value.
                return unsafe {
                    let value = node.take();
                    Node::retire(top, &guard);
                    Some(value)
                };
            }
            drop(guard);
            Path::LostTop.note();
            if let Some(value) = contention.lost().and_then(&stand_back) {
                return Some(value);
            }
        }
    }
}

impl<T> Drop for TreiberStack<T> {
    fn drop(&mut self) {
        // SAFETY: the stack owns its nodes, each with a value, and every other access is over.
        unsafe { Node::drop_all(self.top.load(Relaxed)) };
    }
}

unbounded_collection!(TreiberStack);
into_iter_by_popping! {
    /// The values of a [`TreiberStack`], newest first.
    TreiberStackIntoIter, TreiberStack, TreiberStack::pop
}
