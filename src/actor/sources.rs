//! An instance's timers, streams and watches.
//!
//! They are polled in the actor's own task, and only when it is ready for another message. So they
//! need no room in the mailbox, reach the member of a group that set them, and have no message in
//! flight when they are cancelled. Each has its own waker, so a wake-up costs one poll however many
//! there are.

use super::letter::Envelope;
use super::seat::SeatRef;
use super::{Actor, StopReason, deadlock};
use crate::primitives::{Arc, AtomicBool};
use crate::queue::SegQueue;
use crate::wait::{Caller, Kind, budget};
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};
use std::task::{Context, Poll, Wake, Waker};

/// How many sources may turn out to have nothing before the mailbox gets its turn.
const FRUITLESS_POLLS: usize = 32;

/// Names a timer, an attached stream or a watch, for [`Context::cancel`](super::Context::cancel).
/// See [`Context`](super::Context) for an example.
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

/// What a source has to give.
pub(super) enum Step<A: Actor> {
    Next(Envelope<A>),
    Last(Envelope<A>),
    End,
}

type Source<A> = Box<dyn FnMut(&mut Context<'_>) -> Poll<Step<A>> + Send>;

/// The sources that have been woken, and the task that will poll them.
struct Due {
    ids: SegQueue<SourceId>,
    seat: SeatRef,
}

/// The waker of one source.
struct Alarm {
    id: SourceId,
    /// Whether the id is in the queue.
    queued: AtomicBool,
    due: Arc<Due>,
}

impl Alarm {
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

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.wake_by_ref();
    }

    fn wake_by_ref(self: &Arc<Self>) {
        if self.enqueue() {
            self.due.seat.wake();
        }
    }
}

struct Entry<A: Actor> {
    source: Source<A>,
    alarm: Arc<Alarm>,
    waker: Waker,
}

/// See the module's description.
pub(super) struct Sources<A: Actor> {
    entries: BTreeMap<SourceId, Entry<A>>,
    /// What the actor has sent itself with no delay. Their ids are due.
    letters: BTreeMap<SourceId, Envelope<A>>,
    /// Once the mailbox has run out, the first id that is too late to be drained.
    cut_off: Option<SourceId>,
    due: Arc<Due>,
    /// Whether the task has yielded since a source last had a turn.
    yielded: bool,
}

impl<A: Actor> Sources<A> {
    pub(super) fn new(seat: &SeatRef) -> Self {
        let due = Arc::new(Due { ids: SegQueue::new(), seat: seat.clone() });
        Self {
            entries: BTreeMap::new(),
            letters: BTreeMap::new(),
            cut_off: None,
            due,
            yielded: false,
        }
    }

    pub(super) fn add(&mut self, source: Source<A>) -> SourceId {
        let id = SourceId::next();
        let due = Arc::clone(&self.due);
        let alarm = Arc::new(Alarm { id, queued: AtomicBool::new(false), due });
        alarm.enqueue();
        self.entries.insert(id, Entry { source, waker: Waker::from(Arc::clone(&alarm)), alarm });
        id
    }

    /// Adds a source of one letter that is due now.
    pub(super) fn post(&mut self, letter: Envelope<A>) -> SourceId {
        let id = SourceId::next();
        self.letters.insert(id, letter);
        self.due.ids.push(id);
        id
    }

    pub(super) fn remove(&mut self, id: SourceId) -> bool {
        self.entries.remove(&id).is_some() || self.letters.remove(&id).is_some()
    }

    /// The next letter that was posted before the first call of this. Later ones are left, or an
    /// actor that keeps sending to itself could never be stopped.
    pub(super) fn drain(&mut self) -> Option<Envelope<A>> {
        let cut_off = *self.cut_off.get_or_insert_with(SourceId::next);
        self.letters.first_entry().filter(|first| *first.key() < cut_off).map(|it| it.remove())
    }

    pub(super) fn discard_letters(&mut self, reason: &StopReason) {
        while let Some((_, letter)) = self.letters.pop_first() {
            letter.discard(&self.due.seat.status, reason);
        }
    }

    /// The next message of any source. They take turns.
    pub(super) fn poll(&mut self, context: &mut Context<'_>) -> Poll<Envelope<A>> {
        if self.due.ids.is_empty() {
            return Poll::Pending;
        }
        if budget::must_yield(Kind::Future, &mut self.yielded, || true) {
            return Caller::future(context).yield_now();
        }
        self.yielded = false;
        for _ in 0..FRUITLESS_POLLS {
            let Some(id) = self.due.ids.pop() else { return Poll::Pending };
            if let Some(letter) = self.letters.remove(&id) {
                return Poll::Ready(letter);
            }
            let Some(Entry { source, alarm, waker }) = self.entries.get_mut(&id) else { continue };
            // AcqRel pairs with the swap in `enqueue`.
            alarm.queued.swap(false, AcqRel);
            match deadlock::on_the_side(|| source(&mut Context::from_waker(waker))) {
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

impl<A: Actor> Drop for Sources<A> {
    fn drop(&mut self) {
        // Letters are left only if the runtime dropped the task.
        self.discard_letters(&StopReason::Killed);
    }
}
