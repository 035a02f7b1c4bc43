//! Reusing the memory of small nodes, in magazines, after Jeff Bonwick and Jonathan Adams.
//!
//! Allocating, deferring and freeing each node singly is most of the cost of a push and a
//! pop. So a thread gathers the nodes that it unlinks in a *magazine*, and retires that as one
//! object. When no pinned thread can see them any more, the magazine goes to a shared *depot*, from
//! which a thread that pushes takes it whole. If the depot is full, the nodes are freed.
//!
//! A node is reused no sooner than it could have been freed, so the structures see no difference.
//! It holds no value by then, so all nodes of one size [`Class`] are alike. The depot is a few words
//! that are only ever swapped, and nobody waits for it.

use crate::primitives::reclaim::{self, Guard};
use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::{mem, ptr};

/// The alignment of every class, and the step between their sizes.
const GRAIN: usize = 16;

/// Larger nodes are left to the allocator: too few of them would fit in the depot.
const CLASSES: usize = 4;

/// Nodes in a full magazine. More spreads the cost of retiring one more thinly, and leaves more
/// memory with an idle thread. Set by the stack race.
const MAGAZINE_NODES: usize = 128;

/// The most that one class keeps in the depot. It has room for what one collection releases.
const DEPOT_BYTES: usize = 64 * 1024;

/// Allocations that skip the depot after it was found empty, as it is while a structure grows.
const SKIPS: u8 = 32;

/// For each class, null or a boxed magazine in every place. Statics cannot be loom's atomics, and
/// under loom no node has a class.
static DEPOT: [[AtomicPtr<Magazine>; Class(0).places()]; CLASSES] =
    [const { [const { AtomicPtr::new(ptr::null_mut()) }; Class(0).places()] }; CLASSES];

std::thread_local! {
    static SHELVES: [RefCell<Shelf>; CLASSES] =
        const { [Shelf::new(Class(0)), Shelf::new(Class(1)), Shelf::new(Class(2)), Shelf::new(Class(3))] };
}

/// A size of node, from 0 for the smallest.
#[derive(Clone, Copy)]
pub(super) struct Class(usize);

impl Class {
    /// The smallest class that can hold an `N`, which must not be zero-sized. There is none under loom,
    /// Miri or crossbeam's flag for sanitizers, so that those see every node freed.
    pub(super) const fn of<N>() -> Option<Self> {
        let index = (size_of::<N>() - 1) / GRAIN;
        if !cfg!(any(loom, miri, crossbeam_sanitize)) && index < CLASSES && align_of::<N>() <= GRAIN
        {
            Some(Self(index))
        } else {
            None
        }
    }

    #[inline]
    pub(super) const fn layout(self) -> Layout {
        match Layout::from_size_align((self.0 + 1) * GRAIN, GRAIN) {
            Ok(layout) => layout,
            Err(_) => unreachable!(),
        }
    }

    const fn magazine_bytes(self) -> usize {
        MAGAZINE_NODES * (self.layout().size() + size_of::<*mut u8>())
    }

    const fn places(self) -> usize {
        DEPOT_BYTES / self.magazine_bytes()
    }

    fn depot(self) -> &'static [AtomicPtr<Magazine>] {
        &DEPOT[self.0][..self.places()]
    }

    /// Memory of this class's layout that nobody else is using, if there is any at hand.
    #[inline]
    pub(super) fn spare(self) -> Option<*mut u8> {
        // The thread-local is gone if this call comes from another thread-local's destructor.
        SHELVES.try_with(|shelves| shelves[self.0].borrow_mut().spare()).ok().flatten()
    }

    /// Reuses or frees `node` once every thread now pinned has unpinned.
    ///
    /// # Safety
    ///
    /// It must have been allocated with this class's layout, and be out of reach of any thread that
    /// pins from now on.
    #[inline(always)]
    pub(super) unsafe fn retire(self, node: *mut u8, guard: &Guard) {
        let due = SHELVES.try_with(|shelves| shelves[self.0].borrow_mut().gather(node));
        if let Some(nodes) = due.unwrap_or_else(|_| Some(vec![node])) {
            // SAFETY: each node came through this function, under its contract.
            unsafe { self.retire_all(nodes, guard) };
        }
    }

    /// # Safety
    ///
    /// As for [`retire`](Self::retire), for each node.
    #[cold]
    unsafe fn retire_all(self, nodes: Vec<*mut u8>, guard: &Guard) {
        let magazine = Box::into_raw(Box::new(Magazine { class: self, nodes }));
        let store = move || {
            // Release pairs with the Acquire in `Shelf::restock`, and passes on the ordering that the
            // epoch gave this thread: every use of the nodes is over.
            let stored = self.depot().iter().any(|place| {
                place.load(Relaxed).is_null()
                    && place.compare_exchange(ptr::null_mut(), magazine, Release, Relaxed).is_ok()
            });
            if !stored {
                // SAFETY: the box was never shared.
                drop(unsafe { Box::from_raw(magazine) });
            }
        };
        // SAFETY: the caller has put the nodes out of reach, and `store` drops no value.
        unsafe { reclaim::retire(guard, self.magazine_bytes(), store) };
    }
}

/// Nodes of one class. It is dropped only once nobody can be using them, and frees them.
struct Magazine {
    class: Class,
    nodes: Vec<*mut u8>,
}

impl Drop for Magazine {
    fn drop(&mut self) {
        for &node in &self.nodes {
            // SAFETY: the node has its class's layout, and is this magazine's alone.
            unsafe { alloc::dealloc(node, self.class.layout()) };
        }
    }
}

/// One thread's nodes of one class.
struct Shelf {
    /// Ready for use.
    spares: Magazine,
    /// Unlinked, but perhaps still being read.
    unlinked: Vec<*mut u8>,
    /// Allocations to go before the next look at the depot.
    skips: u8,
}

impl Shelf {
    const fn new(class: Class) -> RefCell<Self> {
        let spares = Magazine { class, nodes: Vec::new() };
        RefCell::new(Self { spares, unlinked: Vec::new(), skips: 0 })
    }

    #[inline]
    fn spare(&mut self) -> Option<*mut u8> {
        self.spares.nodes.pop().or_else(|| self.restock())
    }

    #[inline(never)]
    fn restock(&mut self) -> Option<*mut u8> {
        if self.skips > 0 {
            self.skips -= 1;
            return None;
        }
        let stocked =
            self.spares.class.depot().iter().filter(|place| !place.load(Relaxed).is_null());
        // Acquire pairs with the Release in `retire_all`.
        let mut taken = stocked.map(|place| place.swap(ptr::null_mut(), Acquire));
        match taken.find(|magazine| !magazine.is_null()) {
            // SAFETY: the swap passed the depot's box to this thread.
            Some(magazine) => self.spares = *unsafe { Box::from_raw(magazine) },
            None => self.skips = SKIPS,
        }
        self.spares.nodes.pop()
    }

    /// Adds an unlinked node, and returns them all once they fill a magazine.
    #[inline]
    fn gather(&mut self, node: *mut u8) -> Option<Vec<*mut u8>> {
        self.unlinked.push(node);
        (self.unlinked.len() == MAGAZINE_NODES)
            .then(|| mem::replace(&mut self.unlinked, Vec::with_capacity(MAGAZINE_NODES)))
    }
}

impl Drop for Shelf {
    fn drop(&mut self) {
        if !self.unlinked.is_empty() {
            // SAFETY: each node came through `Class::retire`.
            unsafe { self.spares.class.retire_all(mem::take(&mut self.unlinked), &reclaim::pin()) };
        }
    }
}
