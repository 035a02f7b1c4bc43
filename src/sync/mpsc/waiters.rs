//! The senders that are waiting for room, oldest first.
//!
//! Each has overdrawn its permits from the ring already. What they ask for in all, less the ring's
//! overdraft, is the room that has come free for them, and it goes to the front.

use crate::wait::Contents;
use std::collections::VecDeque;
use std::task::Waker;

/// Entries whose storage is always kept. More holds memory for a crowd that has gone.
const KEPT: usize = 256;

/// A waiter's place in line. Keys rise.
pub(super) type Key = u64;

struct Entry {
    key: Key,
    /// The permits that it has overdrawn, or `None` if it has left. The gap is closed later, so that
    /// leaving stays cheap.
    permits: Option<usize>,
    waker: Option<Waker>,
}

/// See the module's description.
#[derive(Default)]
pub(super) struct Waiters {
    /// The front entry is never a gap.
    entries: VecDeque<Entry>,
    gaps: usize,
    next_key: Key,
    /// The sum of the entries' permits.
    demand: usize,
    /// Nobody is served after a close. Each waiter comes to remove its own entry.
    closed: bool,
}

impl Contents for Waiters {
    #[inline]
    fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }
}

impl Waiters {
    #[inline]
    pub(super) fn push(&mut self, permits: usize, waker: Option<Waker>) -> Key {
        let key = self.next_key;
        self.entries.push_back(Entry { key, permits: Some(permits), waker });
        self.next_key += 1;
        self.demand += permits;
        key
    }

    /// Whether there is room for the oldest waiter, given the ring's `overdraft`.
    #[inline]
    pub(super) fn can_serve(&self, overdraft: usize) -> bool {
        let wanted = self.entries.front().and_then(|front| front.permits);
        !self.closed && wanted.is_some_and(|wanted| wanted + overdraft <= self.demand)
    }

    /// Takes out the oldest waiter, whose permits are now its own.
    #[inline]
    pub(super) fn serve(&mut self) -> Option<(Key, Option<Waker>)> {
        let entry = self.entries.pop_front()?;
        self.demand -= entry.permits.unwrap_or(0);
        self.tidy();
        Some((entry.key, entry.waker))
    }

    fn find(&mut self, key: Key) -> Option<&mut Entry> {
        let place = self.entries.binary_search_by_key(&key, |entry| entry.key).ok()?;
        self.entries.get_mut(place)
    }

    /// The waker of `key`, if it is waiting and the channel is open.
    pub(super) fn waker(&mut self, key: Key) -> Option<&mut Waker> {
        self.find(key)?.waker.as_mut()
    }

    /// Removes `key` unless it has been served, and returns its permits and its waker.
    pub(super) fn remove(&mut self, key: Key) -> Option<(usize, Option<Waker>)> {
        let entry = self.find(key)?;
        let (permits, waker) = (entry.permits.take()?, entry.waker.take());
        self.demand -= permits;
        self.gaps += 1;
        self.tidy();
        Some((permits, waker))
    }

    /// Leaves each waiter only the permits that have room behind them. Returns how many that took
    /// away, and the wakers.
    pub(super) fn close(&mut self, overdraft: usize) -> (usize, Vec<Waker>) {
        let (demand, mut room) = (self.demand, self.demand.saturating_sub(overdraft));
        (self.demand, self.closed) = (room, true);
        for permits in self.entries.iter_mut().filter_map(|entry| entry.permits.as_mut()) {
            *permits = room.min(*permits);
            room -= *permits;
        }
        let wakers = self.entries.iter_mut().filter_map(|entry| entry.waker.take());
        (demand - self.demand, wakers.collect())
    }

    #[inline]
    fn tidy(&mut self) {
        if self.gaps > 0 {
            while self.entries.pop_front_if(|entry| entry.permits.is_none()).is_some() {
                self.gaps -= 1;
            }
            if self.gaps > self.entries.len() / 2 {
                self.entries.retain(|entry| entry.permits.is_some());
                self.gaps = 0;
            }
        }
        if self.entries.capacity() > KEPT.max(self.entries.len() * 4) {
            self.entries.shrink_to(KEPT.max(self.entries.len() * 2));
        }
    }
}
