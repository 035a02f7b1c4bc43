//! A set of things to poll, each with its own waker, so that a wake-up costs one poll however many
//! there are.

use super::id::SourceId;
use crate::actor::cell::MemberRef;
use crate::primitives::{Arc, AtomicBool, Mutex};
use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering::AcqRel;
use std::task::{Wake, Waker};

/// The queue keeps room for this many ids, and gives back the rest once it is empty.
const KEPT_IDS: usize = 64;

/// The entries that have been woken, and the task that will poll them.
struct Queue {
    ids: Mutex<VecDeque<SourceId>>,
    member: MemberRef,
}

struct EntryWaker {
    id: SourceId,
    /// Whether the id is in the queue.
    queued: AtomicBool,
    queue: Arc<Queue>,
}

impl EntryWaker {
    /// Returns whether the entry was not queued already.
    fn enqueue(&self) -> bool {
        // AcqRel pairs with the swap in `next`: the poll after that swap sees what woke us.
        let fresh = !self.queued.swap(true, AcqRel);
        if fresh {
            self.queue.ids.lock().push_back(self.id);
        }
        fresh
    }
}

impl Wake for EntryWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.enqueue() {
            self.queue.member.wake();
        }
    }
}

pub(super) struct Entry<T> {
    pub(super) value: T,
    pub(super) waker: Waker,
    state: Arc<EntryWaker>,
}

impl<T> Entry<T> {
    /// Gives it another turn, after those that are queued.
    pub(super) fn requeue(&self) {
        self.state.enqueue();
    }
}

/// See the module's description.
pub(super) struct ReadySet<T> {
    entries: BTreeMap<SourceId, Entry<T>>,
    queue: Arc<Queue>,
}

impl<T> ReadySet<T> {
    pub(super) fn new(member: &MemberRef) -> Self {
        let queue = Queue { ids: Mutex::new(VecDeque::new()), member: member.clone() };
        Self { entries: BTreeMap::new(), queue: Arc::new(queue) }
    }

    pub(super) fn member(&self) -> &MemberRef {
        &self.queue.member
    }

    /// Adds an entry, which is queued for its first poll.
    pub(super) fn insert(&mut self, id: SourceId, value: T) {
        let queue = Arc::clone(&self.queue);
        let state = Arc::new(EntryWaker { id, queued: AtomicBool::new(false), queue });
        state.enqueue();
        self.entries.insert(id, Entry { value, waker: Waker::from(Arc::clone(&state)), state });
    }

    pub(super) fn get_mut(&mut self, id: SourceId) -> Option<&mut T> {
        self.entries.get_mut(&id).map(|entry| &mut entry.value)
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry<T>> {
        self.entries.values()
    }

    /// Its id may stay in the queue, where it is passed over.
    pub(super) fn remove(&mut self, id: SourceId) -> Option<T> {
        self.entries.remove(&id).map(|entry| entry.value)
    }

    pub(super) fn pop(&mut self) -> Option<T> {
        self.entries.pop_first().map(|(_, entry)| entry.value)
    }

    /// How many turns it takes to reach every entry that has been woken so far.
    pub(super) fn queued(&self) -> usize {
        let mut ids = self.queue.ids.lock();
        if ids.is_empty() {
            ids.shrink_to(KEPT_IDS);
        }
        ids.len()
    }

    /// Takes one turn. Its entry must be polled, if it is still there.
    pub(super) fn next(&mut self) -> Option<(SourceId, &mut Entry<T>)> {
        let id = self.queue.ids.lock().pop_front()?;
        let entry = self.entries.get_mut(&id)?;
        // AcqRel pairs with the swap in `enqueue`.
        entry.state.queued.swap(false, AcqRel);
        Some((id, entry))
    }
}
