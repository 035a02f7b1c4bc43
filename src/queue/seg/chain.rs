//! A Michael-Scott list whose nodes are blocks of slots.
//!
//! Each end is a position and a pointer to the block that the position falls in. A push claims
//! positions with one swap on `tail`, writes the slots and stamps them. A pop checks the stamps and
//! then claims with one swap on `head`, so it never owns a slot that it would have to wait for
//! (except in `pop_lone`). It checks a run of stamps ahead and leaves the count in the head word for
//! the pops that follow. Both take effect at their swap; an empty pop at its load of `tail`. The two
//! sides are in `push.rs` and `pop.rs`.
//!
//! # Crossing to the next block
//!
//! The tail word counts the slots left. At zero, three steps follow, and as in Michael and Scott's
//! queue any thread takes whichever is next: link a block that starts at the tail's position, swing
//! `tail_block` to it, and refill the count. So `tail_block` only moves while the count is zero.
//! Pops swing `head_block` once `head` reaches the next block's start.
//!
//! A block is twice or half the size of the last, by whether there is a backlog. Without `SHRINKS`
//! blocks only grow, which keeps more memory and crosses less often.
//!
//! # Who may touch a block
//!
//! Whoever swings `head_block` off a block retires it, having first helped `tail_block` off it. A
//! thread that reads either pointer while pinned may therefore use the block. Owning a slot does as
//! well as a pin, so most operations need none: a block is not freed until every slot that was
//! used has been stamped by its push and then again by its pop. Each stamp is the operation's last
//! access.
//!
//! The swaps on `head` and `tail` are `SeqCst`, and so are the loads of the other end. They are N1
//! and W2 in the proof in `wait::list`.

use super::block::{Block, WRITTEN};
use super::position::{Head, Position, Tail};
use crate::primitives::{AtomicPtr, AtomicU64, Gap, const_fn, each_despite_panics};
use crate::wait::Miss;
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// See the module's description.
#[repr(C)]
pub(crate) struct Chain<T, const SHRINKS: bool = true> {
    _before: Gap,
    /// A [`Head`].
    pub(super) head: AtomicU64,
    /// The oldest block not yet retired. Null until the first push.
    pub(super) head_block: AtomicPtr<Block<T>>,
    _between: Gap,
    /// A [`Tail`].
    tail: AtomicU64,
    /// The block that pushes write to. Null until the first push.
    pub(super) tail_block: AtomicPtr<Block<T>>,
    _after: Gap,
    _owns: PhantomData<T>,
}

// SAFETY: a slot has one user at a time, so sharing the chain only moves values between threads.
unsafe impl<T: Send, const SHRINKS: bool> Sync for Chain<T, SHRINKS> {}

impl<T, const SHRINKS: bool> Chain<T, SHRINKS> {
    const_fn! {
        pub(crate) fn new() -> Self {
            Self {
                _before: Gap::NEW,
                head: AtomicU64::new(0),
                head_block: AtomicPtr::new(ptr::null_mut()),
                _between: Gap::NEW,
                tail: AtomicU64::new(0),
                tail_block: AtomicPtr::new(ptr::null_mut()),
                _after: Gap::NEW,
                _owns: PhantomData,
            }
        }
    }

    #[inline]
    pub(super) fn load_head(&self) -> Position {
        // SeqCst pairs with the swap in `pop`.
        Head(self.head.load(SeqCst)).position()
    }

    #[inline]
    pub(super) fn load_tail(&self) -> Tail {
        // SeqCst pairs with every change of the tail.
        Tail(self.tail.load(SeqCst))
    }

    #[inline]
    pub(super) fn swap_tail(&self, from: Tail, to: Tail) -> Result<(), Miss> {
        // SeqCst pairs with `load_tail`.
        Miss::unless_swapped(&self.tail, from.0, to.0, Position::STEP)
    }

    /// Refuses all later pushes. Returns whether this call was the one that closed it.
    pub(crate) fn close(&self) -> bool {
        // SeqCst pairs with `load_tail`.
        !Tail(self.tail.fetch_or(Tail::CLOSED, SeqCst)).is_closed()
    }

    #[inline]
    pub(crate) fn is_closed(&self) -> bool {
        self.load_tail().is_closed()
    }

    /// The number of values, at one instant.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        loop {
            let (tail, head) = (self.load_tail(), self.load_head());
            if self.load_tail() == tail {
                return tail.position().since(head).unwrap_or(0);
            }
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.load_head() == self.load_tail().position()
    }
}

impl<T, const SHRINKS: bool> Drop for Chain<T, SHRINKS> {
    fn drop(&mut self) {
        // Relaxed: `&mut self` means that every other access happened before.
        let mut block = self.head_block.load(Relaxed);
        let mut head = Head(self.head.load(Relaxed)).position();
        each_despite_panics(|| {
            if block.is_null() {
                return false;
            }
            // SAFETY: the blocks from `head_block` on are not retired and are ours alone. Written
            // slots from `head` on hold values, and `head` moves on before one is dropped.
            unsafe {
                let index = head.since((*block).start).unwrap_or(usize::MAX);
                match Block::slots(block).get(index).filter(|slot| slot.stamp() == WRITTEN) {
                    Some(slot) => {
                        head = head.plus(1);
                        drop(slot.take());
                    }
                    None => {
                        let next = (*block).next.load(Relaxed);
                        Block::free(std::mem::replace(&mut block, next));
                    }
                }
            }
            true
        });
    }
}
