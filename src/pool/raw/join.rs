//! `join`: offer the right half, run the left, and take the right back unless it was stolen.

use super::fork::{AbortOnUnwind, Fork, Forker, Header, wait_until};
use crate::pool::sleep::Sleep;
use crate::primitives::{AtomicBool, UnsafeCell, unwind_without};
use std::mem::{ManuallyDrop, MaybeUninit};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::thread;

/// The right half, on the stack of the worker that joins. The closure and the result belong to
/// whoever holds the fork, and to the joiner again once `done` is set.
#[repr(C)]
struct Half<F, R> {
    header: Header,
    /// The joiner's seat.
    seat: usize,
    done: AtomicBool,
    work: UnsafeCell<ManuallyDrop<F>>,
    result: UnsafeCell<MaybeUninit<thread::Result<R>>>,
}

impl<F: FnOnce(bool) -> R, R> Half<F, R> {
    /// # Safety
    ///
    /// The caller must have used up the fork.
    #[inline]
    unsafe fn take_work(&self) -> F {
        // SAFETY: there is one fork, so the closure is taken once.
        self.work.with_mut(|work| unsafe { ManuallyDrop::take(&mut *work) })
    }

    /// # Safety
    ///
    /// `header` must come from the fork of a `Self`.
    unsafe fn run(header: NonNull<Header>, sleep: &Sleep) {
        let half = header.cast::<Self>().as_ptr();
        // SAFETY: the joiner keeps the half alive until `done`, which is the last access.
        let seat = unsafe {
            let (seat, work) = ((*half).seat, (*half).take_work());
            let result = catch_unwind(AssertUnwindSafe(|| work(true)));
            (*half).result.with_mut(|cell| cell.write(MaybeUninit::new(result)));
            // Release pairs with the Acquire in `finish_elsewhere`.
            (*half).done.store(true, Release);
            seat
        };
        sleep.announce_done(seat);
    }

    /// Waits for the half to be run through its fork. `popped` is what was on the deque instead.
    #[cold]
    #[inline(never)]
    fn finish_elsewhere(&self, worker: &impl Forker, popped: Option<Fork>) -> thread::Result<R> {
        if let Some(fork) = popped {
            fork.run(worker.sleep());
        }
        // Acquire pairs with the Release in `run`.
        wait_until(worker, || self.done.load(Acquire));
        // SAFETY: `done` means that the result is written, and `join` calls this once.
        self.result.with_mut(|result| unsafe { (*result).assume_init_read() })
    }
}

/// Runs both closures, and returns or unwinds only when both have finished. `right` is told whether
/// it runs through its fork, and not straight after `left`.
#[inline]
pub(in crate::pool) fn join<A, B: Send, F: FnOnce(bool) -> B + Send>(
    worker: &impl Forker,
    left: impl FnOnce() -> A,
    right: F,
) -> (A, B) {
    let half = Half {
        header: Header { run: Half::<F, B>::run, family: worker.family() },
        seat: worker.index(),
        done: AtomicBool::new(false),
        work: UnsafeCell::new(ManuallyDrop::new(right)),
        result: UnsafeCell::new(MaybeUninit::<thread::Result<B>>::uninit()),
    };
    let guard = AbortOnUnwind;
    // SAFETY: the closure and its result are `Send`, and the guard keeps this frame until the fork
    // is taken back or `done`.
    worker.push_half(unsafe { Fork::new(NonNull::from(&half)) });
    let left = catch_unwind(AssertUnwindSafe(left));
    let right = match worker.pop_fork() {
        Some(fork) if fork.points_to(&half) => {
            // SAFETY: the fork has been taken back, and is dropped unused.
            let work = unsafe { half.take_work() };
            catch_unwind(AssertUnwindSafe(|| work(false)))
        }
        popped => half.finish_elsewhere(worker, popped),
    };
    guard.defuse();
    match (left, right) {
        (Ok(left), Ok(right)) => (left, right),
        (Err(payload), right) => unwind_without(right, payload),
        (left, Err(payload)) => unwind_without(left, payload),
    }
}
