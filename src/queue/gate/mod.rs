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
//! # Keeping a place
//!
//! An event has no way to join at the front, so waiters that have been overtaken listen to a third,
//! which is notified first.

#![forbid(unsafe_code)]

mod wait;

#[cfg(feature = "tokio")]
pub(crate) use wait::wait_timeout;
pub(crate) use wait::{Gated, Side, Wait, poll, try_now, wait, wait_blocking};

use crate::primitives::{Arc, AtomicBool, AtomicUsize, Mutex, each_despite_panics};
use crate::wait::{Caller, Claims, Spin, Standing};
use event_listener::{EventListener, IntoNotification, Listener};
use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::task::{Context, Wake, Waker};

/// Due wakers whose storage is kept, so that waking in a steady state does not allocate.
const KEPT_WAKERS: usize = 16;

/// What a gate shares with its relays.
struct Shared {
    /// Wakers that have been notified and not yet woken. Whoever notifies empties it afterwards.
    due: Mutex<VecDeque<Waker>>,
    claims: Claims,
}

/// Stands in for a waiter's waker under the event's mutex.
struct Relay {
    /// `None` once notified.
    waker: Mutex<Option<Waker>>,
    standing: Standing,
    shared: Arc<Shared>,
}

impl Relay {
    fn take_waker(&self) -> Option<Waker> {
        let mut waker = self.waker.lock();
        if self.standing == Standing::Claimant && waker.is_some() {
            self.shared.claims.note_wake();
        }
        waker.take()
    }
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        let waker = self.take_waker();
        self.shared.due.lock().extend(waker);
    }
}

/// An event, and at least as many as it has listeners not yet notified.
#[derive(Default)]
struct Event {
    event: event_listener::Event,
    unnotified: AtomicUsize,
}

impl Event {
    #[inline]
    fn is_occupied(&self) -> bool {
        // N2: SeqCst pairs with W1, for a structure that orders the two that way.
        self.unnotified.load(SeqCst) != 0
    }

    /// Returns how many it notified.
    fn notify(&self, count: usize) -> usize {
        if count == 0 || !self.is_occupied() {
            return 0;
        }
        // The event needs no fence of its own, and a count that is late to fall costs a look.
        let notified = self.event.notify(count.additional().relaxed());
        self.unnotified.fetch_sub(notified, Relaxed);
        notified
    }
}

/// Which of a gate's events a waiter listens to.
#[derive(Clone, Copy)]
enum Tier {
    Overtaken,
    New,
    Streams,
}

/// One stay at a gate. It must end in [`Gate::leave`], or with a wake-up that has been seen.
pub(crate) struct Ticket {
    /// `None` if it was notified before the relay could be registered.
    listener: Option<EventListener>,
    relay: Arc<Relay>,
    tier: Tier,
}

impl Ticket {
    /// Gives it a new waker. Returns `false` if it has been notified already.
    fn renew(&self, waker: &Waker) -> bool {
        // Declared first, so that whichever waker ends up here is dropped after the lock's release.
        let mut spare = waker.clone();
        let mut current = self.relay.waker.lock();
        current.as_mut().map(|current| std::mem::swap(current, &mut spare)).is_some()
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        // Dropping the listener would pass its wake-up on, and leave that waker in `due`.
        self.listener.take().map(Listener::discard);
    }
}

/// The waiters for one condition.
pub(crate) struct Gate {
    /// One for each [`Tier`].
    events: [Event; 3],
    shared: Arc<Shared>,
    spin: Spin,
    /// About how many units there are, while any is claimed. See `wait::attempt_counted`.
    units: AtomicUsize,
    /// Whether that count has refused a caller since the structure last did.
    doubted: AtomicBool,
}

impl Gate {
    /// A gate whose waiters can find as many as `room` units at a time.
    pub(crate) fn new(room: usize) -> Self {
        Self {
            events: Default::default(),
            shared: Arc::new(Shared {
                due: Mutex::new(VecDeque::new()),
                claims: Claims::default(),
            }),
            spin: Spin::new(room),
            units: AtomicUsize::new(0),
            doubted: AtomicBool::new(false),
        }
    }

    /// Announces one more unit: wakes one future or thread, and every stream. Call it with no lock
    /// held.
    #[inline]
    pub(crate) fn notify_one(&self) {
        if self.shared.claims.count() > 0 {
            // Relaxed: only an estimate.
            self.units.fetch_add(1, Relaxed);
        }
        self.wake_one();
    }

    #[inline]
    fn wake_one(&self) {
        if self.events.iter().any(Event::is_occupied) {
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
        let [overtaken, new, streams] = &self.events;
        new.notify(count - overtaken.notify(count));
        streams.notify(usize::MAX);
        each_despite_panics(|| {
            let mut due = self.shared.due.lock();
            let (waker, more) = (due.pop_front(), !due.is_empty());
            if !more {
                due.shrink_to(KEPT_WAKERS);
            }
            drop(due);
            waker.into_iter().for_each(Waker::wake);
            more
        });
    }

    /// W1. It may return a spare waker too.
    fn join(&self, caller: Caller<'_>, standing: Standing) -> (Ticket, Option<Waker>) {
        let tier = match standing {
            _ if !caller.kind().is_reliable() => Tier::Streams,
            Standing::New => Tier::New,
            Standing::Overtaken | Standing::Claimant => Tier::Overtaken,
        };
        let waker = Mutex::new(Some(caller.waker.clone()));
        let relay = Arc::new(Relay { waker, standing, shared: Arc::clone(&self.shared) });
        let Event { event, unnotified } = &self.events[tier as usize];
        // SeqCst pairs with the load in `is_occupied`.
        unnotified.fetch_add(1, SeqCst);
        let mut listener = event.listen();
        let stand_in = Waker::from(Arc::clone(&relay));
        if Pin::new(&mut listener).poll(&mut Context::from_waker(&stand_in)).is_pending() {
            return (Ticket { listener: Some(listener), relay, tier }, None);
        }
        let spare = relay.take_waker();
        (Ticket { listener: None, relay, tier }, spare)
    }

    /// Ends a stay. Returns `false` if it has been notified.
    fn leave(&self, mut ticket: Ticket) -> bool {
        let left = !ticket.listener.take().is_none_or(Listener::discard);
        if left {
            // Relaxed: as in `Event::notify`.
            self.events[ticket.tier as usize].unnotified.fetch_sub(1, Relaxed);
        }
        left
    }
}
