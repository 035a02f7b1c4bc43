//! The waiters for one condition, oldest first.
//!
//! A waiter that finds nobody else takes the [`Slot`]. The others go in a [`Queue`] under a lock. So
//! the order is: those in the queue who are back after being overtaken, the slot, and the rest. The
//! list owns its entries: a forgotten future leaves a stale waker, which uses up one wake-up.
//!
//! # No wake-up is lost
//!
//! A waiter **(W1)** takes the slot or the lock with a `SeqCst` swap, and **(W2)** looks at the
//! structure again with a `SeqCst` load. A notifier **(N1)** changes the structure with a `SeqCst`
//! read-modify-write and **(N2)** reads the slot's word and the lock's with `SeqCst`. If N2 comes
//! after W1 in the single order of `SeqCst` operations, it finds the waiter and wakes someone.
//! Otherwise N1 is before W2, which sees the change.
//!
//! Wakers are cloned, woken and dropped outside the lock.

use super::budget::Refusals;
use super::caller::Caller;
use super::claims::Claims;
use super::lock::FlagLock;
use super::queue::{Entry, Key, Queue};
use super::slot::{Slot, Word};
use super::spin::Spin;
use super::waiter::{Line, Standing};
use crate::primitives::each_despite_panics;
use std::task::{Poll, Waker};

/// Woken waiters that may be slow to come, or never come, before any holds back a unit. More wakes
/// more in vain. Set by the fan-in loop of the service race.
const SLACK: usize = 2;

/// Names one stay on a list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ticket(Place);

#[derive(Clone, Copy, Debug)]
enum Place {
    Slot(Word),
    Queue { key: Key, reliable: bool },
}

/// The waiter that is first in line.
enum First {
    Slot(Word),
    /// It has been taken out of the queue.
    Queue(Entry),
}

/// See the module's description.
pub(crate) struct WaitList {
    slot: Slot,
    /// Made for the first waiter that needs it.
    queue: FlagLock<Option<Box<Queue>>>,
    pub(crate) claims: Claims,
    spin: Spin,
    /// Whether a waiter that is cancelled leaves its waker in the slot.
    keeps_waker: bool,
    expects_waves: bool,
}

impl WaitList {
    #[inline]
    pub(crate) fn new() -> Self {
        Self::with_room(1)
    }

    /// A list whose waiters can find as many as `room` units at a time.
    #[inline]
    pub(crate) fn with_room(room: usize) -> Self {
        Self {
            slot: Slot::new(),
            queue: FlagLock::new(None),
            claims: Claims::default(),
            spin: Spin::new(room),
            keeps_waker: false,
            expects_waves: false,
        }
    }

    /// Keeps the waker of a cancelled waiter until [`notify_all`](Self::notify_all), since the idle
    /// branch of a `select!` comes straight back.
    #[inline]
    pub(crate) fn keeping_wakers(self) -> Self {
        Self { keeps_waker: true, ..self }
    }

    /// Has its waiters pause as [`Spin::for_receivers`] says.
    #[inline]
    pub(crate) fn for_receivers(self) -> Self {
        Self { spin: self.spin.for_receivers(), ..self }
    }

    /// Chooses whether to keep the storage of the very first crowd.
    #[inline]
    pub(crate) fn expecting_waves(self, expects_waves: bool) -> Self {
        Self { expects_waves, ..self }
    }

    /// Wakes up to `count` waiters. Call it after the `SeqCst` read-modify-write (N1) that gave
    /// them something to do.
    #[inline(always)]
    pub(crate) fn notify(&self, count: usize) {
        self.notify_up_to(count, || usize::MAX);
    }

    /// Like [`notify`](Self::notify), but wakes nobody while the waiters that are on their way
    /// outnumber the `units` there are, as they soon do if a running caller takes each one. A
    /// sleeping claimant lifts that limit, since only a woken one has anything kept for it.
    #[inline(always)]
    pub(crate) fn notify_up_to(&self, count: usize, units: impl Fn() -> usize) {
        // N2.
        if !self.queue.is_idle() {
            self.wake_in_order(count, &units);
        } else if let word = self.slot.load()
            && word.is_waiting()
        {
            self.wake_slot(word);
        }
    }

    #[inline(never)]
    fn wake_slot(&self, word: Word) {
        if std::thread::panicking() {
            // A destructor is passing a wake-up on, and must not panic a second time.
            self.wake_in_order(1, &|| usize::MAX);
        } else {
            self.slot.wake(word);
        }
    }

    /// Wakes every waiter, under the same rule as [`notify`](Self::notify), and keeps no waker.
    #[inline]
    pub(crate) fn notify_all(&self) {
        // N2.
        if !self.queue.is_idle() || self.slot.load().is_waiting() || self.slot.has_waker() {
            let mut steps =
                [|list: &Self| list.notify(usize::MAX), |list: &Self| list.slot.clear()]
                    .into_iter();
            each_despite_panics(|| steps.next().map(|step| step(self)).is_some());
        }
    }

    /// Wakes them even if some of their wakers panic.
    #[inline(never)]
    fn wake_in_order(&self, mut count: usize, units: &dyn Fn() -> usize) {
        // A stream that is polled from inside `wake` joins again, so the round needs an end.
        let mut left = None;
        each_despite_panics(|| {
            if count == 0 || left == Some(0) {
                return false;
            }
            let first = self.queue.with(|queue| {
                left = Some(left.map_or(queue.as_deref().map_or(0, Queue::len), |left| left - 1));
                let spare = queue.as_ref().and_then(|queue| queue.on_their_way.checked_sub(SLACK));
                if spare.is_some_and(|spare| spare >= units()) && !self.claims.has_sleeper() {
                    return None;
                }
                self.take_first(queue.as_deref_mut())
            });
            match first {
                Some(First::Queue(entry)) => {
                    count -= usize::from(entry.reliable);
                    entry.waker.into_iter().for_each(Waker::wake);
                }
                Some(First::Slot(word)) => {
                    count -= usize::from(word.is_reliable());
                    if !self.slot.wake(word) {
                        count += usize::from(word.is_reliable());
                        left = left.map(|left| left + 1);
                    }
                }
                None => return false,
            }
            true
        });
    }

    #[inline]
    fn take_first(&self, queue: Option<&mut Queue>) -> Option<First> {
        let (word, front) = (self.slot.load(), queue.as_deref().and_then(Queue::front));
        if word.is_waiting() && front.is_none_or(|front| front.standing == Standing::New) {
            return Some(First::Slot(word));
        }
        let queue = queue?;
        let entry = queue.pop_front()?;
        queue.on_their_way += usize::from(entry.reliable);
        if entry.standing == Standing::Claimant {
            self.claims.note_wake();
        }
        Some(First::Queue(entry))
    }

    /// Shows `access` the entry of a waiter in the queue. If there is none, that waiter has now seen
    /// its wake-up.
    #[inline]
    fn find<R>(&self, reliable: bool, access: impl FnOnce(&mut Queue) -> Option<R>) -> Option<R> {
        self.queue.with(|queue| {
            let queue = queue.as_deref_mut()?;
            let found = access(queue);
            queue.on_their_way -= usize::from(reliable && found.is_none());
            found
        })
    }

    /// Parks a clone of the caller's waker, and leaves any spare one in `waker`.
    #[inline(never)]
    fn join_with_clone(
        &self,
        caller: Caller<'_>,
        standing: Standing,
        last: Option<&Ticket>,
        fits_slot: bool,
        waker: &mut Option<Waker>,
    ) -> Ticket {
        let reliable = caller.kind().is_reliable() || standing == Standing::Claimant;
        let last = last.map(|ticket| ticket.0);
        if !fits_slot && matches!(last, Some(Place::Slot(_))) {
            self.slot.clear();
        }
        *waker = Some(caller.waker.clone());
        if fits_slot && let Some(word) = self.slot.join(waker, reliable) {
            return Ticket(Place::Slot(word));
        }
        self.queue.with(|queue| {
            let queue = queue.get_or_insert_with(|| Box::new(Queue::new(self.expects_waves)));
            let key = match last {
                Some(Place::Queue { key, .. }) => key,
                from_slot => queue.next_key(from_slot.is_some()),
            };
            queue.insert(Entry { key, waker: waker.take(), reliable, standing });
            Ticket(Place::Queue { key, reliable })
        })
    }

    #[inline(never)]
    fn renew_slowly(&self, ticket: Ticket, waker: &Waker) -> bool {
        let (key, reliable) = match ticket.0 {
            Place::Slot(word) => return self.slot.renew(word, waker),
            Place::Queue { key, reliable } => (key, reliable),
        };
        let is_current =
            |entry: &mut Entry| entry.waker.as_ref().is_some_and(|it| it.will_wake(waker));
        match self.find(reliable, |queue| queue.find(key).map(is_current)) {
            Some(false) => {
                let mut waker = Some(waker.clone());
                let swap = |entry: &mut Entry| std::mem::swap(&mut entry.waker, &mut waker);
                let swapped = self.queue.with(|queue| queue.as_mut()?.find(key).map(swap));
                // This may panic, and the cancel that follows would count the wake-up again.
                drop(waker);
                swapped.or_else(|| self.find(reliable, |_| None)).is_some()
            }
            found => found.is_some(),
        }
    }

    #[inline(never)]
    fn leave_queue(&self, key: Key, reliable: bool) -> bool {
        self.find(reliable, |queue| queue.remove(key)).is_some()
    }
}

impl Line for WaitList {
    type Ticket = Ticket;

    #[inline]
    fn claims(&self) -> &Claims {
        &self.claims
    }

    #[inline]
    fn spin(&self) -> &Spin {
        &self.spin
    }

    #[inline(always)]
    fn join(
        &self,
        caller: Caller<'_>,
        standing: Standing,
        last: Option<&Ticket>,
    ) -> (Ticket, Option<Waker>) {
        let fits_slot = standing != Standing::Claimant && self.queue.is_idle();
        if fits_slot
            && let Some(word) = self.slot.join_again(caller.waker, caller.kind().is_reliable())
        {
            return (Ticket(Place::Slot(word)), None);
        }
        let mut waker = None;
        (self.join_with_clone(caller, standing, last, fits_slot, &mut waker), waker)
    }

    #[inline]
    fn was_woken(&self, ticket: &Ticket) -> bool {
        matches!(ticket.0, Place::Slot(word) if !self.slot.holds(word))
    }

    #[inline]
    fn renew(&self, ticket: &Ticket, waker: &Waker) -> bool {
        matches!(ticket.0, Place::Slot(word) if self.slot.holds_with(word, waker))
            || self.renew_slowly(*ticket, waker)
    }

    #[inline]
    fn leave(&self, ticket: Ticket) -> bool {
        match ticket.0 {
            Place::Slot(word) => {
                let left = self.slot.leave(word);
                if left && !self.keeps_waker {
                    self.slot.clear();
                }
                left
            }
            Place::Queue { key, reliable } => self.leave_queue(key, reliable),
        }
    }

    #[inline]
    fn notify_one(&self) {
        self.notify(1);
    }
}

/// A wait for a condition whose every change wakes the whole list. Dropping it leaves the list.
pub(crate) struct Listener<'a> {
    list: &'a WaitList,
    ticket: Option<Ticket>,
    refusals: Refusals,
}

// No user code runs under the list's lock, so a panic cannot leave it broken.
impl std::panic::UnwindSafe for Listener<'_> {}
impl std::panic::RefUnwindSafe for Listener<'_> {}

impl<'a> Listener<'a> {
    #[inline]
    pub(crate) fn new(list: &'a WaitList) -> Self {
        Self { list, ticket: None, refusals: Refusals::NONE }
    }

    /// Ready once the condition `holds`, which must read it with `SeqCst`.
    pub(crate) fn poll_until(&mut self, caller: Caller<'_>, holds: impl Fn() -> bool) -> Poll<()> {
        if !holds() {
            if !self.ticket.is_some_and(|ticket| self.list.renew(&ticket, caller.waker)) {
                let (ticket, _spare) = self.list.join(caller, Standing::New, None);
                self.ticket = Some(ticket);
            }
            if !holds() {
                return Poll::Pending;
            }
        }
        self.ticket.take().map(|ticket| self.list.leave(ticket));
        self.refusals.poll_charge(caller)
    }
}

impl Drop for Listener<'_> {
    #[inline]
    fn drop(&mut self) {
        self.ticket.map(|ticket| self.list.leave(ticket));
    }
}
