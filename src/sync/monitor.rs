//! Some state under a lock, and the waiters that its every change wakes.
//!
//! Waking them all ends a *round*. A waiter remembers the round that it parked in, and which waker it
//! left. While both are the same it is still parked, which it can tell without the lock. So a receiver
//! that keeps its [`Place`] between receives pays a few loads for an idle branch of a `select!`.
//!
//! A waiter looks at its condition under the lock, so no wake-up is lost if the change is made under
//! the lock too. For one made outside, taking the lock is W1 in the proof in `wait::list`.
//!
//! Wakers are cloned, woken and dropped outside the lock.

use crate::primitives::{AtomicU64, each_despite_panics};
use crate::wait::{Contents, FlagLock, identity};
use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker};

/// A round's storage is kept if it is for no more waiters than this, or was a quarter full.
const KEPT: usize = 64;

/// One waiter's stay in a monitor. Its owner ends it with [`Monitor::leave`].
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// Rounds count from one.
    round: u64,
    /// Where its waker is in that round.
    index: usize,
    /// The identity of that waker. No other can come to have it while the monitor holds the clone.
    waker: [usize; 2],
}

impl Place {
    pub(super) const NONE: Self = Self { round: 0, index: 0, waker: [0; 2] };
}

/// The wakers of a round, from index one on.
#[derive(Default)]
struct Crowd {
    wakers: Vec<Option<Waker>>,
    /// The indices of those that have left.
    vacant: Vec<usize>,
    /// Empty storage for the next round, which can begin while this one is being woken.
    spare: Vec<Option<Waker>>,
}

struct Guarded<S> {
    state: S,
    /// Index zero, so that a lone waiter allocates nothing.
    first: Option<Waker>,
    crowd: Option<Box<Crowd>>,
}

impl<S> Contents for Guarded<S> {
    #[inline]
    fn is_empty(&self) -> bool {
        self.first.is_none() && self.crowd.as_ref().is_none_or(|crowd| crowd.wakers.is_empty())
    }
}

impl<S> Guarded<S> {
    /// Moves `waker` in, and returns its index.
    #[inline]
    fn insert(&mut self, waker: &mut Option<Waker>) -> usize {
        if self.is_empty() {
            mem::swap(&mut self.first, waker);
            return 0;
        }
        let crowd = self.crowd.get_or_insert_default();
        let index = crowd.vacant.pop().unwrap_or_else(|| {
            crowd.wakers.push(None);
            crowd.wakers.len()
        });
        mem::swap(&mut crowd.wakers[index - 1], waker);
        index
    }

    fn remove(&mut self, index: usize) -> Option<Waker> {
        let Some(offset) = index.checked_sub(1) else { return self.first.take() };
        let crowd = self.crowd.as_mut()?;
        crowd.vacant.push(index);
        let waker = crowd.wakers[offset].take();
        if crowd.vacant.len() == crowd.wakers.len() {
            crowd.wakers.clear();
            crowd.vacant.clear();
            crowd.wakers.shrink_to(KEPT);
            crowd.vacant.shrink_to(KEPT);
        }
        waker
    }
}

/// See the module's description.
pub(super) struct Monitor<S = ()> {
    /// Written under the lock. `Relaxed`: a waiter that reads a stale round has a wake-up coming, and
    /// the poll which that brings sees the new one.
    round: AtomicU64,
    lock: FlagLock<Guarded<S>>,
}

impl<S> Monitor<S> {
    #[inline]
    pub(super) fn new(state: S) -> Self {
        let lock = FlagLock::new(Guarded { state, first: None, crowd: None });
        Self { round: AtomicU64::new(1), lock }
    }

    /// Runs `access` under the lock, and wakes nobody.
    #[inline]
    pub(super) fn with<R>(&self, access: impl FnOnce(&mut S) -> R) -> R {
        self.lock.with(|guarded| access(&mut guarded.state))
    }

    /// Whether `place` is still parked, and with this waker.
    #[inline]
    pub(super) fn holds(&self, place: &Place, waker: &Waker) -> bool {
        place.round == self.round.load(Relaxed) && place.waker == identity(waker)
    }

    /// Parks `waker` at `place`, unless the condition `is_met`. That runs under the lock.
    #[inline(never)]
    pub(super) fn park_unless(
        &self,
        place: &mut Place,
        waker: &Waker,
        is_met: impl FnOnce(&S) -> bool,
    ) -> Poll<()> {
        let (mut clone, mut _replaced) = (Some(waker.clone()), None);
        let identity = clone.as_ref().map_or([0; 2], identity);
        self.lock.with(|guarded| {
            if is_met(&guarded.state) {
                return Poll::Ready(());
            }
            let round = self.round.load(Relaxed);
            if place.round == round {
                _replaced = guarded.remove(place.index);
            }
            *place = Place { round, index: guarded.insert(&mut clone), waker: identity };
            Poll::Pending
        })
    }

    /// Withdraws `place`, and drops its waker.
    #[inline]
    pub(super) fn leave(&self, place: &mut Place) {
        let Place { round, index, .. } = mem::replace(place, Place::NONE);
        let is_parked = || round == self.round.load(Relaxed);
        if is_parked() {
            drop(self.lock.with(|guarded| is_parked().then(|| guarded.remove(index))));
        }
    }

    /// Runs `change` under the lock and, if it succeeds, wakes every waiter.
    #[inline(always)]
    pub(super) fn update<R, E>(&self, change: impl FnOnce(&mut S) -> Result<R, E>) -> Result<R, E> {
        let (output, woken) = self.lock.with(|guarded| {
            let output = change(&mut guarded.state)?;
            Ok((output, (!guarded.is_empty()).then(|| self.end_round(guarded))))
        })?;
        if let Some((first, crowd)) = woken {
            self.wake(first, crowd);
        }
        Ok(output)
    }

    /// Wakes every waiter. Call it after the `SeqCst` read-modify-write (N1) that met their condition.
    #[inline]
    pub(super) fn notify_all(&self) {
        if !self.lock.is_idle() {
            let (first, crowd) = self.lock.with(|guarded| self.end_round(guarded));
            self.wake(first, crowd);
        }
    }

    #[inline]
    fn end_round(&self, guarded: &mut Guarded<S>) -> (Option<Waker>, Vec<Option<Waker>>) {
        self.round.store(self.round.load(Relaxed) + 1, Relaxed);
        let crowd = guarded.crowd.as_mut().filter(|crowd| !crowd.wakers.is_empty()).map(|crowd| {
            crowd.vacant.clear();
            mem::replace(&mut crowd.wakers, mem::take(&mut crowd.spare))
        });
        (guarded.first.take(), crowd.unwrap_or_default())
    }

    /// Wakes them all, even if some of the wakers panic.
    #[inline(never)]
    fn wake(&self, first: Option<Waker>, mut crowd: Vec<Option<Waker>>) {
        let keeps_storage = !crowd.is_empty() && crowd.capacity() <= KEPT.max(crowd.len() * 4);
        let mut wakers = first.into_iter().chain(crowd.iter_mut().filter_map(Option::take));
        each_despite_panics(|| wakers.next().map(Waker::wake).is_some());
        drop(wakers);
        if keeps_storage {
            crowd.clear();
            self.lock.with(|guarded| {
                mem::swap(&mut guarded.crowd.get_or_insert_default().spare, &mut crowd);
            });
        }
    }

    /// A wait that is not kept from one call to the next.
    pub(super) fn listen(&self) -> Listener<'_, S> {
        Listener { monitor: self, place: Place::NONE }
    }
}

/// A [`Place`] that is left when it is dropped.
pub(super) struct Listener<'a, S> {
    monitor: &'a Monitor<S>,
    place: Place,
}

impl<S> Listener<'_, S> {
    /// Ready once the condition `is_met`, which must read it with `SeqCst` or under a lock.
    pub(super) fn poll_until(&mut self, waker: &Waker, is_met: impl Fn() -> bool) -> Poll<()> {
        if is_met() {
            Poll::Ready(())
        } else if self.monitor.holds(&self.place, waker) {
            Poll::Pending
        } else {
            self.monitor.park_unless(&mut self.place, waker, |_| is_met())
        }
    }
}

impl<S> Drop for Listener<'_, S> {
    fn drop(&mut self) {
        self.monitor.leave(&mut self.place);
    }
}
