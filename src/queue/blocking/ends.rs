//! Maged Michael and Michael Scott's two-lock queue, with a count at each end.
//!
//! Puts hold one lock and takes the other, so the two sides run in parallel. One shared length would
//! bring them back to one cache line on every call. Instead each end counts its own calls, and keeps
//! a `limit` up to which it knows that it may go on. Only on reaching it, when the queue looks full
//! or empty, does it read the other end's count.
//!
//! The paper has a node for each value. Here a node is a block of slots. The putter links a block
//! just before it fills the first slot, and the taker leaves a block only when the count shows a
//! value beyond it. The putter is then done with it, so it is freed at once.
//!
//! A call takes effect at its store of its own count, and a refusal at its load of the other's. No
//! thread holds both locks, and no user code runs under either.

use crate::primitives::{AtomicPtr, AtomicU64, Gap, Mutex, UnsafeCell, each_despite_panics};
use crate::queue::gate::Side;
use crate::wait::Refusal;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Larger blocks allocate less often, and leave more memory with an idle queue.
const BLOCK_BYTES: usize = 1024;

/// The bit in the putters' count that says the queue is closed. No count gets that far.
const CLOSED: u64 = 1 << 63;

struct Block<T> {
    /// Published by the putters' count, like the slots, so every access is Relaxed.
    next: AtomicPtr<Block<T>>,
    slots: Box<[UnsafeCell<MaybeUninit<T>>]>,
}

impl<T> Block<T> {
    const SLOTS: usize = match BLOCK_BYTES.checked_div(size_of::<T>()) {
        _ if cfg!(loom) => 1,
        Some(..4) => 4,
        Some(slots) => slots,
        None => BLOCK_BYTES,
    };

    fn allocate(slots: usize) -> *mut Self {
        let slots = (0..slots).map(|_| UnsafeCell::new(MaybeUninit::uninit())).collect();
        Box::into_raw(Box::new(Self { next: AtomicPtr::new(ptr::null_mut()), slots }))
    }
}

/// Where one end has got to.
struct Cursor<T> {
    block: *mut Block<T>,
    /// The next slot, or the block's length.
    index: usize,
    /// The count that this end can reach without looking at the other.
    limit: u64,
}

impl<T> Cursor<T> {
    /// Steps over the next slot and returns it. At a block's end, `next_block` gives the next.
    ///
    /// # Safety
    ///
    /// The cursor's block, and any that `next_block` returns, must be alive.
    #[inline]
    unsafe fn step(
        &mut self,
        next_block: impl FnOnce(*mut Block<T>) -> *mut Block<T>,
    ) -> &UnsafeCell<MaybeUninit<T>> {
        // SAFETY: the caller keeps the block alive.
        if self.index == unsafe { &*self.block }.slots.len() {
            (self.block, self.index) = (next_block(self.block), 0);
        }
        self.index += 1;
        // SAFETY: as above.
        &unsafe { &*self.block }.slots[self.index - 1]
    }
}

#[repr(C)]
struct End<T> {
    cursor: Mutex<Cursor<T>>,
    /// Calls finished at this end. Written under the lock, where reading it can be Relaxed.
    count: AtomicU64,
    _after: Gap,
}

/// See the module's description.
#[repr(C)]
pub(super) struct Ends<T> {
    _before: Gap,
    back: End<T>,
    front: End<T>,
    capacity: Option<usize>,
    _owns: PhantomData<T>,
}

// SAFETY: the blocks belong to the queue, so sending it only sends the values.
unsafe impl<T: Send> Send for Ends<T> {}
// SAFETY: a slot has one user at a time, so sharing the queue only moves values between threads.
unsafe impl<T: Send> Sync for Ends<T> {}

impl<T> Ends<T> {
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let block = Block::allocate(0);
        let end = || End {
            cursor: Mutex::new(Cursor { block, index: 0, limit: 0 }),
            count: AtomicU64::new(0),
            _after: Gap::NEW,
        };
        Self { _before: Gap::NEW, back: end(), front: end(), capacity, _owns: PhantomData }
    }

    /// Moves the value out of `value`, if there is room.
    #[inline]
    pub(super) fn put(&self, value: &mut Option<T>) -> Result<(), Refusal> {
        let mut cursor = self.back.cursor.lock();
        let puts = self.back.count.load(Relaxed);
        if puts >= cursor.limit {
            if puts & CLOSED != 0 {
                return Err(Refusal::Closed);
            }
            let room = self.capacity.map_or(u64::MAX, |capacity| capacity as u64);
            // Acquire pairs with the Release in `take`.
            cursor.limit = self.front.count.load(Acquire).saturating_add(room).min(CLOSED);
            if puts == cursor.limit {
                return Err(Refusal::Unavailable);
            }
        }
        let value = value.take().expect("a put has a value");
        // SAFETY: takers free a block only after a value beyond it is counted. Until this one is,
        // the slot is the lock holder's alone.
        unsafe {
            let slot = cursor.step(|full| {
                let next = Block::allocate(Block::<T>::SLOTS);
                (*full).next.store(next, Relaxed);
                next
            });
            slot.with_mut(|cell| cell.cast::<T>().write(value));
        }
        // Release pairs with the Acquire in `puts`, and publishes the slot and its block.
        self.back.count.store(puts + 1, Release);
        Ok(())
    }

    /// Moves the oldest value into `value`, which must be `None`.
    #[inline]
    pub(super) fn take(&self, value: &mut Option<T>) -> Result<(), Refusal> {
        let mut cursor = self.front.cursor.lock();
        let takes = self.front.count.load(Relaxed);
        if takes == cursor.limit {
            let (puts, closed) = self.puts();
            if takes == puts {
                return Err(if closed { Refusal::Closed } else { Refusal::Unavailable });
            }
            cursor.limit = puts;
        }
        // SAFETY: a value has been counted beyond the cursor. So its slot is written and is the lock
        // holder's alone, and putters have left any block before it.
        *value = Some(unsafe {
            let slot = cursor.step(|drained| Box::from_raw(drained).next.load(Relaxed));
            slot.with_mut(|cell| cell.cast::<T>().read())
        });
        // Release pairs with the Acquire in `put`.
        self.front.count.store(takes + 1, Release);
        Ok(())
    }

    /// The number of finished puts, and whether the queue is closed.
    #[inline]
    fn puts(&self) -> (u64, bool) {
        // Acquire pairs with the Release in `put` and `close`.
        let word = self.back.count.load(Acquire);
        (word & !CLOSED, word & CLOSED != 0)
    }

    /// Passes through the lock of the side opposite `side`. Each call over there is then either
    /// visible to this thread, or sees all that this thread has done.
    pub(super) fn catch_up(&self, side: Side) {
        let other = if side == Side::Put { &self.front } else { &self.back };
        drop(other.cursor.lock());
    }

    /// Returns whether this call was the one that closed the queue.
    pub(super) fn close(&self) -> bool {
        let _cursor = self.back.cursor.lock();
        // Release pairs with the Acquire in `puts`.
        self.back.count.fetch_or(CLOSED, Release) & CLOSED == 0
    }

    pub(super) fn is_closed(&self) -> bool {
        self.puts().1
    }

    pub(super) fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    pub(super) fn len(&self) -> usize {
        // Holding the front still makes the length that of one instant.
        let _cursor = self.front.cursor.lock();
        (self.puts().0 - self.front.count.load(Relaxed)) as usize
    }
}

impl<T> Drop for Ends<T> {
    fn drop(&mut self) {
        /// Frees the last block, even if a value's destructor has panicked.
        struct LastBlock<T>(*mut Block<T>);

        impl<T> Drop for LastBlock<T> {
            fn drop(&mut self) {
                // SAFETY: the queue is drained, so both ends are on this block and no other is left.
                drop(unsafe { Box::from_raw(self.0) });
            }
        }

        let _last = LastBlock(self.back.cursor.lock().block);
        each_despite_panics(|| self.take(&mut None).is_ok());
    }
}
