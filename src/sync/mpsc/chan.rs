//! What the handles of one mpsc channel share, and how a sender gets its room.
//!
//! While nobody waits, a send is a push onto the growing ring. A sender that finds no room overdraws
//! its permits, which shuts out every newcomer, and joins the [`Waiters`]. Whoever makes room then
//! serves them in order. A served sender owns its permits, and pushes when it next runs.
//!
//! No wake-up is lost, by the proof in `wait::list`: a sender takes the waiters' lock (W1) and then
//! reads the ring's ends (W2); a pop or a release changes an end (N1) and then reads that lock (N2).
//! The waiters' lock is taken before the ring's.

use super::waiters::{Key, Waiters};
use crate::primitives::{Arc, AtomicU64, Handles, arc_in_place, each_despite_panics};
use crate::queue::GrowingRing;
use crate::sync::monitor::Monitor;
use crate::wait::{Caller, Closed, FlagLock, Quick, Refusal, Spin, WaitList, insist};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::task::{Poll, Waker, ready};
use std::{fmt, mem};

/// See the module's description. The ring keeps its ends off the cache lines on either side of it.
#[repr(C)]
pub(in crate::sync) struct Chan<T> {
    /// These two change with every clone, so they sit beside the `Arc`'s own counts.
    pub(super) senders: Handles,
    pub(super) weak_senders: Handles,
    /// Senders that are waiting for the channel to close.
    pub(super) closing: Monitor,
    pub(super) receiver: WaitList,
    pub(super) ring: GrowingRing<T>,
    waiters: FlagLock<Waiters>,
    /// Every waiter with a lower key has been served, or has left. Written under their lock.
    served: AtomicU64,
    /// What the senders have learnt about pausing.
    spin: Spin,
}

// No user code runs under a lock, so a panic cannot leave the channel broken.
impl<T> UnwindSafe for Chan<T> {}
impl<T> RefUnwindSafe for Chan<T> {}

/// How far a sender has got with its permits. Its owner ends it with [`Chan::withdraw`], or by
/// taking over the permits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sync) enum Claim {
    None,
    Waiting(Key),
    Held,
}

impl<T> Chan<T> {
    #[inline]
    pub(super) fn new(capacity: usize) -> Arc<Self> {
        arc_in_place(|| Self {
            senders: Handles::one(),
            weak_senders: Handles::none(),
            closing: Monitor::new(()),
            receiver: WaitList::with_room(capacity).for_receivers(),
            ring: GrowingRing::new(capacity),
            waiters: FlagLock::new(Waiters::default()),
            served: AtomicU64::new(0),
            spin: Spin::new(capacity),
        })
    }

    /// Sends `message` in the usual case, in a few instructions.
    #[inline(always)]
    pub(super) fn send_quickly(&self, message: &mut Option<T>) -> Quick {
        let outcome = self.ring.push_quickly(message);
        if outcome == Quick::Done {
            self.receiver.notify(1);
        }
        outcome
    }

    #[inline(never)]
    pub(super) fn try_send(&self, message: &mut Option<T>) -> Result<(), Refusal> {
        insist(|| self.ring.push(message, 0)).map(|_| self.receiver.notify(1))
    }

    pub(super) fn try_reserve(&self, count: usize) -> Result<(), Refusal> {
        match count {
            0 if self.ring.is_closed() => Err(Refusal::Closed),
            0 => Ok(()),
            _ => insist(|| self.ring.reserve(count, 0)),
        }
    }

    /// Sends `message` with a permit.
    #[inline]
    pub(in crate::sync) fn redeem(&self, message: &mut Option<T>) {
        self.ring.redeem(message);
        self.receiver.notify(1);
    }

    /// Gives back `count` permits.
    pub(super) fn release(&self, count: usize) {
        if count > 0 {
            self.ring.release(count);
            if self.ring.is_sealed() {
                self.receiver.notify(1);
            } else {
                self.announce_room();
            }
        }
    }

    /// Serves the waiters that there is now room for. Call it after the N1 that made the room.
    #[inline(always)]
    pub(super) fn announce_room(&self) {
        if !self.waiters.is_idle() {
            self.serve();
        }
    }

    #[inline(never)]
    fn serve(&self) {
        let mut more = true;
        each_despite_panics(|| {
            if mem::take(&mut more) {
                let waker = self.waiters.with(|waiters| {
                    let overdraft = self.ring.overdraft();
                    let (key, waker) = waiters.can_serve(overdraft).then(|| waiters.serve())??;
                    // Release pairs with the Acquire in `poll_claim`: the sender sees the room, and
                    // does not grow the ring.
                    self.served.store(key + 1, Release);
                    more = waiters.can_serve(overdraft);
                    waker
                });
                waker.into_iter().for_each(Waker::wake);
            }
            more
        });
    }

    /// Waits for `count` permits, which must not exceed the capacity. When it is ready, `claim` is
    /// `Held` or the channel is closed.
    #[inline]
    pub(in crate::sync) fn poll_claim(
        &self,
        claim: &mut Claim,
        count: usize,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        match *claim {
            Claim::None => return self.begin_claim(claim, count, caller),
            // Acquire pairs with the Release in `serve`.
            Claim::Waiting(key) if key < self.served.load(Acquire) => {}
            Claim::Waiting(key) => ready!(self.renew(key, caller.waker)),
            Claim::Held => return Poll::Ready(Ok(())),
        }
        if self.ring.is_closed() {
            self.withdraw(claim, count);
            return Poll::Ready(Err(Closed));
        }
        *claim = Claim::Held;
        Poll::Ready(Ok(()))
    }

    fn begin_claim(
        &self,
        claim: &mut Claim,
        count: usize,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        if count == 0 || self.waiters.is_idle() {
            match self.try_reserve(count) {
                Ok(()) => *claim = Claim::Held,
                Err(Refusal::Closed) => return Poll::Ready(Err(Closed)),
                Err(Refusal::Unavailable) => return self.join(claim, count, caller.waker),
            }
            return Poll::Ready(Ok(()));
        }
        self.join(claim, count, caller.waker)
    }

    /// Overdraws `count` permits, and joins the waiters unless there is room for them after all.
    #[inline]
    fn join(&self, claim: &mut Claim, count: usize, waker: &Waker) -> Poll<Result<(), Closed>> {
        let mut waker = Some(waker.clone());
        self.waiters.with(|waiters| {
            if self.ring.overdraw(count)? {
                *claim = Claim::Held;
                return Poll::Ready(Ok(()));
            }
            *claim = Claim::Waiting(waiters.push(count, waker.take()));
            Poll::Pending
        })
    }

    /// Sees to it that `key` wakes `waker`. Ready if it has been served, or the channel has closed.
    #[cold]
    fn renew(&self, key: Key, waker: &Waker) -> Poll<()> {
        let is_current = |waiters: &mut Waiters| waiters.waker(key).map(|it| it.will_wake(waker));
        let is_waiting = match self.waiters.with(is_current) {
            Some(false) => {
                let mut waker = waker.clone();
                let swap = |kept: &mut Waker| mem::swap(kept, &mut waker);
                self.waiters.with(|waiters| waiters.waker(key).map(swap)).is_some()
            }
            found => found.is_some(),
        };
        if is_waiting { Poll::Pending } else { Poll::Ready(()) }
    }

    /// Waits for room and sends `message`, which stays where it is if the channel is closed.
    #[inline(never)]
    pub(super) fn poll_send(
        &self,
        claim: &mut Claim,
        message: &mut Option<T>,
        caller: Caller<'_>,
    ) -> Poll<Result<(), Closed>> {
        if *claim != Claim::None {
            ready!(self.poll_claim(claim, 1, caller))?;
        } else if self.waiters.is_idle() && self.send_soon(message, caller) {
            return Poll::Ready(Ok(()));
        } else {
            ready!(self.join(claim, 1, caller.waker))?;
        }
        *claim = Claim::None;
        self.redeem(message);
        Poll::Ready(Ok(()))
    }

    /// Sends `message` if there is room, or if some comes during a pause that is worth making.
    #[inline]
    fn send_soon(&self, message: &mut Option<T>, caller: Caller<'_>) -> bool {
        let has_room = self.ring.room() > 0
            || self.spin.until(caller, Some(self.ring.popped()), || self.ring.room());
        has_room && self.try_send(message).is_ok()
    }

    /// Ends `claim`, and passes its permits on.
    #[inline(never)]
    pub(in crate::sync) fn withdraw(&self, claim: &mut Claim, count: usize) {
        let entry = match mem::replace(claim, Claim::None) {
            Claim::None => return,
            Claim::Waiting(key) => self.waiters.with(|waiters| waiters.remove(key)),
            Claim::Held => None,
        };
        let (count, _waker) = entry.unwrap_or((count, None));
        self.release(count);
    }

    /// Refuses later sends, and wakes every sender that is waiting. Permits stay good.
    pub(super) fn close(&self) {
        if !self.ring.close() {
            return;
        }
        let mut wakers = Vec::new().into_iter();
        if !self.waiters.is_idle() {
            wakers = self.waiters.with(|waiters| {
                let (cancelled, wakers) = waiters.close(self.ring.overdraft());
                self.ring.release(cancelled);
                wakers.into_iter()
            });
        }
        let mut closing = Some(&self.closing);
        each_despite_panics(|| {
            wakers
                .next()
                .map(Waker::wake)
                .or_else(|| closing.take().map(Monitor::notify_all))
                .is_some()
        });
    }

    #[inline]
    pub(super) fn drop_sender(&self) {
        if self.senders.remove() {
            // A permit borrows or owns a sender, so any that is still out has been forgotten.
            self.ring.seal();
            self.receiver.notify(1);
        }
    }

    /// The `Debug` output of a handle called `name`.
    pub(super) fn describe(&self, name: &str, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct(name);
        fields.field("len", &self.ring.len()).field("is_closed", &self.ring.is_closed()).finish()
    }
}

/// A [`Claim`] that is withdrawn when it is dropped.
pub(super) struct Claiming<'a, T> {
    chan: &'a Chan<T>,
    pub(super) claim: Claim,
    count: usize,
}

impl<'a, T> Claiming<'a, T> {
    #[inline]
    pub(super) fn new(chan: &'a Chan<T>, count: usize) -> Self {
        Self { chan, claim: Claim::None, count }
    }
}

impl<T> Drop for Claiming<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.claim != Claim::None {
            self.chan.withdraw(&mut self.claim, self.count);
        }
    }
}
