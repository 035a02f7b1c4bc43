//! Waiting for "not empty" or "not full" through event-listener, for `BlockingQueue` and
//! `Awaitable`.
//!
//! A bare `Event` falls short in four ways, and a [`Gate`] makes up for each:
//!
//! - Notifying always takes its mutex. A count of the listeners not yet notified comes first.
//! - It runs wakers under that mutex, so one that polls its task would deadlock. It is only ever
//!   given a [`Relay`], which sets the real waker aside to be woken once the mutex is released.
//! - A notified listener that is never polled swallows later notifications. Ours are `additional`.
//! - A stream can be abandoned without being dropped, and would sit on its wake-up. Streams listen
//!   to a second event, and are all woken in addition to one future or thread.
//!
//! # No wake-up is lost
//!
//! A waiter **(W1)** raises the count and listens, **(W2)** calls [`Gated::catch_up`] and **(W3)**
//! tries again. A notifier **(N1)** changes the structure and **(N2)** reads the count. The structure
//! sees to it that W3 sees N1 or N2 sees the count. If N2 sees the count but the listener is not
//! there yet, the event's mutex puts N1 before W3.
//!
//! A wake-up only says "look again". A waiter uses it by making an attempt after it has seen it, and
//! one that leaves in any other way passes it on.
//!
//! # Fairness
//!
//! As on a channel, a running caller may overtake a waiter that has been woken, which then goes to the
//! back of the line. When a waiter that this keeps happening to is woken, new calls yield once before
//! they try. They never wait for it, so one that is not being polled cannot hold them up.

#![forbid(unsafe_code)]

mod wait;

#[cfg(feature = "tokio")]
pub(crate) use wait::wait_timeout;
pub(crate) use wait::{Gated, Side, Wait, wait, wait_blocking};

use crate::primitives::rare::Path;
use crate::primitives::{Arc, AtomicUsize, Mutex, each_despite_panics};
use crate::wait::{Caller, GiveWay, Kind};
use event_listener::{Event, EventListener, IntoNotification, Listener};
use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Context, Wake, Waker};

/// Due wakers whose storage is kept, so that waking in a steady state does not allocate.
const KEPT_WAKERS: usize = 16;

/// Wakers that have been notified and not yet woken. Whoever notifies empties it afterwards.
type Due = Mutex<VecDeque<Sleeper>>;

/// Whom to wake.
struct Sleeper {
    waker: Waker,
    /// Whether others should give way to it.
    starving: bool,
}

/// Stands in for a waiter's waker under the event's mutex.
struct Relay {
    /// `None` once notified.
    sleeper: Mutex<Option<Sleeper>>,
    due: Arc<Due>,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        let sleeper = self.sleeper.lock().take();
        self.due.lock().extend(sleeper);
    }
}

/// An event, and at least as many as it has listeners not yet notified.
struct Line {
    event: Event,
    unnotified: AtomicUsize,
}

impl Line {
    fn new() -> Self {
        Self { event: Event::new(), unnotified: AtomicUsize::new(0) }
    }

    #[inline]
    fn is_occupied(&self) -> bool {
        // N2: SeqCst pairs with W1, for a structure that orders the two that way.
        self.unnotified.load(SeqCst) != 0
    }

    fn notify(&self, count: usize) {
        if self.is_occupied() {
            // The event needs no fence of its own, and a count that is late to fall costs a look.
            self.unnotified.fetch_sub(self.event.notify(count.additional().relaxed()), Relaxed);
        }
    }
}

/// One stay at a gate. It must end in [`Gate::leave`], or with a wake-up that has been used.
struct Place {
    /// `None` if it was notified before the relay could be registered.
    listener: Option<EventListener>,
    relay: Arc<Relay>,
    kind: Kind,
}

impl Place {
    /// Whether it has been notified. If so, the change it was notified of is visible.
    fn was_woken(&self) -> bool {
        self.listener.is_none() || self.relay.sleeper.lock().is_none()
    }

    /// Gives the place a new waker. Returns `false` if it has been notified already.
    fn renew(&self, waker: &Waker) -> bool {
        // Declared first, so that whichever waker ends up here is dropped after the lock's release.
        let mut spare = waker.clone();
        let mut current = self.relay.sleeper.lock();
        current.as_mut().map(|current| std::mem::swap(&mut current.waker, &mut spare)).is_some()
    }
}

/// The waiters for one condition.
pub(crate) struct Gate {
    /// Futures and threads, which use a wake-up or pass it on.
    reliable: Line,
    streams: Line,
    due: Arc<Due>,
    /// Requested when a starving waiter is woken.
    give_way: GiveWay,
}

impl Gate {
    pub(crate) fn new() -> Self {
        let due = Arc::new(Mutex::new(VecDeque::new()));
        Self { reliable: Line::new(), streams: Line::new(), due, give_way: GiveWay::new() }
    }

    /// Wakes one future or thread, and every stream. Call it with no lock held.
    #[inline]
    pub(crate) fn notify_one(&self) {
        if self.reliable.is_occupied() || self.streams.is_occupied() {
            self.wake(1);
        }
    }

    /// Wakes every waiter at all of `gates`, even if some wakers panic.
    pub(crate) fn notify_all<const N: usize>(gates: [&Self; N]) {
        let mut gates = gates.into_iter();
        each_despite_panics(|| gates.next().map(|gate| gate.wake(usize::MAX)).is_some());
    }

    #[inline(never)]
    fn wake(&self, count: usize) {
        self.reliable.notify(count);
        self.streams.notify(usize::MAX);
        each_despite_panics(|| {
            let mut due = self.due.lock();
            let (sleeper, more) = (due.pop_front(), !due.is_empty());
            if !more {
                due.shrink_to(KEPT_WAKERS);
            }
            drop(due);
            if let Some(Sleeper { waker, starving }) = sleeper {
                if starving {
                    self.give_way.request();
                }
                waker.wake();
            }
            more
        });
    }

    fn line(&self, kind: Kind) -> &Line {
        if kind == Kind::Stream { &self.streams } else { &self.reliable }
    }

    /// W1.
    fn join(&self, caller: Caller<'_>, starving: bool) -> Place {
        let sleeper = Mutex::new(Some(Sleeper { waker: caller.waker.clone(), starving }));
        let relay = Arc::new(Relay { sleeper, due: Arc::clone(&self.due) });
        let line = self.line(caller.kind);
        // SeqCst pairs with the load in `is_occupied`.
        line.unnotified.fetch_add(1, SeqCst);
        let mut listener = line.event.listen();
        let stand_in = Waker::from(Arc::clone(&relay));
        let waiting =
            Pin::new(&mut listener).poll(&mut Context::from_waker(&stand_in)).is_pending();
        Place { listener: waiting.then_some(listener), relay, kind: caller.kind }
    }

    /// Ends a stay. A wake-up that it was sent goes to the next waiter, unless it has been `used`.
    fn leave(&self, place: Place, used: bool) {
        // Dropping the listener would pass the wake-up on too, but leave that waker in `due`.
        if !place.listener.is_none_or(Listener::discard) {
            // Relaxed: as in `Line::notify`.
            self.line(place.kind).unnotified.fetch_sub(1, Relaxed);
        } else if !used && place.kind != Kind::Stream {
            Path::PassedWakeUp.note();
            self.notify_one();
        }
    }
}
