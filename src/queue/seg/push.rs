//! The pushing side of the chain, whose file has the rules.

use super::block::{Block, WRITTEN};
use super::chain::Chain;
use super::position::{Position, Tail};
use crate::primitives::reclaim::{self, Guard};
use crate::queue::batch::Source;
use crate::queue::slot::Slot;
use crate::wait::Miss;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

impl<T, const SHRINKS: bool> Chain<T, SHRINKS> {
    /// Pushes up to `most` of `source`'s values, and returns how many. Never `Unavailable`.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>, most: usize) -> Result<usize, Miss> {
        let mut tail = self.load_tail();
        if tail.is_closed() || tail.slots_left() == 0 {
            tail = self.refill()?;
        }
        let count = source.available().min(most).min(tail.slots_left());
        // Acquire pairs with the Release in `swing_tail`. If the swap succeeds, the count has not
        // been zero since `tail` was read, so this is the block that it counts.
        let block = self.tail_block.load(Acquire);
        self.swap_tail(tail, tail.claim(count))?;
        // SAFETY: the block is not retired until its slots are stamped, and the swap made these
        // `count` ours. They lie inside the block because the count starts at its length.
        unsafe {
            let first = Block::slot_at(block, tail.position());
            source.give(count, move |offset, value| {
                let slot = first.add(offset);
                (*slot).write(value);
                Slot::publish_last(slot, WRITTEN);
            });
        }
        Ok(count)
    }

    /// Helps the tail across to a block with slots left, and returns that tail.
    #[cold]
    pub(super) fn refill(&self) -> Result<Tail, Miss> {
        let tail = self.load_tail();
        if tail.is_closed() {
            return Err(Miss::Closed);
        }
        if tail.slots_left() > 0 {
            return Ok(tail);
        }
        let guard = reclaim::pin();
        let block = self.block_starting_at(tail.position(), &guard).ok_or(Miss::Busy)?;
        let refilled = tail.refilled(block.len);
        self.swap_tail(tail, refilled).map(|()| refilled)
    }

    /// Links a block that starts at `position`, where the count was zero, unless someone has, and
    /// swings `tail_block` to it. Returns `None` if the tail has gone further since.
    fn block_starting_at<'g>(&'g self, position: Position, _: &'g Guard) -> Option<&'g Block<T>> {
        // Acquire pairs with the Release in `swing_tail`.
        let last = self.tail_block.load(Acquire);
        // SAFETY: the pointer was read while pinned.
        let (link, len) = match unsafe { last.as_ref() } {
            None => (&self.head_block, Block::<T>::SMALL),
            Some(last) if position.since(last.start)? == 0 => return Some(last),
            Some(last) => {
                let len = match position.since(self.load_head()) {
                    _ if !SHRINKS => last.len * 2,
                    Some(0) | None => Block::<T>::SMALL,
                    Some(1) => last.len / 2,
                    Some(_) => last.len * 2,
                };
                (&last.next, len.clamp(Block::<T>::SMALL, Block::<T>::LARGE))
            }
        };
        // Acquire pairs with the Release of the swap below.
        let mut next = link.load(Acquire);
        if next.is_null() {
            let fresh = Block::allocate(position, len);
            // Release publishes the header to every Acquire of a link, this swap's failure included.
            next = match link.compare_exchange(ptr::null_mut(), fresh, Release, Acquire) {
                Ok(_) => fresh,
                Err(winner) => {
                    // SAFETY: the block was never shared.
                    unsafe { Block::free(fresh) };
                    winner
                }
            };
        }
        self.swing_tail(last, next);
        // SAFETY: `next` is no older than a block read while pinned, so it was not retired before.
        Some(unsafe { &*next }).filter(|next| next.start == position)
    }

    pub(super) fn swing_tail(&self, from: *mut Block<T>, to: *mut Block<T>) {
        // Release pairs with the Acquire loads of `tail_block`. Acquire on failure pairs with the
        // winner's Release, so that the swing is visible to whoever sees what we do next.
        let _ = self.tail_block.compare_exchange(from, to, AcqRel, Acquire);
    }
}
