//! The node of the linked structures that hold one value in each.

mod spares;

use super::reclaim::{self, Guard};
use super::{AtomicPtr, UnsafeCell, each_despite_panics};
use spares::Class;
use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr;
use std::sync::atomic::Ordering::Relaxed;

/// A link and room for a value. A node never drops its value, so freeing one runs no user code.
///
/// The alignment leaves three bits of its address for the arena's tags.
#[repr(align(8))]
pub(crate) struct Node<T> {
    pub(crate) next: AtomicPtr<Node<T>>,
    value: UnsafeCell<MaybeUninit<T>>,
}

impl<T> Node<T> {
    /// `None` if nodes of this type are not reused.
    const CLASS: Option<Class> = Class::of::<Self>();

    const LAYOUT: Layout = match Self::CLASS {
        Some(class) => class.layout(),
        None => Layout::new::<Self>(),
    };

    /// Allocates an unlinked node that holds `value`.
    #[inline]
    pub(crate) fn holding(value: T) -> *mut Self {
        Self::allocate(MaybeUninit::new(value))
    }

    /// Allocates an unlinked node with no value.
    pub(crate) fn sentinel() -> *mut Self {
        Self::allocate(MaybeUninit::uninit())
    }

    #[inline(always)]
    fn allocate(value: MaybeUninit<T>) -> *mut Self {
        // SAFETY: the layout is never empty, since it includes the link.
        let fresh = || unsafe { alloc::alloc(Self::LAYOUT) };
        let node = Self::CLASS.and_then(Class::spare).unwrap_or_else(fresh).cast::<Self>();
        if node.is_null() {
            alloc::handle_alloc_error(Self::LAYOUT);
        }
        let next = AtomicPtr::new(ptr::null_mut());
        // SAFETY: the memory is this thread's alone, and its layout holds a node.
        unsafe { node.write(Self { next, value: UnsafeCell::new(value) }) };
        node
    }

    /// Moves the value out.
    ///
    /// # Safety
    ///
    /// The node must hold a value, and the caller be the only one ever to take it.
    #[inline]
    pub(crate) unsafe fn take(&self) -> T {
        // SAFETY: the caller has the cell to itself, and it is initialised.
        self.value.with_mut(|cell| unsafe { cell.cast::<T>().read() })
    }

    /// Frees `node` now.
    ///
    /// # Safety
    ///
    /// Nobody may use the node again.
    #[inline]
    pub(crate) unsafe fn free(node: *mut Self) {
        // SAFETY: it came from `allocate`, and the caller is its last user.
        unsafe {
            node.drop_in_place();
            alloc::dealloc(node.cast(), Self::LAYOUT);
        }
    }

    /// Frees `node` now, and returns its value.
    ///
    /// # Safety
    ///
    /// As for both [`take`](Self::take) and [`free`](Self::free).
    #[inline]
    pub(crate) unsafe fn into_value(node: *mut Self) -> T {
        // SAFETY: the caller's contract covers both calls.
        unsafe {
            let value = (*node).take();
            Self::free(node);
            value
        }
    }

    /// Frees or reuses `node` once every thread now pinned has unpinned.
    ///
    /// # Safety
    ///
    /// The calling thread must be the one that unlinked the node.
    #[inline]
    pub(crate) unsafe fn retire(node: *mut Self, guard: &Guard) {
        // SAFETY: a thread that pins from now on cannot reach it, and `free` drops no value.
        unsafe {
            match Self::CLASS {
                Some(class) => class.retire(node.cast(), guard),
                None => reclaim::retire(guard, size_of::<Self>(), move || Self::free(node)),
            }
        }
    }

    /// Frees the nodes from `first` on and drops their values, even if some of those panic.
    ///
    /// # Safety
    ///
    /// Each must hold a value, and the caller must own them all.
    pub(crate) unsafe fn drop_all(mut first: *mut Self) {
        each_despite_panics(|| {
            let node = first;
            if !node.is_null() {
                // SAFETY: the caller owns the node, so every other access happened before.
                unsafe {
                    first = (*node).next.load(Relaxed);
                    drop(Self::into_value(node));
                }
            }
            !node.is_null()
        });
    }
}
