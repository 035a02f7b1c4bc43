//! A list that an item can leave in constant time, and that a search can walk without holding it.
//!
//! An item that leaves is replaced by the last. A walk goes from the end to the start, so it may
//! meet an item twice, but misses none that stays in the list.

use crate::primitives::{Arc, AtomicUsize, Mutex};
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

/// Room for this many is kept. More is given back as the list empties.
const KEPT: usize = 8;

/// Where an item is in one list. It is changed under that list's lock, so `Relaxed` will do.
pub(super) struct Position(AtomicUsize);

impl Position {
    pub(super) fn new() -> Self {
        Self(AtomicUsize::new(0))
    }
}

/// An item that can be in two lists at once, one of each `SIDE`.
pub(super) trait Listed {
    fn positions(&self) -> &[Position; 2];
}

/// How far a walk has got: everything from this index on has been seen.
pub(super) struct Cursor(usize);

impl Cursor {
    pub(super) const NEW: Self = Self(usize::MAX);
}

/// See the module's description.
pub(super) struct List<T, const SIDE: usize> {
    /// The length of `items`, for reading without the lock.
    len: AtomicUsize,
    items: Mutex<Vec<Arc<T>>>,
}

impl<T: Listed, const SIDE: usize> List<T, SIDE> {
    pub(super) fn new() -> Self {
        Self { len: AtomicUsize::new(0), items: Mutex::new(Vec::new()) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        // (2): SeqCst pairs with the store in `insert`.
        self.len.load(SeqCst) == 0
    }

    pub(super) fn insert(&self, item: &Arc<T>) {
        let mut items = self.items.lock();
        item.positions()[SIDE].0.store(items.len(), Relaxed);
        items.push(Arc::clone(item));
        // (1): SeqCst pairs with the load in `is_empty`.
        self.len.store(items.len(), SeqCst);
    }

    /// Does nothing if `item` has left already.
    pub(super) fn remove(&self, item: &Arc<T>) {
        let mut items = self.items.lock();
        let index = item.positions()[SIDE].0.load(Relaxed);
        if !items.get(index).is_some_and(|there| Arc::ptr_eq(there, item)) {
            return;
        }
        // The caller holds the item too, so no destructor runs here.
        items.swap_remove(index);
        if let Some(moved) = items.get(index) {
            moved.positions()[SIDE].0.store(index, Relaxed);
        }
        let len = items.len();
        if items.capacity() > KEPT.max(4 * len) {
            items.shrink_to(KEPT.max(2 * len));
        }
        // Relaxed: the lock orders the writers, and a length that is too high only costs a look.
        self.len.store(len, Relaxed);
    }

    pub(super) fn take_all(&self) -> Vec<Arc<T>> {
        let mut items = self.items.lock();
        // Relaxed: as in `remove`.
        self.len.store(0, Relaxed);
        std::mem::take(&mut items)
    }

    /// The next item of a walk.
    pub(super) fn next(&self, cursor: &mut Cursor) -> Option<Arc<T>> {
        let items = self.items.lock();
        cursor.0 = cursor.0.min(items.len()).checked_sub(1)?;
        Some(Arc::clone(&items[cursor.0]))
    }
}
