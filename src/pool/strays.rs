//! Forks that no worker's deque can hold, because it is not working for their family.

use super::raw::Fork;
use super::sleep::Family;
use crate::primitives::{AtomicBool, Mutex};
use std::collections::VecDeque;
use std::collections::btree_map::{BTreeMap, Entry};
use std::sync::atomic::Ordering::Relaxed;

/// See the module's description.
pub(super) struct Strays {
    /// No queue is empty, so a family's memory goes with its last stray.
    families: Mutex<BTreeMap<Family, VecDeque<Fork>>>,
    /// Whether there are any. Written under the lock, and ordered by the fences in `sleep`.
    any: AtomicBool,
}

impl Strays {
    pub(super) fn new() -> Self {
        Self { families: Mutex::new(BTreeMap::new()), any: AtomicBool::new(false) }
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        !self.any.load(Relaxed)
    }

    pub(super) fn has(&self, family: Family) -> bool {
        !self.is_empty() && self.families.lock().contains_key(&family)
    }

    pub(super) fn extend(&self, forks: impl IntoIterator<Item = Fork>) {
        let mut families = self.families.lock();
        for fork in forks {
            families.entry(fork.family()).or_default().push_back(fork);
        }
        self.any.store(!families.is_empty(), Relaxed);
    }

    /// Takes the newest stray of `family`, or the oldest of any one family.
    #[inline]
    pub(super) fn pop(&self, family: Option<Family>) -> Option<Fork> {
        if self.is_empty() {
            return None;
        }
        let mut families = self.families.lock();
        let key = family.or_else(|| families.keys().next().copied())?;
        let Entry::Occupied(mut queue) = families.entry(key) else { return None };
        let forks = queue.get_mut();
        let fork = if family.is_some() { forks.pop_back() } else { forks.pop_front() };
        if forks.is_empty() {
            queue.remove();
            self.any.store(!families.is_empty(), Relaxed);
        }
        fork
    }
}
