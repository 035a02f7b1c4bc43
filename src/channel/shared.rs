//! What all the handles of one channel share, and the choice between its two flavours.
//!
//! Messages travel in `Option`s that the caller owns. A failed send leaves its message there, and a
//! large message is not copied from frame to frame.

use super::buffer::Buffer;
use super::buffered::Buffered;
use super::progress::{Progress, Tried};
use crate::primitives::{AtomicUsize, each_despite_panics};
use crate::queue::{Chain, Exchange, Pledge};
use crate::wait::{Caller, Closed, Kind, Look, Refusal, WaitList, insist};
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

    /// The fast path of every waiting send: one attempt at most. After it has sent the message,
    /// `progress` is fresh. Otherwise, go on to [`poll_send`](Self::poll_send).
    #[inline]
    pub(super) fn send_at_once(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        kind: Kind,
    ) -> Result<(), Tried> {
        match &self.flavour {
            Flavour::Buffered(channel) if progress.may_try(&channel.senders, kind) => {
                progress.attempted(channel.push(message, Look::Glance))
            }
            _ => Err(Tried::No),
        }
    }

    /// The fast path of every waiting receive, like [`send_at_once`](Self::send_at_once).
    #[inline]
    pub(super) fn recv_at_once(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        kind: Kind,
    ) -> Result<(), Tried> {
        match &self.flavour {
            Flavour::Buffered(channel) if progress.may_try(&channel.receivers, kind) => {
                progress.attempted(channel.pop(message, Look::Glance))
            }
            _ => Err(Tried::No),
        }
    }

    /// Ready once there is a `message`, or the channel is closed and empty.
    #[inline]
    pub(super) fn advance_recv(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<()> {
        match self.recv_at_once(progress, message, caller.kind) {
            Ok(()) => Poll::Ready(()),
            Err(tried) => self.poll_recv(progress, message, caller, tried).map(drop),
        }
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
        tried: Tried,
    ) -> Poll<Result<(), Closed>> {
        progress.drive(|wait| match &self.flavour {
            Flavour::Buffered(channel) => {
                channel.poll_push(wait.waiter_after(tried), message, caller)
            }
            Flavour::Rendezvous(exchange) => exchange.poll_put(&mut wait.seat, message, caller),
        })
    }

    #[inline(never)]
    pub(super) fn poll_recv(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
        tried: Tried,
    ) -> Poll<Result<(), Closed>> {
        progress.drive(|wait| match &self.flavour {
            Flavour::Buffered(channel) => {
                channel.poll_pop(wait.waiter_after(tried), message, caller)
            }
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
