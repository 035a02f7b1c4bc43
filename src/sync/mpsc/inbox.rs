//! The receiving end of an mpsc channel, bounded or not.
//!
//! It keeps its ticket when a receive is dropped, so the idle branch of a `select!` finds itself
//! still parked. The price is one wake-up in vain if nobody comes back.

use super::chan::Chan;
use crate::primitives::{Arc, Backoff, each_despite_panics};
use crate::queue::batch::{Append, Target};
use crate::wait::{Caller, Kind, Line, Miss, Refusal, Standing, Ticket, insist};
use std::task::{Poll, ready};

/// See the module's description. There is one for each channel.
pub(super) struct Inbox<T> {
    pub(super) chan: Arc<Chan<T>>,
    /// Its latest stay on the list, which may have ended in a wake-up.
    ticket: Option<Ticket>,
}

impl<T> Inbox<T> {
    #[inline]
    pub(super) fn new(chan: &Arc<Chan<T>>) -> Self {
        Self { chan: Arc::clone(chan), ticket: None }
    }

    #[inline(always)]
    fn attempt(&mut self, target: &mut impl Target<T>) -> Result<(), Miss> {
        // SAFETY: only the channel's one inbox pops, and this call has it to itself.
        unsafe { self.chan.ring.pop_alone(target) }.map(|_| self.chan.announce_room())
    }

    #[inline]
    pub(super) fn try_recv(&mut self, message: &mut Option<T>) -> Result<(), Refusal> {
        insist(|| self.attempt(message))
    }

    /// Ready once `target` has been given something, or there will never be anything.
    #[inline(always)]
    fn poll(&mut self, target: &mut impl Target<T>, caller: Caller<'_>) -> Poll<()> {
        match self.attempt(target) {
            Ok(()) | Err(Miss::Closed) => return Poll::Ready(()),
            Err(Miss::Unavailable) => {
                let (list, ring) = (&self.chan.receiver, &self.chan.ring);
                if self.ticket.as_ref().is_some_and(|it| !list.was_woken(it)) {
                    // Changing the waker is a new W1, so it looks again.
                    if self.is_parked(caller) && self.chan.ring.is_idle() {
                        return Poll::Pending;
                    }
                } else if caller.kind() != Kind::Thread
                    && list.spin().skip(caller, Some(ring.popped()))
                {
                    let (ticket, _spare) = list.join(caller, Standing::New, None);
                    self.ticket = Some(ticket);
                    if ring.is_idle() {
                        return Poll::Pending;
                    }
                }
            }
            Err(Miss::Busy) => {}
        }
        self.poll_slowly(target, caller)
    }

    /// Whether it is still on the list. If so, it is the caller that will be woken.
    #[inline(always)]
    fn is_parked(&mut self, caller: Caller<'_>) -> bool {
        let list = &self.chan.receiver;
        if !self.ticket.as_ref().is_some_and(|ticket| list.renew(ticket, caller.waker)) {
            self.ticket = None;
        }
        self.ticket.is_some()
    }

    #[inline(never)]
    fn poll_slowly(&mut self, target: &mut impl Target<T>, mut caller: Caller<'_>) -> Poll<()> {
        let (mut backoff, mut is_parked) = (Backoff::new(), self.is_parked(caller));
        loop {
            match self.attempt(target) {
                Ok(()) | Err(Miss::Closed) => return Poll::Ready(()),
                Err(Miss::Busy) if backoff.spin() => {}
                Err(Miss::Busy) => return caller.yield_now(),
                Err(Miss::Unavailable) if is_parked => return Poll::Pending,
                Err(Miss::Unavailable) => {
                    let (list, ring) = (&self.chan.receiver, &self.chan.ring);
                    let came = list.spin().until(caller, Some(ring.popped()), || ring.poppable());
                    caller = caller.spinning_if(false);
                    if !came {
                        let (ticket, _spare) = list.join(caller, Standing::New, None);
                        (self.ticket, is_parked) = (Some(ticket), true);
                    }
                }
            }
        }
    }

    #[inline(always)]
    pub(super) fn poll_recv(&mut self, caller: Caller<'_>) -> Poll<Option<T>> {
        let mut message = None;
        ready!(self.poll(&mut message, caller));
        Poll::Ready(message)
    }

    pub(super) fn poll_recv_many(
        &mut self,
        buffer: &mut Vec<T>,
        limit: usize,
        caller: Caller<'_>,
    ) -> Poll<usize> {
        let before = buffer.len();
        if limit > 0 {
            let mut target = Append { buffer, limit };
            ready!(self.poll(&mut target, caller));
            // A run ends with its ring. Take what was there besides, but do not follow a fast sender
            // for ever.
            if target.limit > 0 {
                target.limit = target.limit.min(self.chan.ring.len());
                while target.limit > 0 && self.attempt(&mut target).is_ok() {}
            }
        }
        Poll::Ready(buffer.len() - before)
    }
}

impl<T> Drop for Inbox<T> {
    /// Closes the channel and drops its backlog, all of it even if a waker or a message panics.
    fn drop(&mut self) {
        let (mut is_open, mut is_listed) = (true, true);
        each_despite_panics(|| {
            if std::mem::take(&mut is_open) {
                self.chan.close();
            }
            if std::mem::take(&mut is_listed) {
                self.ticket.take().map(|ticket| self.chan.receiver.leave(ticket));
                // Nobody is left to wake, but the list may be keeping our waker.
                self.chan.receiver.notify_all();
            }
            self.try_recv(&mut None).is_ok()
        });
    }
}
