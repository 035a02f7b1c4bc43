//! The receiving side of a broadcast.

use super::error::{RecvError, RecvTimeoutError, TryRecvError};
use super::shared::Shared;
use super::slot::{Absence, MOST_RECEIVERS};
use crate::primitives::{Arc, Backoff, each_despite_panics};
use crate::sync::monitor::Place;
use crate::sync::runtime::{block, block_until, budgeted};
use crate::wait::{Caller, Deadline, Spin};
use std::future::poll_fn;
use std::task::{Poll, ready};
use std::time::Duration;
use std::{fmt, mem};

/// With more receivers than this, one that pauses before it parks is mostly holding up another. Set by
/// the broadcast cells of the `sync` race.
const FEW: usize = 2;

/// Receives every message that is sent after it subscribed. See the [module](super) for an example.
pub struct Receiver<T> {
    shared: Arc<Shared<T>>,
    /// The position of the next message to receive.
    next: u64,
    /// Kept between receives.
    place: Place,
    spin: Spin,
    /// Whether there were few receivers when it last parked.
    may_pause: bool,
}

impl<T> Receiver<T> {
    pub(super) fn subscribe(shared: &Arc<Shared<T>>) -> Self {
        let next = shared.tail.with(|tail| {
            assert!(tail.receivers < MOST_RECEIVERS, "max receivers");
            tail.receivers += 1;
            tail.position
        });
        let spin = Spin::new(shared.capacity());
        Self { shared: Arc::clone(shared), next, place: Place::NONE, spin, may_pause: false }
    }

    /// The number of messages that it has yet to receive, counting those that it has missed.
    pub fn len(&self) -> usize {
        let unseen = self.shared.tail.with(|tail| tail.position) - self.next;
        usize::try_from(unseen).unwrap_or(usize::MAX)
    }

    /// Whether it has received every message so far.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Whether both receive from the same senders.
    pub fn same_channel(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    /// The number of senders.
    pub fn sender_strong_count(&self) -> usize {
        self.shared.senders.count()
    }

    /// The number of weak senders.
    pub fn sender_weak_count(&self) -> usize {
        Arc::weak_count(&self.shared)
    }

    /// Whether every sender is gone. There may still be messages to receive.
    #[inline]
    pub fn is_closed(&self) -> bool {
        self.shared.senders.count() == 0
    }

    /// Moves on to the oldest message that is left, and returns how many that misses.
    #[cold]
    fn catch_up(&mut self) -> u64 {
        let oldest = self.shared.tail.with(|tail| self.shared.oldest(tail.position));
        oldest - mem::replace(&mut self.next, oldest)
    }
}

impl<T: Clone> Receiver<T> {
    /// Another receiver, which starts after the latest message.
    pub fn resubscribe(&self) -> Self {
        Self::subscribe(&self.shared)
    }

    /// Waits for the next message, and clones it. If the `Clone` panics, that message is skipped.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes nothing.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::broadcast::channel(4);
    /// std::thread::spawn(move || sender.send(7));
    /// assert_eq!(futures::executor::block_on(receiver.recv()), Ok(7));
    /// ```
    #[inline]
    pub async fn recv(&mut self) -> Result<T, RecvError> {
        poll_fn(|context| budgeted(context, |caller| self.poll_recv(caller))).await
    }

    /// Like [`recv`](Self::recv), but gives up after `timeout`. Not in tokio.
    ///
    /// # Cancel safety
    ///
    /// Dropping the future takes nothing.
    ///
    /// ```
    /// # #[tokio::main(flavor = "current_thread")] async fn main() {
    /// let (_sender, mut receiver) = handover::sync::broadcast::channel::<u8>(4);
    /// assert!(receiver.recv_timeout(std::time::Duration::from_millis(1)).await.is_err());
    /// # }
    /// ```
    #[cfg(feature = "tokio")]
    pub async fn recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let wait = crate::sync::runtime::within(timeout, |caller| self.poll_recv(caller));
        RecvTimeoutError::check(wait.await)
    }

    /// Clones the next message if there is one. It waits only for another receiver's `Clone` of it.
    pub fn try_recv(&mut self) -> Result<T, TryRecvError> {
        let mut backoff = Backoff::new();
        loop {
            match self.attempt() {
                Ok(Ok(message)) => return Ok(message),
                Ok(Err(RecvError::Closed)) => return Err(TryRecvError::Closed),
                Ok(Err(RecvError::Lagged(missed))) => return Err(TryRecvError::Lagged(missed)),
                Err(Absence::Unsent) => return Err(TryRecvError::Empty),
                Err(_) => backoff.snooze(),
            }
        }
    }

    /// Like [`recv`](Self::recv), but blocks the thread.
    ///
    /// # Panics
    ///
    /// On a thread that is running tokio's tasks.
    ///
    /// ```
    /// let (sender, mut receiver) = handover::sync::broadcast::channel(4);
    /// std::thread::spawn(move || sender.send(7));
    /// assert_eq!(receiver.blocking_recv(), Ok(7));
    /// ```
    #[track_caller]
    pub fn blocking_recv(&mut self) -> Result<T, RecvError> {
        block(|caller| self.poll_recv(caller))
    }

    /// Like [`blocking_recv`](Self::blocking_recv), but gives up after `timeout`. Not in tokio.
    ///
    /// ```
    /// let (_sender, mut receiver) = handover::sync::broadcast::channel::<u8>(4);
    /// assert!(receiver.blocking_recv_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    #[track_caller]
    pub fn blocking_recv_timeout(&mut self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        RecvTimeoutError::check(block_until(Deadline::after(timeout), |it| self.poll_recv(it)))
    }

    /// The outcome of a receive, or why there is none yet.
    #[inline(always)]
    fn attempt(&mut self) -> Result<Result<T, RecvError>, Absence> {
        let slot = self.shared.slot(self.next);
        match slot.borrow(self.next) {
            Ok(loan) => {
                self.next += 1;
                return Ok(Ok(loan.finish(self.shared.lossless.as_deref())));
            }
            // The last sender may have sent since, which its going has made visible.
            Err(Absence::Unsent) if self.is_closed() => {
                let is_drained = slot.compare(self.next).is_lt();
                return if is_drained { Ok(Err(RecvError::Closed)) } else { Err(Absence::Busy) };
            }
            Err(Absence::Evicted) => {}
            Err(absence) => return Err(absence),
        }
        Ok(Err(RecvError::Lagged(self.catch_up())))
    }

    #[inline(always)]
    pub(in crate::sync) fn poll_recv(&mut self, caller: Caller<'_>) -> Poll<Result<T, RecvError>> {
        match self.attempt() {
            Ok(outcome) => Poll::Ready(outcome),
            Err(Absence::Unsent) if self.shared.tail.holds(&self.place, caller.waker) => {
                Poll::Pending
            }
            Err(absence) => self.poll_slowly(absence, caller),
        }
    }

    #[inline(never)]
    fn poll_slowly(
        &mut self,
        mut absence: Absence,
        caller: Caller<'_>,
    ) -> Poll<Result<T, RecvError>> {
        let mut backoff = Backoff::new();
        loop {
            let (shared, next) = (&*self.shared, self.next);
            if absence == Absence::Unsent {
                // Counts no further than two, which is all that the spin wants to know.
                let look = || {
                    (next..next + 2).take_while(|&at| shared.slot(at).compare(at).is_ge()).count()
                };
                if !(self.may_pause && self.spin.until(caller, Some(next as u32), look)) {
                    ready!(shared.tail.park_unless(&mut self.place, caller.waker, |tail| {
                        self.may_pause = tail.receivers <= FEW;
                        tail.position != next || shared.senders.count() == 0
                    }));
                }
            } else if !backoff.spin() {
                return caller.yield_now();
            }
            match self.attempt() {
                Ok(outcome) => return Poll::Ready(outcome),
                Err(now) => absence = now,
            }
        }
    }
}

impl<T> Drop for Receiver<T> {
    /// Skips what it has not seen, all of it even if a waker or a message panics.
    fn drop(&mut self) {
        let (shared, senders) = (&*self.shared, self.shared.lossless.as_deref());
        let (end, mut was_last) = shared.tail.with(|tail| {
            tail.receivers -= 1;
            (tail.position, tail.receivers == 0)
        });
        let (mut unseen, mut waiting) = (self.next.max(shared.oldest(end))..end, senders);
        each_despite_panics(|| {
            shared.tail.leave(&mut self.place);
            unseen.by_ref().for_each(|position| shared.slot(position).skip(position, senders));
            if mem::take(&mut was_last) {
                shared.closing.notify_all();
            }
            // Slots that came after `end` may have emptied first, and their wake-ups come to nothing.
            waiting.take().inspect(|senders| senders.notify_all());
            false
        });
    }
}

impl<T> fmt::Debug for Receiver<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("broadcast::Receiver")
    }
}
