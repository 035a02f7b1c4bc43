//! The queue of jobs from outside the pool.
//!
//! A ring takes them while it has room, which needs no allocation. Beyond that they go to a chain,
//! and keep going there until it is empty again, so the ring always holds the oldest.
//!
//! The capacity binds only those who ask for it. They check and push under one lock, so together
//! they never exceed it.

use super::raw::Entry;
use crate::primitives::{Mutex, MutexGuard, contain};
use crate::queue::{Chain, Ring};
use crate::wait::{Look, Miss, Refusal, WaitList, insist};
use crossbeam_utils::CachePadded;

/// The ring's slots, of 24 bytes each.
const RING_SLOTS: usize = if cfg!(miri) { 32 } else { 1024 };

/// See the module's description.
pub(super) struct Inbox {
    ring: Ring<Entry>,
    overflow: Chain<Entry>,
    pub(super) capacity: usize,
    /// Held from finding room to filling it, and while closing.
    gate: CachePadded<Mutex<()>>,
    /// Waiting for room. The pops and closes of both queues are their N1.
    pub(super) submitters: WaitList,
}

impl Inbox {
    pub(super) fn new(capacity: usize) -> Self {
        Self {
            ring: Ring::new(RING_SLOTS),
            overflow: Chain::new(),
            capacity,
            gate: CachePadded::new(Mutex::new(())),
            submitters: WaitList::with_room(capacity),
        }
    }

    /// Queues `entry` whatever the capacity, or hands it back if the inbox is closed.
    #[inline]
    pub(super) fn push(&self, entry: Entry) -> Result<(), Entry> {
        let mut entry = Some(entry);
        if !self.overflow.is_empty()
            || insist(|| self.ring.push(&mut entry, Look::Glance)) == Err(Refusal::Unavailable)
        {
            let _ = insist(|| self.overflow.push(&mut entry, 1));
        }
        entry.map_or(Ok(()), |entry| {
            // Waits out a close that has reached only the overflow, so that `is_closed` agrees.
            drop(self.gate.lock());
            Err(entry)
        })
    }

    /// Finds room beyond what is `claimed`. While the guard lives, one push is within the capacity and will succeed.
    pub(super) fn admit(&self, claimed: usize) -> Result<MutexGuard<'_, ()>, Miss> {
        let gate = self.gate.lock();
        if self.is_closed() {
            Err(Miss::Closed)
        } else if self.room() <= claimed {
            Err(Miss::Unavailable)
        } else {
            Ok(gate)
        }
    }

    /// Takes the oldest job. A glance may miss one that is behind a push in progress.
    #[inline]
    pub(super) fn pop(&self, look: Look) -> Option<Entry> {
        let mut entry = None;
        if insist(|| self.ring.pop(&mut entry, look)).is_err() && !self.overflow.is_empty() {
            let _ = insist(|| self.overflow.pop(&mut entry, look));
        }
        entry
    }

    /// Wakes a submitter for the room that a pop has made. It is a step of its own because a waker
    /// can run any code, so the worker has to be busy by then, and to have claimed the job.
    #[inline]
    pub(super) fn announce_room(&self) {
        contain(|| self.submitters.notify(1));
    }

    pub(super) fn len(&self) -> usize {
        self.ring.len() + self.overflow.len()
    }

    pub(super) fn room(&self) -> usize {
        self.capacity.saturating_sub(self.len())
    }

    pub(super) fn close(&self) -> bool {
        let _gate = self.gate.lock();
        self.overflow.close();
        self.ring.close()
    }

    pub(super) fn is_closed(&self) -> bool {
        self.ring.is_closed()
    }
}
