//! The queue of jobs from outside the pool.
//!
//! A ring takes them while it has room, which needs no lock and no allocation. Beyond that they go
//! to an overflow, and keep going there until it is empty again, so the ring always holds the oldest.
//! A worker that finds the ring empty refills it from the overflow.
//!
//! A job takes up room until it is claimed, whether by a worker or through its handle. The latter
//! leaves a spent entry behind. The ring can hold only so many, and the overflow is purged of them.
//!
//! The capacity binds only those who ask for it. They check and push under the overflow's lock, so
//! together they never exceed it.

use super::raw::Entry;
use crate::primitives::{AtomicUsize, Mutex, MutexGuard, contain};
use crate::queue::Ring;
use crate::wait::{Look, Miss, WaitList, insist};
use crossbeam_utils::CachePadded;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

/// The ring's slots, of 24 bytes each. The overflow may keep as many when it is empty.
const RING_SLOTS: usize = if cfg!(miri) { 32 } else { 1024 };

/// The entries that one refill moves. More takes the lock less often, and holds it for longer.
const REFILL: usize = 64;

/// See the module's description.
pub(super) struct Inbox {
    ring: Ring<Entry>,
    /// Also locked from finding room to filling it, and while closing.
    overflow: CachePadded<Mutex<VecDeque<Entry>>>,
    /// The overflow's length, stored under its lock.
    overflowed: CachePadded<AtomicUsize>,
    /// The jobs that have taken room, and those that have given it back. They are apart so that
    /// producers and workers write to different cache lines. Both wrap.
    entered: CachePadded<AtomicUsize>,
    left: CachePadded<AtomicUsize>,
    pub(super) capacity: usize,
    /// Waiting for room. The additions to `left`, and the close of the ring, are their N1.
    pub(super) submitters: WaitList,
}

/// Room for one job, in an inbox that stays open meanwhile.
pub(super) struct Room<'a> {
    inbox: &'a Inbox,
    overflow: MutexGuard<'a, VecDeque<Entry>>,
}

impl Room<'_> {
    pub(super) fn fill(mut self, entry: Entry) {
        self.inbox.entered.fetch_add(1, SeqCst);
        if let Err(entry) = self.inbox.push_to_ring(entry) {
            self.inbox.push_to_overflow(&mut self.overflow, entry);
        }
    }
}

impl Inbox {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            ring: Ring::new(RING_SLOTS),
            overflow: CachePadded::new(Mutex::new(VecDeque::new())),
            overflowed: CachePadded::default(),
            entered: CachePadded::default(),
            left: CachePadded::default(),
            capacity,
            submitters: WaitList::with_room(capacity),
        }
    }

    /// Queues `entry` whatever the capacity, or hands it back if the inbox is closed.
    #[inline]
    pub(super) fn push(&self, entry: Entry) -> Result<(), Entry> {
        self.entered.fetch_add(1, SeqCst);
        self.push_to_ring(entry).or_else(|entry| {
            let mut overflow = self.overflow.lock();
            if self.is_closed() {
                self.left.fetch_add(1, SeqCst);
                return Err(entry);
            }
            self.push_to_overflow(&mut overflow, entry);
            Ok(())
        })
    }

    /// Fails if the ring is full or closed, or older entries are in the overflow.
    #[inline]
    fn push_to_ring(&self, entry: Entry) -> Result<(), Entry> {
        let mut entry = Some(entry);
        if self.overflowed() == 0 {
            let _ = insist(|| self.ring.push(&mut entry, Look::Glance));
        }
        entry.map_or(Ok(()), Err)
    }

    fn push_to_overflow(&self, overflow: &mut VecDeque<Entry>, entry: Entry) {
        overflow.push_back(entry);
        self.publish(overflow);
    }

    /// Call after changing the overflow. It also gives back the memory of a burst.
    fn publish(&self, overflow: &mut VecDeque<Entry>) {
        if overflow.capacity() > RING_SLOTS.max(4 * overflow.len()) {
            overflow.shrink_to(2 * overflow.len());
        }
        // Release pairs with the Acquire in `overflowed`: what has been moved is seen in the ring.
        self.overflowed.store(overflow.len(), Release);
    }

    #[inline]
    fn overflowed(&self) -> usize {
        self.overflowed.load(Acquire)
    }

    /// Finds room beyond what is `claimed`.
    pub(super) fn admit(&self, claimed: usize) -> Result<Room<'_>, Miss> {
        let overflow = self.overflow.lock();
        if self.is_closed() {
            Err(Miss::Closed)
        } else if self.room() <= claimed {
            Err(Miss::Unavailable)
        } else {
            Ok(Room { inbox: self, overflow })
        }
    }

    /// Takes the oldest entry. A glance may miss one that is behind a push in progress.
    #[inline]
    pub(super) fn pop(&self, look: Look) -> Option<Entry> {
        self.pop_from_ring(look).or_else(|| (self.overflowed() > 0).then(|| self.refill(look))?)
    }

    #[inline]
    fn pop_from_ring(&self, look: Look) -> Option<Entry> {
        let mut entry = None;
        let _ = insist(|| self.ring.pop(&mut entry, look));
        entry
    }

    /// Takes the oldest entry, and moves the next few to the ring unless that is closed.
    #[inline(never)]
    fn refill(&self, look: Look) -> Option<Entry> {
        let mut overflow = self.overflow.lock();
        // Another worker may have just done it.
        if let Some(entry) = self.pop_from_ring(look) {
            return Some(entry);
        }
        let oldest = overflow.pop_front();
        for _ in 0..REFILL.min(overflow.len()) {
            let mut next = overflow.pop_front();
            let _ = insist(|| self.ring.push(&mut next, Look::Glance));
            if let Some(refused) = next {
                overflow.push_front(refused);
                break;
            }
        }
        self.publish(&mut overflow);
        oldest
    }

    /// Gives back the room of a job that has just been claimed, and wakes a submitter. A waker can
    /// run any code, so a worker has to be busy by then.
    #[inline]
    pub(super) fn release(&self) {
        self.left.fetch_add(1, SeqCst);
        contain(|| self.submitters.notify(1));
    }

    /// Drops the overflow's spent entries if they are most of it, which takes constant time for each.
    pub(super) fn purge(&self) {
        if self.overflowed() / 2 <= self.queued() + REFILL {
            return;
        }
        let mut overflow = self.overflow.lock();
        let (spent, live): (VecDeque<_>, _) = overflow.drain(..).partition(Entry::is_claimed);
        *overflow = live;
        self.publish(&mut overflow);
        // An entry can be the last owner of a result, so the lock goes first.
        drop(overflow);
        drop(spent);
    }

    /// Whether there are no entries, not even spent ones.
    pub(super) fn is_empty(&self) -> bool {
        // In this order, an entry on its way to the ring is seen in one or the other.
        self.overflowed() == 0 && self.ring.len() == 0
    }

    /// The jobs that take up room.
    pub(super) fn queued(&self) -> usize {
        // In this order, no job is seen to leave that was not seen to enter.
        let left = self.left.load(SeqCst);
        self.entered.load(SeqCst).wrapping_sub(left)
    }

    pub(super) fn room(&self) -> usize {
        self.capacity.saturating_sub(self.queued())
    }

    pub(super) fn close(&self) -> bool {
        let _overflow = self.overflow.lock();
        self.ring.close()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.ring.is_closed()
    }
}
