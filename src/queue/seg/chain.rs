//! A Michael-Scott list whose nodes are blocks of slots.
//!
//! Each end is a position and a pointer to the block that the position falls in. A push claims
//! positions with one swap on `tail`, writes the slots and stamps them. A pop checks the stamps and
//! then claims with one swap on `head`, so it never owns a slot that it would have to wait for.
//! It checks a run of stamps ahead and leaves the count in the head word for the pops that follow.
//! Both take effect at their swap; an empty pop at its load of `tail`.
//!
//! # Crossing to the next block
//!
//! The tail word counts the slots left. At zero, three steps follow, and as in Michael and Scott's
//! queue any thread takes whichever is next: link a block that starts at the tail's position, swing
//! `tail_block` to it, and refill the count. So `tail_block` only moves while the count is zero.
//! Pops swing `head_block` once `head` reaches the next block's start.
//!
//! A block is twice or half the size of the last, by whether there is a backlog. [`Chain::trim`]
//! ends a large block early by zeroing the count.
//!
//! # Who may touch a block
//!
//! Whoever swings `head_block` off a block retires it, having first helped `tail_block` off it. A
//! thread that reads either pointer while pinned may therefore use the block. Owning a slot does as
//! well as a pin, so most operations need none: the head cannot pass a slot until its push has
//! stamped it, and a block is not freed until every pop has stamped its slot again. Each stamp is
//! the operation's last access.
//!
//! The swaps on `head` and `tail` are `SeqCst`, and so are the loads of the other end. They are N1
//! and W2 in the proof in `wait::list`.

use super::block::{Block, TAKEN, WRITTEN};
use super::position::{Head, Position, Tail};
use crate::queue::batch::{Source, Target};
use crate::queue::slot::Slot;
use crate::sync::reclaim::{self, Guard};
use crate::sync::{AtomicPtr, AtomicU64, Gap, const_fn, each_despite_panics};
use crate::wait::{Look, Miss};
use std::marker::PhantomData;
use std::ptr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};

/// The most slots that a pop checks for those after it. More spreads the cost of pinning more
/// thinly, and makes one pop pay for more cache misses. Set by the unbounded cells of the race.
const LOOK_AHEAD: usize = 64;

/// See the module's description.
#[repr(C)]
pub(crate) struct Chain<T> {
    _before: Gap,
    /// A [`Head`].
    head: AtomicU64,
    /// The oldest block not yet retired. Null until the first push.
    head_block: AtomicPtr<Block<T>>,
    _between: Gap,
    /// A [`Tail`].
    tail: AtomicU64,
    /// The block that pushes write to. Null until the first push.
    tail_block: AtomicPtr<Block<T>>,
    _after: Gap,
    _owns: PhantomData<T>,
}

// SAFETY: a slot has one user at a time, so sharing the chain only moves values between threads.
unsafe impl<T: Send> Sync for Chain<T> {}

impl<T> Chain<T> {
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

    /// Pushes up to `most` of `source`'s values, and returns how many. Never `Unavailable`.
    #[inline]
    pub(crate) fn push(&self, source: &mut impl Source<T>, most: usize) -> Result<usize, Miss> {
        self.push_at(self.load_tail(), source, |_| Ok(most))
    }

    /// Like `push` after reading `tail`, with a `limit` above zero for the tail that it will swap.
    #[inline]
    pub(super) fn push_at(
        &self,
        mut tail: Tail,
        source: &mut impl Source<T>,
        limit: impl FnOnce(Tail) -> Result<usize, Miss>,
    ) -> Result<usize, Miss> {
        if tail.is_closed() || tail.slots_left() == 0 {
            tail = self.refill()?;
        }
        let count = source.available().min(limit(tail)?).min(tail.slots_left());
        // Acquire pairs with the Release in `swing_tail`. If the swap succeeds, the count has not
        // been zero since `tail` was read, so this is the block that it counts.
        let block = self.tail_block.load(Acquire);
        self.swap_tail(tail, tail.claim(count))?;
        // SAFETY: the block is not retired until its slots are stamped, and the swap made these
        // `count` ours. They lie inside the block because the count starts at its length.
        unsafe {
            let first = Block::slot_at(block, tail.position());
            for offset in 0..count {
                let slot = first.add(offset);
                (*slot).write(source.next());
                Slot::publish_last(slot, WRITTEN);
            }
        }
        Ok(count)
    }

    /// Helps the tail across to a block with slots left, and returns that tail.
    #[cold]
    fn refill(&self) -> Result<Tail, Miss> {
        let tail = self.load_tail();
        if tail.is_closed() {
            return Err(Miss::Closed);
        }
        if tail.slots_left() > 0 {
            return Ok(tail);
        }
        let guard = reclaim::pin();
        let block = self.block_starting_at(tail.position(), &guard).ok_or(Miss::Busy)?;
        let refilled = tail.refilled(block.len, block.len > Block::<T>::SMALL);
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

    fn swing_tail(&self, from: *mut Block<T>, to: *mut Block<T>) {
        // Release pairs with the Acquire loads of `tail_block`. Acquire on failure pairs with the
        // winner's Release, so that the swing is visible to whoever sees what we do next.
        let _ = self.tail_block.compare_exchange(from, to, AcqRel, Acquire);
    }

    /// Pops as many values as `target` wants and are ready in one run, and returns how many.
    #[inline]
    pub(crate) fn pop(&self, target: &mut impl Target<T>, look: Look) -> Result<usize, Miss> {
        self.pop_if(target, look, |_| true)
    }

    /// Like `pop`, but `Unavailable` unless `wanted` accepts the position that it would pop at.
    #[inline]
    pub(super) fn pop_if(
        &self,
        target: &mut impl Target<T>,
        look: Look,
        wanted: impl Fn(Position) -> bool,
    ) -> Result<usize, Miss> {
        // Acquire pairs with the swap below: the slots that it counts ready are written.
        let mut head = Head(self.head.load(Acquire));
        let mut ready = head.ready();
        if ready == 0 {
            (head, ready) = self.look_ahead(look)?;
        }
        if !wanted(head.position()) {
            return Err(Miss::Unavailable);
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
            for offset in 0..count {
                let slot = first.add(offset);
                target.accept((*slot).take());
                Slot::publish_last(slot, TAKEN);
            }
        }
        Ok(count)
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
            // Acquire pairs with the swap in `pop_if`, so that `Block::retire` sees the stamp of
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
    unsafe fn leave_block(&self, block: *mut Block<T>, head: Position, guard: &Guard) -> bool {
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
            unsafe { Block::retire(block, guard) };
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

    /// If the chain is empty and its block is large, exchanges the block for a small one.
    #[inline]
    pub(crate) fn trim(&self) {
        let tail = self.load_tail();
        if tail.is_large() && !tail.is_closed() {
            self.end_block(tail);
        }
    }

    #[cold]
    fn end_block(&self, tail: Tail) {
        let guard = reclaim::pin();
        // Acquire pairs with the Release in `swing_tail`. As in `push`, the swap vouches for it.
        // SAFETY: the pointer is read while pinned.
        let Some(last) = (unsafe { self.tail_block.load(Acquire).as_ref() }) else { return };
        // A block is known by its start, so one with no slot used cannot be ended.
        if last.len > Block::<T>::SMALL
            && last.start != tail.position()
            && self.load_head() == tail.position()
            && self.swap_tail(tail, tail.ended()).is_ok()
            && self.refill().is_ok()
        {
            // SAFETY: the pointer is read under this guard, and is not null since a block exists.
            // Acquire pairs with the Release of a link or of `leave_block`.
            unsafe { self.leave_block(self.head_block.load(Acquire), tail.position(), &guard) };
        }
    }

    #[inline]
    pub(super) fn load_head(&self) -> Position {
        // SeqCst pairs with the swap in `pop_if`.
        Head(self.head.load(SeqCst)).position()
    }

    #[inline]
    pub(super) fn load_tail(&self) -> Tail {
        // SeqCst pairs with every change of the tail.
        Tail(self.tail.load(SeqCst))
    }

    #[inline]
    fn swap_tail(&self, from: Tail, to: Tail) -> Result<(), Miss> {
        // SeqCst pairs with `load_tail`.
        Miss::unless_swapped(&self.tail, from.0, to.0, Position::STEP)
    }

    /// Marks the tail as counted, and returns its position.
    pub(super) fn mark_counted(&self) -> Position {
        // SeqCst pairs with `load_tail`.
        Tail(self.tail.fetch_or(Tail::COUNTED, SeqCst)).position()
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

impl<T> Drop for Chain<T> {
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
