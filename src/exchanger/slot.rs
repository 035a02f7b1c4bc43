//! The exchanger of William Scherer, Doug Lea and Michael Scott, with one slot.
//!
//! | State   | The slot  | The offer's cell belongs to                  |
//! |---------|-----------|----------------------------------------------|
//! | empty   | null      | its owner                                    |
//! | waiting | the offer | whoever takes the offer out of the slot      |
//! | busy    | moved on  | the partner, until it fires `answered`       |
//!
//! In the textbook version the slot itself stays busy until the waiter has collected. A task may not
//! be polled for a long time, and would shut everyone out. Here being busy is the offer's own state,
//! and the slot is free for the next pair at once.
//!
//! A partner's arrival and the owner's withdrawal both take the offer out of the slot, so exactly one
//! of them does, and the exchange takes effect there. An owner that loses has been met, and waits the
//! few instructions until its answer is in. It keeps its offer alive throughout, so no other can have
//! that address, and a partner reads an offer only once it has taken it. No epoch is needed.

use crate::primitives::rare::Path;
use crate::primitives::{Arc, AtomicPtr, UnsafeCell};
use crate::wait::budget::{self, Refusals};
use crate::wait::{Caller, Signal, Spin};
use std::marker::PhantomData;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::task::{Poll, ready};
use std::{mem, ptr};

struct Offer<T> {
    /// The owner's value, and then the partner's.
    cell: UnsafeCell<Option<T>>,
    answered: Signal,
}

// SAFETY: the cell belongs to one thread at a time, so sharing only moves values between threads.
unsafe impl<T: Send> Sync for Offer<T> {}

impl<T> Offer<T> {
    /// # Safety
    ///
    /// The cell must belong to the calling thread, and not have been emptied.
    unsafe fn replace(&self, value: Option<T>) -> T {
        // SAFETY: the caller has the cell to itself.
        self.cell.with_mut(|cell| unsafe { cell.replace(value) }).expect("an offer holds a value")
    }

    /// # Safety
    ///
    /// The calling thread must have claimed the offer.
    unsafe fn answer(&self, value: T) -> T {
        // SAFETY: the offer is busy, so the cell is the partner's.
        let theirs = unsafe { self.replace(Some(value)) };
        if let Some(waker) = self.answered.fire() {
            waker.wake();
        }
        theirs
    }
}

/// Holds one reference to the offer of the party that is waiting, if one is.
pub(super) struct Slot<T> {
    waiting: AtomicPtr<Offer<T>>,
    spin: Spin,
    _owns: PhantomData<Arc<Offer<T>>>,
}

impl<T> Slot<T> {
    pub(super) fn new() -> Self {
        Self { waiting: AtomicPtr::new(ptr::null_mut()), spin: Spin::new(1), _owns: PhantomData }
    }

    pub(super) fn is_empty(&self) -> bool {
        // Relaxed: nothing is read through it.
        self.waiting.load(Relaxed).is_null()
    }

    /// Swaps `value` with the waiting party, or returns it if there is none.
    pub(super) fn answer(&self, value: T) -> Result<T, T> {
        match self.claim() {
            // SAFETY: this thread has just claimed it.
            Some(offer) => Ok(unsafe { offer.answer(value) }),
            None => Err(value),
        }
    }

    /// Takes the waiting offer, which makes it busy.
    fn claim(&self) -> Option<Arc<Offer<T>>> {
        if self.is_empty() {
            return None;
        }
        // Acquire pairs with the Release in `post`.
        let offer = self.waiting.swap(ptr::null_mut(), Acquire);
        // SAFETY: the swap passed the slot's reference to this thread.
        (!offer.is_null()).then(|| unsafe { Arc::from_raw(offer) })
    }

    /// Leaves an offer of `value` in the slot, or returns the value if another is there.
    fn post(&self, value: T) -> Result<Arc<Offer<T>>, T> {
        let offer = Arc::new(Offer { cell: UnsafeCell::new(Some(value)), answered: Signal::new() });
        let raw = Arc::into_raw(Arc::clone(&offer)).cast_mut();
        // Release pairs with the Acquire in `claim`.
        if self.waiting.compare_exchange(ptr::null_mut(), raw, Release, Relaxed).is_ok() {
            return Ok(offer);
        }
        // SAFETY: the slot did not take the reference, and no other thread has seen the offer.
        Err(unsafe { Arc::from_raw(raw).replace(None) })
    }

    /// Takes the caller's own offer back and returns its value, unless a partner has claimed it.
    fn retract(&self, offer: &Arc<Offer<T>>) -> Option<T> {
        let raw = Arc::as_ptr(offer).cast_mut();
        // Relaxed: on success nobody else has touched the offer, and on failure `answered` orders it.
        let raw = self.waiting.compare_exchange(raw, ptr::null_mut(), Relaxed, Relaxed).ok()?;
        // SAFETY: the swap passed the slot's reference, and the cell, to this thread.
        Some(unsafe { Arc::from_raw(raw).replace(None) })
    }
}

impl<T> Drop for Slot<T> {
    fn drop(&mut self) {
        // Only a forgotten future leaves an offer behind.
        drop(self.claim());
    }
}

enum Stage<T> {
    Arriving(T),
    Posted(Arc<Offer<T>>),
    Over,
}

/// An exchange in progress, withdrawn when dropped.
pub(super) struct Visit<'a, T> {
    slot: &'a Slot<T>,
    stage: Stage<T>,
    refusals: Refusals,
}

impl<'a, T> Visit<'a, T> {
    pub(super) fn new(slot: &'a Slot<T>, value: T) -> Self {
        Self { slot, stage: Stage::Arriving(value), refusals: Refusals::NONE }
    }

    /// Ready with the partner's value.
    pub(super) fn poll(&mut self, caller: Caller<'_>) -> Poll<T> {
        let slot = self.slot;
        let fresh = matches!(self.stage, Stage::Arriving(_));
        ready!(self.refusals.poll(caller, || match &self.stage {
            Stage::Posted(offer) => offer.answered.has_fired(),
            _ => !slot.is_empty(),
        }));
        let theirs = ready!(self.meet(caller, fresh && budget::remains(caller.kind())));
        budget::charge(caller.kind());
        Poll::Ready(theirs)
    }

    fn meet(&mut self, caller: Caller<'_>, may_spin: bool) -> Poll<T> {
        let slot = self.slot;
        loop {
            if let Stage::Posted(offer) = &self.stage {
                if !(may_spin
                    && slot.spin.until(caller, None, || offer.answered.has_fired().into()))
                {
                    // SAFETY: this visit is the offer's one waiter.
                    ready!(unsafe { offer.answered.poll(caller.waker) });
                }
                // SAFETY: the partner has fired `answered`, so the cell is the owner's again.
                let theirs = unsafe { offer.replace(None) };
                self.stage = Stage::Over;
                return Poll::Ready(theirs);
            }
            let Stage::Arriving(value) = mem::replace(&mut self.stage, Stage::Over) else {
                unreachable!("an exchange is not polled once it is over");
            };
            self.stage = match slot.answer(value) {
                Ok(theirs) => return Poll::Ready(theirs),
                Err(value) => slot.post(value).map_or_else(Stage::Arriving, Stage::Posted),
            };
        }
    }

    /// Ends the visit and returns its own value. If it is too late for that, polling on is about to
    /// give the partner's.
    pub(super) fn withdraw(&mut self) -> Option<T> {
        let offer = match mem::replace(&mut self.stage, Stage::Over) {
            Stage::Arriving(value) => return Some(value),
            Stage::Posted(offer) => offer,
            Stage::Over => return None,
        };
        let value = self.slot.retract(&offer);
        if value.is_some() {
            // Its waker may panic. A value that is already being returned would then be leaked.
            drop(offer);
        } else {
            Path::MetWhileLeaving.note();
            self.stage = Stage::Posted(offer);
        }
        value
    }
}

impl<T> Drop for Visit<'_, T> {
    fn drop(&mut self) {
        // If a partner has the offer, whichever of the two lets go of it last drops the answer.
        drop(self.withdraw());
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::exchanger::Exchanger;
    use std::task::{Context, Waker};

    fn poll(visit: &mut Visit<'_, char>) -> Poll<char> {
        visit.poll(Caller::future(&Context::from_waker(Waker::noop())))
    }

    #[test]
    fn withdrawal_after_a_claim_fails_and_the_swap_stands() {
        let (exchanger, before) = (Exchanger::new(), Path::MetWhileLeaving.count());
        let mut visit = Visit::new(&exchanger.slot, 'a');
        assert!(poll(&mut visit).is_pending());
        let busy = exchanger.slot.claim().unwrap();

        assert_eq!(visit.withdraw(), None);
        assert_eq!(Path::MetWhileLeaving.count(), before + 1);
        assert!(poll(&mut visit).is_pending());

        // The busy offer does not keep the next pair from meeting.
        let mut next = Visit::new(&exchanger.slot, 'x');
        assert!(poll(&mut next).is_pending());
        assert_eq!(exchanger.try_exchange('y'), Ok('x'));

        // SAFETY: it was claimed above.
        assert_eq!(unsafe { busy.answer('b') }, 'a');
        assert_eq!(poll(&mut visit), Poll::Ready('b'));
    }

    #[test]
    fn thread_that_times_out_as_the_partner_arrives_gets_its_value() {
        let (exchanger, moment) = (Exchanger::new(), std::time::Duration::from_millis(1));
        std::thread::scope(|scope| {
            let timed = scope.spawn(|| {
                loop {
                    let outcome = exchanger.exchange_blocking_timeout('a', moment);
                    if Path::MetWhileLeaving.count() > 0 {
                        return outcome;
                    }
                }
            });
            // A partner that is suspended between its claim and its answer.
            while !timed.is_finished() {
                if let Some(busy) = exchanger.slot.claim() {
                    std::thread::sleep(5 * moment);
                    // SAFETY: it was claimed just above.
                    assert_eq!(unsafe { busy.answer('b') }, 'a');
                }
                std::thread::yield_now();
            }
            assert_eq!(timed.join().unwrap(), Ok('b'));
        });
    }

    #[cfg(feature = "tokio")]
    #[tokio::test(start_paused = true)]
    async fn timeout_that_fires_as_the_partner_arrives_waits_for_its_value() {
        let (exchanger, second) = (Exchanger::new(), std::time::Duration::from_secs(1));
        let mut timed = std::pin::pin!(exchanger.exchange_timeout('a', second));
        assert!(futures::poll!(&mut timed).is_pending());
        let (busy, before) = (exchanger.slot.claim().unwrap(), Path::MetWhileLeaving.count());

        tokio::time::advance(2 * second).await;
        assert!(futures::poll!(&mut timed).is_pending());
        assert_eq!(Path::MetWhileLeaving.count(), before + 1);
        // SAFETY: it was claimed above.
        assert_eq!(unsafe { busy.answer('b') }, 'a');
        assert_eq!(timed.await, Ok('b'));
    }
}
