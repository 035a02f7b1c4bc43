//! The popping side of the chain, whose file has the rules.

use super::block::{Block, TAKEN, WRITTEN};
use super::chain::Chain;
use super::position::{Head, Position};
use crate::primitives::Backoff;
use crate::primitives::reclaim::{self, Guard};
use crate::queue::batch::Target;
use crate::queue::slot::Slot;
use crate::wait::{Look, Miss};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// The most slots that a pop checks for those after it. More spreads the cost of pinning more
/// thinly, and makes one pop pay for more cache misses. Set by the race of the structures.
const LOOK_AHEAD: usize = 64;

impl<T, const SHRINKS: bool> Chain<T, SHRINKS> {
    /// Pops as many values as `target` wants and are ready in one run, and returns how many.
    #[inline]
    pub(crate) fn pop(&self, target: &mut impl Target<T>, look: Look) -> Result<usize, Miss> {
        // Acquire pairs with the swap below: the slots that it counts ready are written.
        let mut head = Head(self.head.load(Acquire));
        let mut ready = head.ready();
        if ready == 0 {
            (head, ready) = self.look_ahead(look)?;
        }
        let count = ready.min(target.wanted());
        target.prepare(count);
        // Acquire pairs with the Release of a link or of `leave_block`. If the swap succeeds, the
        // head has not left the block in which these slots were found.
        let block = self.head_block.load(Acquire);
        // SeqCst pairs with `load_head`.
        Miss::unless_swapped(&self.head, head.0, head.claim(count, ready).0, Position::STEP)?;
        // SAFETY: the slots are written and the swap made them ours. The block is not freed until
        // they are stamped as taken.
        unsafe {
            let first = Block::slot_at(block, head.position());
            target.accept(count, move |offset| (*first.add(offset)).take());
            (0..count).for_each(|offset| Slot::publish_last(first.add(offset), TAKEN));
        }
        Ok(count)
    }

    /// Pops the only value without pinning, which is half the cost of a pop that has nothing to look
    /// ahead at. It claims the slot unseen and may have to wait for its push, so a poll must not
    /// call it. `None` says nothing about the length.
    #[inline]
    pub(super) fn pop_lone(&self) -> Option<T> {
        // Relaxed: the swap checks it.
        let head = Head(self.head.load(Relaxed));
        if head.ready() > 0 || self.load_tail().position() != head.position().plus(1) {
            return None;
        }
        // Acquire pairs with the Release in `swing_tail`, and with that of a link or `leave_block`.
        // While the head stays, the first is the slot's block or a later one, and the second is that
        // or an earlier one. Both are allocated at the second load, so if equal they are the slot's.
        let block = self.tail_block.load(Acquire);
        if block != self.head_block.load(Acquire) {
            return None;
        }
        // SeqCst pairs with `load_head`.
        Miss::unless_swapped(&self.head, head.0, head.claim(1, 1).0, Position::STEP).ok()?;
        // SAFETY: the swap made the slot ours, and the block is not freed until it is stamped as
        // taken. It is read only once its push has stamped it.
        unsafe {
            let slot = Block::slot_at(block, head.position());
            let mut backoff = Backoff::new();
            while (*slot).stamp() != WRITTEN {
                backoff.snooze();
            }
            let value = (*slot).take();
            Slot::publish_last(slot, TAKEN);
            Some(value)
        }
    }

    /// Reads the head and counts the written slots from there, of which there is at least one.
    #[inline(never)]
    fn look_ahead(&self, look: Look) -> Result<(Head, usize), Miss> {
        if look == Look::Sure {
            // Needs no pin, and is the usual outcome for a receiver that is about to park.
            match self.why_no_value(self.load_head()) {
                Miss::Busy => {}
                miss => return Err(miss),
            }
        }
        let guard = reclaim::pin();
        loop {
            // Acquire pairs with the Release of a link or of `leave_block`. So `head`, read after
            // it, is not before the block's start.
            let block = self.head_block.load(Acquire);
            // Acquire pairs with the swap in `pop`, so that `Block::retire` sees the stamp of
            // every slot that a pop has claimed.
            let head = Head(self.head.load(Acquire));
            if !block.is_null() {
                // SAFETY: the pointer was read while pinned.
                let (start, slots) = unsafe { ((*block).start, Block::slots(block)) };
                let rest = head.position().since(start).and_then(|index| slots.get(index..));
                let ahead = rest.unwrap_or(&[]).iter().take(LOOK_AHEAD);
                let ready = ahead.take_while(|slot| slot.stamp() == WRITTEN).count();
                if ready > 0 {
                    return Ok((head, ready));
                }
                // SAFETY: as above.
                if unsafe { self.leave_block(block, head.position(), &guard) } {
                    continue;
                }
            }
            return Err(match look {
                Look::Glance => Miss::Unavailable,
                Look::Sure => self.why_no_value(head.position()),
            });
        }
    }

    /// Swings `head_block` past `block` if `head` is beyond it, and returns whether it is.
    ///
    /// # Safety
    ///
    /// `block` must have been read from `head_block` under `guard`.
    #[inline]
    pub(super) unsafe fn leave_block(
        &self,
        block: *mut Block<T>,
        head: Position,
        guard: &Guard,
    ) -> bool {
        // SAFETY: the caller's guard protects `block` and every later one.
        // Acquire pairs with the Release in `block_starting_at`.
        let next = unsafe { (*block).next.load(Acquire) };
        // SAFETY: as above.
        if next.is_null() || head.since(unsafe { (*next).start }).is_none() {
            return false;
        }
        self.swing_tail(block, next);
        // Release pairs with the Acquire loads of `head_block`.
        if self.head_block.compare_exchange(block, next, Release, Relaxed).is_ok() {
            // SAFETY: neither end points to the block now, and all its values are claimed.
            unsafe {
                let used = (*next).start.since((*block).start).expect("blocks are in order");
                Block::retire(block, used, guard);
            }
        }
        true
    }

    fn why_no_value(&self, head: Position) -> Miss {
        match self.load_tail() {
            tail if tail.position() != head => Miss::Busy,
            tail if tail.is_closed() => Miss::Closed,
            _ => Miss::Unavailable,
        }
    }
}
