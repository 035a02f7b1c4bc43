//! The waiters that did not get a list's slot, in the order of their keys.

use super::lock::Contents;
use super::waiter::Standing;
use std::collections::VecDeque;
use std::task::Waker;

/// Entries whose storage is always kept, and the most that are kept for a crowd that comes in waves.
const FEW: usize = 4;
const WAVE: usize = 1024;

/// A waiter's place in line, which it keeps if it is overtaken.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Key(u64);

pub(super) struct Entry {
    pub(super) key: Key,
    /// `None` once the waiter has left. The gap is closed later, so that leaving stays cheap.
    pub(super) waker: Option<Waker>,
    pub(super) reliable: bool,
    pub(super) standing: Standing,
}

/// See the module's description.
pub(super) struct Queue {
    /// The front entry is never a gap.
    entries: VecDeque<Entry>,
    gaps: usize,
    /// Reliable waiters that have been woken from here, and have not seen that yet.
    pub(super) on_their_way: usize,
    keys: u64,
    /// The entries whose storage stays when the waiters have gone.
    kept: usize,
    has_shrunk: bool,
}

impl Queue {
    /// Unless it `expects_waves`, it keeps a crowd's storage only once it has needed it again.
    pub(super) fn new(expects_waves: bool) -> Self {
        let kept = if expects_waves { WAVE } else { FEW };
        Self {
            entries: VecDeque::new(),
            gaps: 0,
            on_their_way: 0,
            keys: 0,
            kept,
            has_shrunk: false,
        }
    }

    /// A key behind all others or, for a waiter `from_slot`, ahead of all that began here.
    #[inline]
    pub(super) fn next_key(&mut self, from_slot: bool) -> Key {
        self.keys += 1;
        Key(self.keys | u64::from(!from_slot) << 63)
    }

    #[inline]
    pub(super) fn insert(&mut self, entry: Entry) {
        if self.has_shrunk && self.entries.len() == self.entries.capacity() {
            self.kept = WAVE;
        }
        match entry.standing {
            Standing::New => self.entries.push_back(entry),
            _ => self.entries.insert(self.place_of(entry.key), entry),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(super) fn front(&self) -> Option<&Entry> {
        self.entries.front()
    }

    #[inline]
    pub(super) fn pop_front(&mut self) -> Option<Entry> {
        self.entries.pop_front().inspect(|_| self.tidy())
    }

    #[inline]
    pub(super) fn find(&mut self, key: Key) -> Option<&mut Entry> {
        let place = self.place_of(key);
        self.entries.get_mut(place).filter(|entry| entry.key == key)
    }

    /// Removes the entry with `key`, if it is still here, and returns its waker.
    pub(super) fn remove(&mut self, key: Key) -> Option<Waker> {
        let waker = self.find(key)?.waker.take()?;
        self.gaps += 1;
        self.tidy();
        Some(waker)
    }

    /// How many entries are ahead of `key`. For a waiter that has been woken, mostly none.
    #[inline]
    fn place_of(&self, key: Key) -> usize {
        match self.front() {
            Some(front) if front.key < key => self.entries.partition_point(|entry| entry.key < key),
            _ => 0,
        }
    }

    /// Closes gaps, and gives back storage that a burst of waiters left behind.
    #[inline]
    fn tidy(&mut self) {
        while self.gaps > 0 && self.entries.pop_front_if(|entry| entry.waker.is_none()).is_some() {
            self.gaps -= 1;
        }
        if self.gaps > self.entries.len() / 2 {
            self.entries.retain(|entry| entry.waker.is_some());
            self.gaps = 0;
        }
        let capacity = self.entries.capacity();
        if capacity > self.kept && self.entries.len() <= capacity / 4 {
            self.entries.shrink_to(self.kept.max(self.entries.len() * 2));
            self.has_shrunk = true;
        }
    }
}

impl Contents for Option<Box<Queue>> {
    #[inline]
    fn is_empty(&self) -> bool {
        self.as_ref().is_none_or(|queue| queue.entries.is_empty())
    }
}
