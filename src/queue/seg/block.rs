//! One node of the chain: a header, and a run of slots in the same allocation.

use super::position::{MAX_SLOTS, Position};
use crate::queue::slot::Slot;
use crate::sync::AtomicPtr;
use std::alloc::{self, Layout};
use std::ptr;

/// The slots of an idle queue's block fit in this, which keeps an idle channel under 1 KiB.
const SMALL_BYTES: usize = 256;

/// The slots of the largest block fit in this. Larger blocks spread the cost of allocating and
/// retiring one more thinly, and stay allocated after a burst. Set by the unbounded cells of the
/// channel race.
const LARGE_BYTES: usize = 8 * 1024;

/// A block is only handled by raw pointer, because a reference would not cover its slots.
#[repr(C)]
pub(super) struct Block<T> {
    /// The following block. Set once.
    pub(super) next: AtomicPtr<Block<T>>,
    /// The position of the first slot.
    pub(super) start: Position,
    /// The number of slots. The last ones go unused if `next` starts before them.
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

    pub(super) fn layout(len: usize) -> Layout {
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

    /// # Safety
    ///
    /// `block` must be allocated, and stay so for as long as the slots are used.
    #[inline]
    pub(super) unsafe fn slots<'a>(block: *mut Self) -> &'a [Slot<T>] {
        // SAFETY: `allocate` made `len` slots here, and the pointer covers the whole allocation.
        unsafe { std::slice::from_raw_parts((&raw const (*block).slots).cast(), (*block).len) }
    }
}
