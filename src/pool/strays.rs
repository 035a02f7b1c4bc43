//! Forks that no worker's deque can hold, because it is not working for their family.
//!
//! A worker takes its own back before any other's, newest first, as it would from its deque. Otherwise
//! the early pieces of a loop could lie buried while every worker is busy with late ones.

use super::raw::Fork;
use super::sleep::Family;
use crate::primitives::{AtomicBool, Mutex};
use std::collections::VecDeque;
use std::collections::btree_map::{BTreeMap, Entry};
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering::Relaxed;

/// The worker whose deque a stray was moved from, if any.
pub(super) type Origin = Option<usize>;

type Families = BTreeMap<(Family, Origin), VecDeque<Fork>>;

fn keys_of(family: Family) -> RangeInclusive<(Family, Origin)> {
    (family, None)..=(family, Some(usize::MAX))
}

/// See the module's description.
pub(super) struct Strays {
    /// No queue is empty, so a family's memory goes with its last stray.
    families: Mutex<Families>,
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
        !self.is_empty() && self.families.lock().range(keys_of(family)).next().is_some()
    }

    pub(super) fn extend(&self, origin: Origin, forks: impl IntoIterator<Item = Fork>) {
        let mut families = self.families.lock();
        for fork in forks {
            families.entry((fork.family(), origin)).or_default().push_back(fork);
        }
        self.any.store(!families.is_empty(), Relaxed);
    }

    /// Takes the oldest stray of any one family.
    #[inline]
    pub(super) fn pop_any(&self) -> Option<Fork> {
        self.pop(|families| families.keys().next().copied(), VecDeque::pop_front)
    }

    /// Takes the newest stray of `family`, for the worker `index`.
    #[inline]
    pub(super) fn pop_kin(&self, family: Family, index: usize) -> Option<Fork> {
        let choose = |families: &Families| {
            let own = families.get_key_value(&(family, Some(index)));
            own.or_else(|| families.range(keys_of(family)).next()).map(|(key, _)| *key)
        };
        self.pop(choose, VecDeque::pop_back)
    }

    #[inline]
    fn pop(
        &self,
        choose: impl FnOnce(&Families) -> Option<(Family, Origin)>,
        take: fn(&mut VecDeque<Fork>) -> Option<Fork>,
    ) -> Option<Fork> {
        if self.is_empty() {
            return None;
        }
        let mut families = self.families.lock();
        let key = choose(&families)?;
        let Entry::Occupied(mut queue) = families.entry(key) else { return None };
        let forks = queue.get_mut();
        let fork = take(forks);
        if forks.is_empty() {
            queue.remove();
            self.any.store(!families.is_empty(), Relaxed);
        }
        fork
    }
}
