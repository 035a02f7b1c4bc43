//! One node of the chain: a header, and a run of slots in the same allocation.

use super::position::{MAX_SLOTS, Position};
use crate::primitives::AtomicPtr;
use crate::primitives::reclaim::{self, Guard};
use crate::queue::slot::{Slot, Stamp};
use std::alloc::{self, Layout};
use std::ptr;

/// The stamp of a slot whose value has been written. A slot is used once.
pub(super) const WRITTEN: Stamp = Stamp(1);
/// The stamp of a slot whose value has been moved out again.
pub(super) const TAKEN: Stamp = Stamp(2);

/// The slots of a queue's first block fit in this.
const SMALL_BYTES: usize = 256;

/// The slots of the largest block fit in this. Larger blocks spread the cost of allocating and
/// retiring one more thinly, and stay allocated after a burst. Set by the race of the
/// structures.
const LARGE_BYTES: usize = 8 * 1024;

/// A block is only handled by raw pointer, because a reference would not cover its slots.
#[repr(C)]
pub(super) struct Block<T> {
    /// The following block. Set once.
    pub(super) next: AtomicPtr<Block<T>>,
    /// The position of the first slot.
    pub(super) start: Position,
    /// The number of slots.
    pub(super) len: usize,
    slots: [Slot<T>; 0],
}

impl<T> Block<T> {
    /// The fewest slots in a block.
    pub(super) const SMALL: usize = Self::slots_in(SMALL_BYTES, 1);
    /// The most slots in a block.
    pub(super) const LARGE: usize = Self::slots_in(LARGE_BYTES, 2);

    const fn slots_in(bytes: usize, under_loom: usize) -> usize {
        match bytes / size_of::<Slot<T>>() {
            _ if cfg!(loom) => under_loom,
            0 => 1,
            count if count > MAX_SLOTS => MAX_SLOTS,
            count => count,
        }
    }

    fn layout(len: usize) -> Layout {
        let bytes = size_of::<Self>() + len * size_of::<Slot<T>>();
        Layout::from_size_align(bytes, align_of::<Self>()).expect("a block fits in memory")
    }

    pub(super) fn allocate(start: Position, len: usize) -> *mut Self {
        let layout = Self::layout(len);
        // SAFETY: the layout is never empty, since it includes the header.
        let block = unsafe { alloc::alloc(layout) }.cast::<Self>();
        if block.is_null() {
            alloc::handle_alloc_error(layout);
        }
        // SAFETY: the allocation has room for the header and `len` slots.
        unsafe {
            block.write(Self { next: AtomicPtr::new(ptr::null_mut()), start, len, slots: [] });
            Slot::<T>::initialize((&raw mut (*block).slots).cast(), len);
        }
        block
    }

    /// Frees the block without dropping any value.
    ///
    /// # Safety
    ///
    /// `block` must come from [`allocate`](Self::allocate), and nobody may use it again.
    pub(super) unsafe fn free(block: *mut Self) {
        // SAFETY: this is the layout that it was allocated with.
        unsafe { alloc::dealloc(block.cast(), Self::layout((*block).len)) };
    }

    /// Frees the block once no pinned thread can see it and no pop is reading from it.
    ///
    /// # Safety
    ///
    /// `block` must be out of reach of any thread that pins from now on, and each of its first
    /// `used` slots, which are all that pushes have claimed, must have been claimed by a pop.
    #[inline(never)]
    pub(super) unsafe fn retire(block: *mut Self, used: usize, guard: &Guard) {
        // SAFETY: the block is freed only by the function deferred here. That drops no value, and
        // frees it only once every pop was seen to be over.
        unsafe {
            let in_use =
                move || Self::slots(block)[..used].iter().any(|slot| slot.stamp() != TAKEN);
            // Checked now, while the slots are in the cache, and again only if a pop was slow.
            let was_in_use = in_use();
            reclaim::retire(guard, Self::layout((*block).len).size(), move || {
                if was_in_use && in_use() {
                    Self::retire(block, used, &reclaim::pin())
                } else {
                    Self::free(block)
                }
            });
        }
    }

    /// # Safety
    ///
    /// `block` must be allocated, and `position` must lie in it.
    #[inline]
    pub(super) unsafe fn slot_at(block: *mut Self, position: Position) -> *const Slot<T> {
        // SAFETY: the caller keeps the offset inside the allocation.
        unsafe {
            let index = position.0.wrapping_sub((*block).start.0) / Position::STEP;
            (&raw const (*block).slots).cast::<Slot<T>>().add(index as usize)
        }
    }

    /// # Safety
    ///
    /// `block` must be allocated, and stay so for as long as the slots are used.
    #[inline]
    pub(super) unsafe fn slots<'a>(block: *mut Self) -> &'a [Slot<T>] {
        // SAFETY: `allocate` made `len` slots here, and the pointer covers the whole allocation.
        unsafe { std::slice::from_raw_parts((&raw const (*block).slots).cast(), (*block).len) }
    }
}
