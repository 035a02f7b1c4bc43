//! One ring of the chain: a header, and its slots in the same allocation.

use super::position::Position;
use crate::primitives::AtomicPtr;
use crate::queue::slot::Slot;
use std::alloc::{self, Layout};
use std::ptr;

/// From this size up the allocator's zeroed memory is fresh pages, which cost nothing until used.
const LAZY_BYTES: usize = 128 << 10;

/// A ring is only handled by raw pointer, because a reference would not cover its slots.
#[repr(C)]
pub(super) struct Ring<T> {
    /// The ring that took over from this one. Set once.
    pub(super) next: AtomicPtr<Ring<T>>,
    /// The position of the first value pushed here.
    pub(super) start: Position,
    /// One less than the number of slots, which is a power of two.
    mask: usize,
    slots: [Slot<T>; 0],
}

impl<T> Ring<T> {
    /// The most slots that fit in `bytes`, as a power of two, and at least one.
    pub(super) const fn slots_in(bytes: usize) -> usize {
        match bytes / size_of::<Slot<T>>() {
            0 => 1,
            count => 1 << count.ilog2(),
        }
    }

    #[inline]
    fn layout(len: usize) -> Layout {
        let slots = Layout::array::<Slot<T>>(len);
        slots.and_then(|slots| Layout::new::<Self>().extend(slots)).expect("capacity overflow").0
    }

    #[inline]
    pub(super) fn allocate(start: Position, len: usize) -> *mut Self {
        let layout = Self::layout(len);
        let lazy = layout.size() >= LAZY_BYTES && !cfg!(loom);
        // SAFETY: the layout is never empty, since it includes the header.
        let ring = unsafe { if lazy { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) } };
        if ring.is_null() {
            alloc::handle_alloc_error(layout);
        }
        let ring = ring.cast::<Self>();
        // SAFETY: the allocation has room for the header and `len` slots, and zeros are new slots.
        unsafe {
            ring.write(Self {
                next: AtomicPtr::new(ptr::null_mut()),
                start,
                mask: len - 1,
                slots: [],
            });
            if !lazy {
                Slot::<T>::initialize((&raw mut (*ring).slots).cast(), len);
            }
        }
        ring
    }

    /// Frees the ring without dropping any value.
    ///
    /// # Safety
    ///
    /// `ring` must come from [`allocate`](Self::allocate), and nobody may use it again.
    #[inline]
    pub(super) unsafe fn free(ring: *mut Self) {
        // SAFETY: this is the layout that it was allocated with.
        unsafe { alloc::dealloc(ring.cast(), Self::layout(Self::len(ring))) };
    }

    /// # Safety
    ///
    /// `ring` must be allocated.
    #[inline]
    pub(super) unsafe fn len(ring: *mut Self) -> usize {
        // SAFETY: the caller keeps it allocated.
        unsafe { (*ring).mask + 1 }
    }

    /// # Safety
    ///
    /// `ring` must be allocated.
    #[inline]
    pub(super) unsafe fn slot(ring: *mut Self, position: Position) -> *const Slot<T> {
        // SAFETY: the index is below the number of slots.
        unsafe { (&raw const (*ring).slots).cast::<Slot<T>>().add(position.index((*ring).mask)) }
    }

    /// Whether the value pushed at `position` is in the ring. If so, it is visible.
    ///
    /// # Safety
    ///
    /// `ring` must be allocated, or null.
    #[inline]
    pub(super) unsafe fn holds(ring: *mut Self, position: Position) -> bool {
        // SAFETY: the caller keeps it allocated.
        !ring.is_null() && unsafe { (*Self::slot(ring, position)).stamp() } == position.stamp()
    }
}
