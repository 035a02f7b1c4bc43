//! The one allocation behind a oneshot channel.
//!
//! One word of flags says who may touch the value and each side's waker, and who frees the cell.
//!
//! - **The value** is the sender's until it sets `SENT`, which it does only while the receiver has not
//!   ended. From then on it is the receiver's. So exactly one side owns it.
//! - **A waker** is its own side's while that side's `waiting` flag is clear. The other side takes
//!   it only in the swap that ends the wait (its own `ended`), if that swap finds the flag set.
//!   A side that finds its wait ended never touches its waker again while the flag is set.
//! - **The cell** is freed by whichever side sets its `gone` flag second. A side with no waker to
//!   take sets it in the same swap that ends the wait, so a send costs one swap.

use crate::primitives::{AtomicU8, UnsafeCell, each_despite_panics};
use crate::wait::Refusal;
use std::marker::PhantomData;
use std::mem::MaybeUninit;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::task::{Poll, Waker};

/// The value has been written.
const SENT: u8 = 1;

/// The flags and the waker of one side.
#[derive(Clone, Copy)]
struct Side {
    /// This side has sent, closed or been dropped, which ends the other side's wait.
    ended: u8,
    /// This side's waker is stored.
    waiting: u8,
    /// This side will not touch the cell again.
    gone: u8,
    waker: usize,
}

const SENDER: Side = Side { ended: 1 << 1, waiting: 1 << 2, gone: 1 << 3, waker: 0 };
const RECEIVER: Side = Side { ended: 1 << 4, waiting: 1 << 5, gone: 1 << 6, waker: 1 };

struct Cell<T> {
    flags: AtomicU8,
    wakers: [UnsafeCell<Option<Waker>>; 2],
    value: UnsafeCell<MaybeUninit<T>>,
}

/// One side's pointer to the cell, valid until that side sets `gone`.
struct Pointer<T>(NonNull<Cell<T>>, PhantomData<Cell<T>>);

// SAFETY: the flags give the value to one side at a time, and nothing lends it out.
unsafe impl<T: Send> Send for Pointer<T> {}
// SAFETY: through a shared reference, a side only reads the flags.
unsafe impl<T: Send> Sync for Pointer<T> {}

impl<T> Pointer<T> {
    #[inline]
    fn flags(&self) -> &AtomicU8 {
        // SAFETY: this side is not gone. Only the flags are borrowed, because the other side may
        // free the cell the moment that a swap on them says it is.
        unsafe { &(*self.0.as_ptr()).flags }
    }

    #[inline]
    fn load(&self) -> u8 {
        // Acquire pairs with the Release of every swap on the flags.
        self.flags().load(Acquire)
    }

    /// Changes the flags unless `change` declines, and returns what they were.
    #[inline]
    fn update(&self, change: impl FnMut(u8) -> Option<u8>) -> Result<u8, u8> {
        // AcqRel pairs with the other side's swaps and loads: each hands over what it wrote.
        self.flags().fetch_update(AcqRel, Acquire, change)
    }

    /// # Safety
    ///
    /// The waker of `side` must belong to the caller.
    #[inline]
    unsafe fn replace_waker(&self, side: Side, waker: Option<Waker>) -> Option<Waker> {
        // SAFETY: this side is not gone, and has the waker to itself.
        unsafe { self.0.as_ref().wakers[side.waker].with_mut(|cell| cell.replace(waker)) }
    }

    /// # Safety
    ///
    /// The value must belong to the caller.
    #[inline]
    unsafe fn value<R>(&self, access: impl FnOnce(*mut T) -> R) -> R {
        // SAFETY: this side is not gone.
        unsafe { self.0.as_ref() }.value.with_mut(|value| access(value.cast()))
    }

    /// Ready once `other` has ended. Until then `waker` is stored for `this`, the caller's side.
    #[inline]
    fn poll(&mut self, this: Side, other: Side, waker: impl FnOnce() -> Waker) -> Poll<()> {
        let unless_ended = |flags: u8, next: u8| (flags & other.ended == 0).then_some(next);
        let flags = self.load();
        if flags & other.ended != 0
            || (flags & this.waiting != 0
                && self.update(|flags| unless_ended(flags, flags & !this.waiting)).is_err())
        {
            return Poll::Ready(());
        }
        // SAFETY: our `waiting` flag is clear, so the waker is ours.
        drop(unsafe { self.replace_waker(this, Some(waker())) });
        match self.update(|flags| unless_ended(flags, flags | this.waiting)) {
            Ok(_) => Poll::Pending,
            Err(_) => Poll::Ready(()),
        }
    }

    /// Ends `this`, the caller's side, setting `extra` too, unless a flag in `veto` is set. With
    /// `leave` it also sets `gone` if there is no waker to take. Returns the flags as they
    /// were and as they are.
    #[inline]
    fn end(&self, this: Side, other: Side, extra: u8, veto: u8, leave: bool) -> Option<(u8, u8)> {
        let next = |flags: u8| {
            let gone = if !owes_wake(flags, this, other) && leave { this.gone } else { 0 };
            flags | this.ended | extra | gone
        };
        let before = self.update(|flags| (flags & veto == 0).then(|| next(flags))).ok()?;
        Some((before, next(before)))
    }

    /// Takes the other side's waker, if the swap from the flags `before` made it ours.
    ///
    /// # Safety
    ///
    /// `before` must come from the caller's own [`end`](Self::end).
    #[inline]
    unsafe fn owed_waker(&self, before: u8, this: Side, other: Side) -> Option<Waker> {
        // SAFETY: that swap ended the wait and found the flag set, so it did not set `gone`.
        owes_wake(before, this, other).then(|| unsafe { self.replace_waker(other, None) })?
    }

    /// Sets `gone` for `this` unless the flags `seen` have it, and frees the cell if both have.
    ///
    /// # Safety
    ///
    /// `seen` must be flags that the caller has seen or set, the latest that it set if it has set
    /// `gone`. The pointer must not be used again.
    #[inline]
    unsafe fn leave(&self, seen: u8, this: Side, other: Side) {
        let last = seen & other.gone != 0
            // AcqRel pairs with the other side's `gone`: its accesses come before the free.
            || (seen & this.gone == 0 && self.flags().fetch_or(this.gone, AcqRel) & other.gone != 0);
        if last {
            // SAFETY: the other side went first, and the cell came from a `Box`.
            drop(unsafe { Box::from_raw(self.0.as_ptr()) });
        }
    }
}

/// Whether ending `this` from these flags makes the waker of `other` its to take.
#[inline]
fn owes_wake(flags: u8, this: Side, other: Side) -> bool {
    flags & (this.ended | other.ended | other.waiting) == other.waiting
}

/// The sending side. `None` once it is gone.
pub(crate) struct Input<T>(Option<Pointer<T>>);

/// The receiving side. `None` once it is gone, which it is as soon as it has the outcome.
pub(crate) struct Output<T>(Option<Pointer<T>>);

#[inline]
pub(crate) fn new<T>() -> (Input<T>, Output<T>) {
    let mut cell = Box::<Cell<T>>::new_uninit();
    let raw = cell.as_mut_ptr();
    // SAFETY: every field but the value is written in place, and that may stay uninitialised.
    let cell = unsafe {
        (&raw mut (*raw).flags).write(AtomicU8::new(0));
        (&raw mut (*raw).wakers).write([UnsafeCell::new(None), UnsafeCell::new(None)]);
        #[cfg(loom)]
        (&raw mut (*raw).value).write(UnsafeCell::new(MaybeUninit::uninit()));
        NonNull::from(Box::leak(cell.assume_init()))
    };
    (Input(Some(Pointer(cell, PhantomData))), Output(Some(Pointer(cell, PhantomData))))
}

impl<T> Input<T> {
    /// The same as one that has finished.
    #[cfg(feature = "tokio")]
    pub(crate) const DETACHED: Self = Self(None);

    #[cfg(feature = "tokio")]
    #[inline]
    pub(crate) fn is_detached(&self) -> bool {
        self.0.is_none()
    }

    /// Sends `value` if there is one, and leaves. The value stays if the receiver has closed.
    #[inline]
    pub(crate) fn finish(&mut self, value: &mut Option<T>) {
        let Some(cell) = self.0.take() else { return };
        let (extra, veto) = if value.is_some() { (SENT, RECEIVER.ended) } else { (0, 0) };
        // SAFETY: the value is ours until `SENT` is set, which a veto prevents. The flags passed on
        // are those of our own `end`, or loaded after it was vetoed.
        let waker = unsafe {
            if let Some(value) = value.take() {
                cell.value(|slot| slot.write(value));
            }
            let (waker, seen) = match cell.end(SENDER, RECEIVER, extra, veto, true) {
                Some((before, after)) => (cell.owed_waker(before, SENDER, RECEIVER), after),
                None => {
                    *value = Some(cell.value(|slot| slot.read()));
                    (None, cell.load())
                }
            };
            cell.leave(seen, SENDER, RECEIVER);
            waker
        };
        if let Some(waker) = waker {
            waker.wake();
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.0.as_ref().is_none_or(|cell| cell.load() & RECEIVER.ended != 0)
    }

    pub(crate) fn poll_closed(&mut self, waker: &Waker) -> Poll<()> {
        self.0
            .as_mut()
            .map_or(Poll::Ready(()), |cell| cell.poll(SENDER, RECEIVER, || waker.clone()))
    }
}

impl<T> Drop for Input<T> {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.finish(&mut None);
        }
    }
}

impl<T> Output<T> {
    /// Moves the value into `value` if it has been sent. Leaves once there is nothing to wait for.
    #[inline]
    pub(crate) fn try_take(&mut self, value: &mut Option<T>) -> Result<(), Refusal> {
        let flags = self.0.as_ref().ok_or(Refusal::Closed)?.load();
        let Some(cell) = self.0.take_if(|_| flags & (SENDER.ended | RECEIVER.ended) != 0) else {
            return Err(Refusal::Unavailable);
        };
        // SAFETY: after `SENT` the value is ours, and leaving means that it is read once.
        unsafe {
            if flags & SENT != 0 {
                *value = Some(cell.value(|slot| slot.read()));
            }
            cell.leave(flags, RECEIVER, SENDER);
        }
        if flags & SENT != 0 { Ok(()) } else { Err(Refusal::Closed) }
    }

    /// Whether [`try_take`](Self::try_take) has an outcome.
    #[inline]
    pub(crate) fn is_ready(&self) -> bool {
        self.0.as_ref().is_none_or(|cell| cell.load() & (SENDER.ended | RECEIVER.ended) != 0)
    }

    /// Whether a value has been sent, and not yet taken.
    pub(crate) fn has_value(&self) -> bool {
        self.0.as_ref().is_some_and(|cell| cell.load() & SENT != 0)
    }

    /// Whether the outcome has been taken.
    pub(crate) fn is_finished(&self) -> bool {
        self.0.is_none()
    }

    /// Ready once [`try_take`](Self::try_take) has an outcome.
    #[inline]
    pub(crate) fn poll(&mut self, waker: &Waker) -> Poll<()> {
        self.poll_with(|| waker.clone())
    }

    /// The same. If it is pending, it has called `waker` and keeps the result.
    #[inline]
    pub(crate) fn poll_with(&mut self, waker: impl FnOnce() -> Waker) -> Poll<()> {
        let ready = self.is_ready();
        match &mut self.0 {
            Some(cell) if !ready => cell.poll(RECEIVER, SENDER, waker),
            _ => Poll::Ready(()),
        }
    }

    /// Refuses the value, unless it has been sent already.
    pub(crate) fn close(&mut self) {
        self.end().finish();
    }

    /// Closes, without running any of the user's code.
    fn end(&mut self) -> Wakers {
        let mut wakers = Wakers { own: None, senders: None };
        if let Some(cell) = &self.0
            && let Some((before, _)) = cell.end(RECEIVER, SENDER, 0, 0, false)
            && before & SENDER.ended == 0
        {
            // SAFETY: we ended first, so the sender will never take our waker. The flags are those
            // of our own `end`.
            unsafe {
                wakers.own = cell.replace_waker(RECEIVER, None);
                wakers.senders = cell.owed_waker(before, RECEIVER, SENDER);
            }
        }
        wakers
    }

    /// Leaves before it runs any of the user's code, so that a panic there leaks nothing.
    #[inline(never)]
    fn abandon(&mut self) {
        let wakers = self.end();
        let mut unwanted = None;
        let _ = self.try_take(&mut unwanted);
        wakers.finish();
    }
}

/// The wakers that a close has taken out of the cell.
struct Wakers {
    own: Option<Waker>,
    senders: Option<Waker>,
}

impl Wakers {
    /// Wakes the sender's and drops the receiver's own, even if either panics.
    fn finish(mut self) {
        each_despite_panics(|| {
            self.senders.take().into_iter().for_each(Waker::wake);
            drop(self.own.take());
            false
        });
    }
}

impl<T> Drop for Output<T> {
    #[inline]
    fn drop(&mut self) {
        if self.0.is_some() {
            self.abandon();
        }
    }
}
