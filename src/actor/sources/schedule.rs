//! A priority queue whose entries can be cancelled.

use super::id::SourceId;
use std::collections::BTreeMap;

/// Values in the order of their keys, and then of their ids. A cancelled one leaves nothing behind.
pub(super) struct Schedule<K, V> {
    values: BTreeMap<(K, SourceId), V>,
    keys: BTreeMap<SourceId, K>,
}

impl<K: Copy + Ord, V> Schedule<K, V> {
    pub(super) fn new() -> Self {
        Self { values: BTreeMap::new(), keys: BTreeMap::new() }
    }

    pub(super) fn insert(&mut self, id: SourceId, key: K, value: V) {
        self.keys.insert(id, key);
        self.values.insert((key, id), value);
    }

    pub(super) fn remove(&mut self, id: SourceId) -> Option<V> {
        let key = self.keys.remove(&id)?;
        self.values.remove(&(key, id))
    }

    #[inline]
    pub(super) fn first_key(&self) -> Option<K> {
        self.values.first_key_value().map(|((key, _), _)| *key)
    }

    pub(super) fn pop(&mut self) -> Option<(SourceId, K, V)> {
        let ((key, id), value) = self.values.pop_first()?;
        self.keys.remove(&id);
        Some((id, key, value))
    }
}
