//! What all the handles of one channel share, and the choice between its two flavours.
//!
//! Messages travel in `Option`s that the caller owns. A failed send leaves its message there, and a
//! large message is not copied from frame to frame.

use super::buffer::Buffer;
use super::buffered::Buffered;
use crate::queue::{Chain, Exchange, Pledge, Seat};
use crate::sync::{AtomicUsize, each_despite_panics};
use crate::wait::{Caller, Closed, Kind, Look, Refusal, WaitList, Waiter, insist};
use std::mem::ManuallyDrop;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::task::Poll;

#[expect(clippy::large_enum_variant, reason = "the usual flavour stays inline, to save a pointer")]
pub(super) enum Flavour<T> {
    Buffered(Buffered<T>),
    Rendezvous(Box<Exchange<T>>),
}

/// See the module's description.
#[repr(C)]
pub(super) struct Shared<T> {
    /// These two change with every clone, so they sit beside the `Arc`'s own counts.
    pub(super) senders: Handles,
    pub(super) receivers: Handles,
    /// Waiting for the channel to close.
    pub(super) closing: WaitList,
    pub(super) flavour: Flavour<T>,
}

impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}
impl<T> UnwindSafe for Progress<T> {}
impl<T> RefUnwindSafe for Progress<T> {}

/// One operation's progress. Most finish at their first attempt, so it starts as a single word that
/// says "none", and has no destructor for the fast path to run: its owner ends it with a `cancel_`
/// method of [`Shared`] unless it [`is_fresh`](Self::is_fresh).
pub(super) struct Progress<T>(ManuallyDrop<Option<Wait<T>>>);

/// The state of a wait, on whichever flavour.
pub(super) struct Wait<T> {
    pub(super) waiter: Waiter,
    pub(super) seat: Seat<T>,
}

impl<T> Progress<T> {
    #[inline]
    pub(super) fn new() -> Self {
        Self(ManuallyDrop::new(None))
    }

    #[inline]
    pub(super) fn is_fresh(&self) -> bool {
        self.0.is_none()
    }

    /// Runs one poll of the wait. Once that is ready, the progress is fresh again.
    #[inline]
    pub(super) fn drive<R>(&mut self, poll: impl FnOnce(&mut Wait<T>) -> Poll<R>) -> Poll<R> {
        let outcome = poll(
            self.0.get_or_insert_with(|| Wait { waiter: Waiter::default(), seat: Seat::FRESH }),
        );
        if outcome.is_ready() {
            // A finished wait holds nothing.
            *self = Self::new();
        }
        outcome
    }

    fn end(&mut self, cancel: impl FnOnce(&mut Wait<T>)) {
        if let Some(mut wait) = self.0.take() {
            cancel(&mut wait);
        }
    }
}

impl<T> Shared<T> {
    /// `None` is unbounded.
    #[inline]
    pub(super) fn new(capacity: Option<usize>) -> Self {
        let flavour = match capacity {
            Some(0) => Flavour::Rendezvous(Box::new(Exchange::new())),
            Some(capacity) => Flavour::Buffered(Buffered::new(Buffer::bounded(capacity))),
            None => Flavour::Buffered(Buffered::new(Buffer::Chain(Chain::new()))),
        };
        Self {
            senders: Handles::one(),
            receivers: Handles::one(),
            closing: WaitList::new(),
            flavour,
        }
    }

    /// The fast path of every waiting send: one attempt, which says whether it sent the message.
    #[inline]
    pub(super) fn send_at_once(&self, message: &mut Option<T>, kind: Kind) -> bool {
        matches!(&self.flavour, Flavour::Buffered(channel)
            if Waiter::may_go_ahead(&channel.senders, kind) && channel.push(message, Look::Glance).is_ok())
    }

    /// The fast path of every waiting receive.
    #[inline]
    pub(super) fn recv_at_once(&self, message: &mut Option<T>, kind: Kind) -> bool {
        matches!(&self.flavour, Flavour::Buffered(channel)
            if Waiter::may_go_ahead(&channel.receivers, kind) && channel.pop(message, Look::Glance).is_ok())
    }

    #[inline]
    pub(super) fn try_send(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        match &self.flavour {
            Flavour::Buffered(channel) => insist(|| channel.push(message, Look::Sure)),
            Flavour::Rendezvous(exchange) => exchange.try_put(message),
        }
    }

    #[inline]
    pub(super) fn try_recv(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        match &self.flavour {
            Flavour::Buffered(channel) => insist(|| channel.pop(message, Look::Sure)),
            Flavour::Rendezvous(exchange) => exchange.try_take(message),
        }
    }

    #[inline(never)]
    pub(super) fn poll_send(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        progress.drive(|wait| match &self.flavour {
            Flavour::Buffered(channel) => channel.poll_push(&mut wait.waiter, message, caller),
            Flavour::Rendezvous(exchange) => exchange.poll_put(&mut wait.seat, message, caller),
        })
    }

    #[inline(never)]
    pub(super) fn poll_recv(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        progress.drive(|wait| match &self.flavour {
            Flavour::Buffered(channel) => channel.poll_pop(&mut wait.waiter, message, caller),
            Flavour::Rendezvous(exchange) => exchange.poll_take(&mut wait.seat, message, caller),
        })
    }

    /// Ends a send. Its message is in `message` afterwards, unless a rendezvous has just taken it.
    #[cold]
    pub(super) fn cancel_send(&self, progress: &mut Progress<T>, message: &mut Option<T>) {
        progress.end(|wait| match &self.flavour {
            Flavour::Buffered(channel) => wait.waiter.cancel(&channel.senders),
            Flavour::Rendezvous(exchange) => exchange.cancel_put(&mut wait.seat, message),
        });
    }

    /// Ends a receive. Only a thread's, on a rendezvous, can turn out to have a message.
    #[cold]
    pub(super) fn cancel_recv(&self, progress: &mut Progress<T>, message: &mut Option<T>) {
        progress.end(|wait| match &self.flavour {
            Flavour::Buffered(channel) => wait.waiter.cancel(&channel.receivers),
            Flavour::Rendezvous(exchange) => exchange.cancel_take(&mut wait.seat, message),
        });
    }

    /// Sends `message`, and leaves in its place the one that had to make room, if any.
    pub(super) fn force_send(&self, message: &mut Option<T>) -> Result<(), Closed> {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.force_push(message),
            Flavour::Rendezvous(exchange) => match exchange.try_put(message) {
                Ok(()) | Err(Refusal::Unavailable) => Ok(()),
                Err(Refusal::Closed) => Err(Closed),
            },
        }
    }

    /// Sets room aside. It must go to `send_reserved` or `release`.
    pub(super) fn try_reserve(&self) -> Result<Pledge<T>, Refusal> {
        match &self.flavour {
            Flavour::Buffered(channel) => {
                insist(|| channel.buffer.reserve()).map(|()| Pledge::NONE)
            }
            Flavour::Rendezvous(exchange) => exchange.try_pledge(),
        }
    }

    /// Sets room aside, waiting for it. It must go to `send_reserved` or `release`.
    pub(super) fn poll_reserve(
        &self,
        progress: &mut Progress<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<Pledge<T>, Closed>> {
        progress.drive(|wait| match &self.flavour {
            Flavour::Buffered(channel) => {
                channel.poll_reserve(&mut wait.waiter, caller).map_ok(|()| Pledge::NONE)
            }
            Flavour::Rendezvous(exchange) => exchange.poll_pledge(&mut wait.seat, caller),
        })
    }

    #[cold]
    pub(super) fn cancel_reserve(&self, progress: &mut Progress<T>) {
        progress.end(|wait| match &self.flavour {
            Flavour::Buffered(channel) => wait.waiter.cancel(&channel.senders),
            Flavour::Rendezvous(exchange) => drop(exchange.cancel_pledge(&mut wait.seat)),
        });
    }

    /// Sends `message` into reserved room. It stays where it is if the channel is closed.
    pub(super) fn send_reserved(&self, mut room: Pledge<T>, message: &mut Option<T>) {
        match &self.flavour {
            Flavour::Buffered(channel) => drop(channel.push_reserved(message)),
            Flavour::Rendezvous(exchange) => drop(exchange.put_pledged(&mut room, message)),
        }
    }

    /// Gives back reserved room.
    pub(super) fn release(&self, mut room: Pledge<T>) {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.release(),
            Flavour::Rendezvous(_) => room.release(),
        }
    }

    /// Returns whether this call was the one that closed the channel.
    pub(super) fn close(&self) -> bool {
        /// Wakes the list afterwards, even if a waker panics first.
        struct Notify<'a>(&'a WaitList);

        impl Drop for Notify<'_> {
            fn drop(&mut self) {
                self.0.notify_all();
            }
        }

        let _notify = Notify(&self.closing);
        match &self.flavour {
            Flavour::Buffered(channel) => channel.close(),
            Flavour::Rendezvous(exchange) => exchange.close(),
        }
    }

    /// Closes the channel and drops its backlog, all of it even if a waker or a message panics.
    pub(super) fn abandon(&self) {
        let mut closed = false;
        each_despite_panics(|| {
            if !std::mem::replace(&mut closed, true) && !self.is_closed() {
                self.close();
            }
            self.try_recv(&mut None).is_ok()
        });
    }

    pub(super) fn is_closed(&self) -> bool {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.buffer.is_closed(),
            Flavour::Rendezvous(exchange) => exchange.is_closed(),
        }
    }

    pub(super) fn len(&self) -> usize {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.buffer.len(),
            Flavour::Rendezvous(exchange) => exchange.len(),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.buffer.is_full(),
            Flavour::Rendezvous(_) => true,
        }
    }

    pub(super) fn capacity(&self) -> Option<usize> {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.buffer.capacity(),
            Flavour::Rendezvous(_) => Some(0),
        }
    }

    /// The `Debug` output of a handle called `name`.
    pub(super) fn describe(
        &self,
        name: &str,
        formatter: &mut std::fmt::Formatter<'_>,
    ) -> std::fmt::Result {
        formatter
            .debug_struct(name)
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .field("closed", &self.is_closed())
            .finish()
    }
}

/// The number of strong handles on one side. Each also holds the `Arc`, which guards against overflow.
pub(super) struct Handles(AtomicUsize);

impl Handles {
    fn one() -> Self {
        Self(AtomicUsize::new(1))
    }

    #[inline]
    pub(super) fn add(&self) {
        // Relaxed: the handle being cloned keeps the count above zero.
        self.0.fetch_add(1, Relaxed);
    }

    /// Adds a handle unless the last one has gone, after which the count stays zero.
    pub(super) fn revive(&self) -> bool {
        // Relaxed: only the count's own order matters.
        self.0.fetch_update(Relaxed, Relaxed, |count| (count > 0).then(|| count + 1)).is_ok()
    }

    /// Returns whether that was the last handle.
    #[inline]
    pub(super) fn remove(&self) -> bool {
        // AcqRel pairs with the other removals: what they did comes before the close.
        self.0.fetch_sub(1, AcqRel) == 1
    }

    pub(super) fn count(&self) -> usize {
        // Acquire pairs with `remove`.
        self.0.load(Acquire)
    }
}
