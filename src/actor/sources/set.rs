//! An instance's timers, streams and watches.
//!
//! They are polled in the actor's own task, and only when it is ready for another message. So they
//! need no room in the mailbox, reach the member of a group that set them, and have no message in
//! flight when they are cancelled. Each has its own waker, so a wake-up costs one poll however many
//! there are.

use crate::actor::cell::{ActorCell, MemberRef, current};
use crate::actor::reason::StopReason;
use crate::primitives::{Arc, AtomicBool};
use crate::queue::SegQueue;
use crate::wait::{Caller, Kind, budget};
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::task::{Context, Poll, Wake, Waker};

/// How many sources may turn out to have nothing before the mailbox gets its turn.
const FRUITLESS_POLLS: usize = 32;

/// Names a timer, an attached stream or a watch, for [`Context::cancel`](crate::actor::Context::cancel).
/// See [`Context`](crate::actor::Context) for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(u64);

impl SourceId {
    fn next() -> Self {
        // Shared by all actors, so that one instance's id means nothing to another.
        static NEXT: std::sync::atomic::AtomicU64 = std::sync::atomic::AtomicU64::new(0);
        // Relaxed: only the counter's own order matters.
        Self(NEXT.fetch_add(1, Relaxed))
    }
}

/// A message that can become a dead letter.
pub(crate) trait Discard: Send + 'static {
    fn discard(self, actor: &ActorCell, reason: &StopReason);
}

/// What a source has to give.
pub(crate) enum Step<E> {
    Next(E),
    Last(E),
    End,
}

type Source<E> = Box<dyn FnMut(&mut Context<'_>) -> Poll<Step<E>> + Send>;

/// The sources that have been woken, and the task that will poll them.
struct Due {
    ids: SegQueue<SourceId>,
    member: MemberRef,
}

/// The waker of one source.
struct SourceWaker {
    id: SourceId,
    /// Whether the id is in the queue.
    queued: AtomicBool,
    due: Arc<Due>,
}

impl SourceWaker {
    /// Returns whether the source was not due already.
    fn enqueue(&self) -> bool {
        // AcqRel pairs with the swap in `poll`: the poll after that swap sees what woke us.
        let fresh = !self.queued.swap(true, AcqRel);
        if fresh {
            self.due.ids.push(self.id);
        }
        fresh
    }
}

impl Wake for SourceWaker {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.enqueue() {
            self.due.member.wake();
        }
    }
}

struct Entry<E: Discard> {
    source: Source<E>,
    alarm: Arc<SourceWaker>,
    waker: Waker,
}

/// See the module's description.
pub(crate) struct Sources<E: Discard> {
    entries: BTreeMap<SourceId, Entry<E>>,
    /// What the actor has sent itself with no delay. Their ids are due.
    envelopes: BTreeMap<SourceId, E>,
    /// Once the mailbox has run out, the first id that is too late to be drained.
    cut_off: Option<SourceId>,
    due: Arc<Due>,
    /// Whether the task has yielded since a source last had a turn.
    yielded: bool,
}

impl<E: Discard> Sources<E> {
    pub(crate) fn new(member: &MemberRef) -> Self {
        let due = Arc::new(Due { ids: SegQueue::new(), member: member.clone() });
        Self {
            entries: BTreeMap::new(),
            envelopes: BTreeMap::new(),
            cut_off: None,
            due,
            yielded: false,
        }
    }

    pub(crate) fn add(&mut self, source: Source<E>) -> SourceId {
        let id = SourceId::next();
        let due = Arc::clone(&self.due);
        let alarm = Arc::new(SourceWaker { id, queued: AtomicBool::new(false), due });
        alarm.enqueue();
        self.entries.insert(id, Entry { source, waker: Waker::from(Arc::clone(&alarm)), alarm });
        id
    }

    /// Adds a source of one envelope that is due now.
    pub(crate) fn post(&mut self, envelope: E) -> SourceId {
        let id = SourceId::next();
        self.envelopes.insert(id, envelope);
        self.due.ids.push(id);
        id
    }

    pub(crate) fn remove(&mut self, id: SourceId) -> bool {
        self.entries.remove(&id).is_some() || self.envelopes.remove(&id).is_some()
    }

    /// The next envelope that was posted before the first call of this. Later ones are left, or an
    /// actor that keeps sending to itself could never be stopped.
    pub(crate) fn drain(&mut self) -> Option<E> {
        let cut_off = *self.cut_off.get_or_insert_with(SourceId::next);
        self.envelopes.first_entry().filter(|first| *first.key() < cut_off).map(|it| it.remove())
    }

    pub(crate) fn discard_posted(&mut self, reason: &StopReason) {
        while let Some((_, envelope)) = self.envelopes.pop_first() {
            envelope.discard(&self.due.member.cell, reason);
        }
    }

    /// The next message of any source. They take turns.
    pub(crate) fn poll(&mut self, context: &mut Context<'_>) -> Poll<E> {
        if self.due.ids.is_empty() {
            return Poll::Pending;
        }
        if budget::must_yield(Kind::Future, &mut self.yielded, || true) {
            return Caller::future(context).yield_now();
        }
        self.yielded = false;
        for _ in 0..FRUITLESS_POLLS {
            let Some(id) = self.due.ids.pop() else { return Poll::Pending };
            if let Some(envelope) = self.envelopes.remove(&id) {
                return Poll::Ready(envelope);
            }
            let Some(Entry { source, alarm, waker }) = self.entries.get_mut(&id) else { continue };
            // AcqRel pairs with the swap in `enqueue`.
            alarm.queued.swap(false, AcqRel);
            match current::on_the_side(|| source(&mut Context::from_waker(waker))) {
                Poll::Pending => {}
                Poll::Ready(Step::Next(envelope)) => {
                    alarm.enqueue();
                    return Poll::Ready(envelope);
                }
                Poll::Ready(Step::Last(envelope)) => {
                    self.remove(id);
                    return Poll::Ready(envelope);
                }
                Poll::Ready(Step::End) => drop(self.remove(id)),
            }
        }
        Caller::future(context).yield_now()
    }
}

impl<E: Discard> Drop for Sources<E> {
    fn drop(&mut self) {
        // Envelopes are left only if the runtime dropped the task.
        self.discard_posted(&StopReason::Killed);
    }
}
