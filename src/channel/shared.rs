//! What all the handles of one channel share, and the choice between its two flavours.
//!
//! Messages travel in `Option`s that the caller owns. A failed send leaves its message there, and a
//! large message is not copied from frame to frame.

use super::buffered::{Buffered, Pop, Push};
use super::progress::{Progress, Wait};
use crate::primitives::{Handles, each_despite_panics};
use crate::queue::{Exchange, Pledge};
use crate::wait::{
    Caller, Claims, Closed, Kind, Operation, Quick, Refusal, WaitList, Waiter, insist,
};
use std::panic::{RefUnwindSafe, UnwindSafe};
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
    pub(super) capacity: Option<usize>,
    /// Waiting for the channel to close.
    pub(super) closing: WaitList,
    pub(super) flavour: Flavour<T>,
}

impl<T> UnwindSafe for Shared<T> {}
impl<T> RefUnwindSafe for Shared<T> {}

impl<T> Shared<T> {
    #[inline(always)]
    pub(super) fn new(flavour: Flavour<T>, capacity: Option<usize>) -> Self {
        let (senders, receivers) = (Handles::one(), Handles::one());
        Self { senders, receivers, capacity, closing: WaitList::new(), flavour }
    }

    /// The first attempt of a waiting send, and no more.
    #[inline(always)]
    pub(super) fn send_at_once(&self, message: &mut Option<T>, kind: Kind) -> Quick {
        let Flavour::Buffered(channel) = &self.flavour else { return Quick::Declined };
        Waiter::at_once(&channel.senders, kind, &mut Push(channel, message))
    }

    /// The first attempt of a waiting receive, and no more.
    #[inline(always)]
    pub(super) fn recv_at_once(&self, message: &mut Option<T>, kind: Kind) -> Quick {
        let Flavour::Buffered(channel) = &self.flavour else { return Quick::Declined };
        Waiter::at_once(&channel.receivers, kind, &mut Pop(channel, message))
    }

    #[inline]
    pub(super) fn try_send(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        match self.send_at_once(message, Kind::Thread) {
            Quick::Done => Ok(()),
            _ => self.try_send_slowly(message),
        }
    }

    #[inline(never)]
    fn try_send_slowly(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        match &self.flavour {
            Flavour::Buffered(channel) => {
                insist(|| Push(channel, message).attempt(channel.senders.claims.count()))
            }
            Flavour::Rendezvous(exchange) => exchange.try_put(message),
        }
    }

    /// It takes a message even if that is claimed, since `Empty` has to be true.
    #[inline]
    pub(super) fn try_recv(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        match self.recv_at_once(message, Kind::Thread) {
            Quick::Done => Ok(()),
            _ => self.recv_leaving(message, |_| 0),
        }
    }

    /// The last attempt of a timed receive, which leaves claimed messages alone.
    pub(super) fn recv_in_turn(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        self.recv_leaving(message, Claims::count)
    }

    #[inline(never)]
    fn recv_leaving(
        &self,
        message: &mut Option<T>,
        claimed: impl Fn(&Claims) -> usize,
    ) -> Result<(), Refusal> {
        match &self.flavour {
            Flavour::Buffered(channel) => {
                insist(|| Pop(channel, message).attempt(claimed(&channel.receivers.claims)))
            }
            Flavour::Rendezvous(exchange) => exchange.try_take(message),
        }
    }

    #[inline(always)]
    pub(super) fn poll_send(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        match if progress.has_begun() {
            Quick::Declined
        } else {
            self.send_at_once(message, caller.kind())
        } {
            Quick::Done => Poll::Ready(Ok(())),
            first => self.wait_to_send(progress, message, caller, first),
        }
    }

    #[inline(never)]
    pub(super) fn wait_to_send(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
        first: Quick,
    ) -> Poll<Result<(), Closed>> {
        match &self.flavour {
            Flavour::Buffered(channel) => progress.wait(|waiter| {
                waiter.poll(&channel.senders, caller, Push(channel, message), first)
            }),
            Flavour::Rendezvous(exchange) => {
                progress.visit(|visit| exchange.poll_put(visit, message, caller))
            }
        }
    }

    #[inline(always)]
    pub(super) fn poll_recv(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        match if progress.has_begun() {
            Quick::Declined
        } else {
            self.recv_at_once(message, caller.kind())
        } {
            Quick::Done => Poll::Ready(Ok(())),
            first => self.wait_to_recv(progress, message, caller, first),
        }
    }

    #[inline(never)]
    pub(super) fn wait_to_recv(
        &self,
        progress: &mut Progress<T>,
        message: &mut Option<T>,
        caller: Caller<'_>,
        first: Quick,
    ) -> Poll<Result<(), Closed>> {
        match &self.flavour {
            Flavour::Buffered(channel) => progress.wait(|waiter| {
                waiter.poll(&channel.receivers, caller, Pop(channel, message), first)
            }),
            Flavour::Rendezvous(exchange) => {
                progress.visit(|visit| exchange.poll_take(visit, message, caller))
            }
        }
    }

    /// Ends a send. Its message is in `message` afterwards, unless a rendezvous has just taken it.
    #[inline(never)]
    pub(super) fn cancel_send(&self, progress: &mut Progress<T>, message: &mut Option<T>) {
        match (&self.flavour, progress.state()) {
            (Flavour::Buffered(channel), Wait::Buffered(waiter)) => waiter.cancel(&channel.senders),
            (Flavour::Rendezvous(exchange), Wait::Rendezvous(visit)) => {
                exchange.cancel_put(visit, message)
            }
            _ => {}
        }
        *progress = Progress::new();
    }

    /// Ends a receive. Only a thread's, on a rendezvous, can turn out to have a message.
    #[inline(never)]
    pub(super) fn cancel_recv(&self, progress: &mut Progress<T>, message: &mut Option<T>) {
        match (&self.flavour, progress.state()) {
            (Flavour::Buffered(channel), Wait::Buffered(waiter)) => {
                waiter.cancel(&channel.receivers)
            }
            (Flavour::Rendezvous(exchange), Wait::Rendezvous(visit)) => {
                exchange.cancel_take(visit, message)
            }
            _ => {}
        }
        *progress = Progress::new();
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
                insist(|| channel.ring.reserve(1, channel.senders.claims.count()))
                    .map(|()| Pledge::NONE)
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
        match &self.flavour {
            Flavour::Buffered(channel) => progress
                .wait(|waiter| channel.poll_reserve(waiter, caller))
                .map_ok(|()| Pledge::NONE),
            Flavour::Rendezvous(exchange) => {
                progress.visit(|visit| exchange.poll_pledge(visit, caller))
            }
        }
    }

    #[inline]
    pub(super) fn cancel_reserve(&self, progress: &mut Progress<T>) {
        match (&self.flavour, progress.state()) {
            (Flavour::Buffered(channel), Wait::Buffered(waiter)) => waiter.cancel(&channel.senders),
            (Flavour::Rendezvous(exchange), Wait::Rendezvous(visit)) => {
                drop(exchange.cancel_pledge(visit))
            }
            _ => {}
        }
        *progress = Progress::new();
    }

    /// Sends `message` into reserved room. It stays where it is if the channel is closed.
    pub(super) fn send_reserved(&self, mut room: Pledge<T>, message: &mut Option<T>) {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.push_reserved(message),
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
            Flavour::Buffered(channel) => channel.ring.is_closed(),
            Flavour::Rendezvous(exchange) => exchange.is_closed(),
        }
    }

    pub(super) fn len(&self) -> usize {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.ring.len(),
            Flavour::Rendezvous(exchange) => exchange.len(),
        }
    }

    pub(super) fn is_full(&self) -> bool {
        match &self.flavour {
            Flavour::Buffered(channel) => channel.ring.room() <= channel.senders.claims.count(),
            Flavour::Rendezvous(_) => true,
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
            .field("capacity", &self.capacity)
            .field("closed", &self.is_closed())
            .finish()
    }
}
