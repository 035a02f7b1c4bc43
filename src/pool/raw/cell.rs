//! The one allocation behind a spawned job.
//!
//! A queue holds an [`Entry`] and the `Job` holds an [`Outcome`]. Either can [`Claim`] the job, to run
//! it or to refuse it, and exactly one claim succeeds. The stage belongs to nobody before that, to
//! the claimant until it fires `done`, and to the `Outcome` afterwards.

use super::deque::Pointer;
use crate::pool::context::{ClockHold, Context};
use crate::pool::error::JobError;
use crate::primitives::{Arc, AtomicBool, UnsafeCell, contain};
use crate::wait::Signal;
use std::mem::ManuallyDrop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Poll, Waker, ready};

enum Stage<F, R> {
    Queued(F, Context),
    Finished(Result<R, JobError>),
    /// The closure is running, or the result has been taken.
    Empty,
}

struct Header {
    /// Gives a pointer to this header its cell's type again, after a stay in a deque.
    widen: fn(*const ()) -> *const dyn Runnable,
    /// `Relaxed`: it only picks the claimant, who has seen the closure through its own pointer.
    claimed: AtomicBool,
    done: Signal,
}

#[repr(C)]
struct Cell<F, R> {
    header: Header,
    stage: UnsafeCell<Stage<F, R>>,
}

// SAFETY: the stage belongs to one thread at a time, and is never lent out.
unsafe impl<F: Send, R: Send> Sync for Cell<F, R> {}

impl<F, R> Cell<F, R> {
    /// # Safety
    ///
    /// The stage must belong to the caller.
    #[inline]
    unsafe fn replace(&self, stage: Stage<F, R>) -> Stage<F, R> {
        // SAFETY: the caller has the stage to itself.
        self.stage.with_mut(|cell| unsafe { cell.replace(stage) })
    }
}

/// A cell, without its types.
trait Runnable: Send + Sync {
    fn header(&self) -> &Header;

    /// Replaces the closure with its result, or with `refusal` if there is one. Never unwinds.
    /// Returns the job's hold on the clock.
    ///
    /// # Safety
    ///
    /// The caller must be the claimant, and must not have fired `done`.
    unsafe fn settle(&self, refusal: Option<JobError>) -> ClockHold;
}

/// A cell, without the type of its closure.
trait Yielding<R>: Runnable {
    /// # Safety
    ///
    /// The caller must be the `Outcome`, borrowed mutably, and must have seen `done`.
    unsafe fn take(&self) -> Result<R, JobError>;
}

impl<F: FnOnce() -> R + Send, R: Send> Runnable for Cell<F, R> {
    fn header(&self) -> &Header {
        &self.header
    }

    unsafe fn settle(&self, refusal: Option<JobError>) -> ClockHold {
        // SAFETY: the stage is the claimant's.
        let Stage::Queued(work, context) = (unsafe { self.replace(Stage::Empty) }) else {
            unreachable!("a job is claimed once")
        };
        let clock = context.clock();
        let result = match refusal {
            None => {
                catch_unwind(AssertUnwindSafe(|| context.run(work))).map_err(JobError::panicked)
            }
            Some(refusal) => {
                contain(|| drop((work, context)));
                Err(refusal)
            }
        };
        // SAFETY: the stage is the claimant's until `done` fires.
        unsafe { self.replace(Stage::Finished(result)) };
        clock
    }
}

impl<F: FnOnce() -> R + Send, R: Send> Yielding<R> for Cell<F, R> {
    unsafe fn take(&self) -> Result<R, JobError> {
        // SAFETY: after `done` the stage is the `Outcome`'s.
        match unsafe { self.replace(Stage::Empty) } {
            Stage::Finished(result) => result,
            _ => panic!("a `Job` was polled after it had given its result"),
        }
    }
}

/// Allocates a job.
#[inline]
pub(in crate::pool) fn job<F, R>(work: F, context: Context) -> (Entry, Outcome<R>)
where
    F: FnOnce() -> R + Send + 'static,
    R: Send + 'static,
{
    let widen = |cell: *const ()| cell.cast::<Cell<F, R>>() as *const dyn Runnable;
    let header = Header { widen, claimed: AtomicBool::new(false), done: Signal::new() };
    let cell = Arc::new(Cell { header, stage: UnsafeCell::new(Stage::Queued(work, context)) });
    (Entry(ManuallyDrop::new(Arc::clone(&cell) as Arc<dyn Runnable>)), Outcome(cell))
}

/// A job's place in a queue.
pub(in crate::pool) struct Entry(ManuallyDrop<Arc<dyn Runnable>>);

impl Entry {
    #[inline]
    pub(in crate::pool) fn claim(&self) -> Option<Claim<'_>> {
        Claim::of(&**self.0)
    }

    pub(in crate::pool) fn is_claimed(&self) -> bool {
        self.0.header().claimed.load(Relaxed)
    }
}

impl Pointer for Entry {
    #[inline]
    fn into_raw(self) -> *mut () {
        let mut entry = ManuallyDrop::new(self);
        // SAFETY: the entry is not dropped, so its reference is taken once.
        let cell = unsafe { ManuallyDrop::take(&mut entry.0) };
        Arc::into_raw(cell).cast_mut().cast()
    }

    #[inline]
    unsafe fn from_raw(raw: *mut ()) -> Self {
        // SAFETY: `raw` holds a reference to a cell, which starts with its header.
        Self(ManuallyDrop::new(unsafe { Arc::from_raw(((*raw.cast::<Header>()).widen)(raw)) }))
    }
}

impl Drop for Entry {
    #[inline]
    fn drop(&mut self) {
        // This drops the result of a detached job.
        // SAFETY: the field is not used again.
        contain(|| unsafe { ManuallyDrop::drop(&mut self.0) });
    }
}

/// The right, and the duty, to settle a job.
#[must_use]
pub(in crate::pool) struct Claim<'a>(&'a dyn Runnable);

impl<'a> Claim<'a> {
    #[inline]
    fn of(cell: &'a dyn Runnable) -> Option<Self> {
        (!cell.header().claimed.swap(true, Relaxed)).then_some(Self(cell))
    }

    /// Runs the job, calls `before_done`, and hands over the result.
    #[inline]
    pub(in crate::pool) fn run(self, before_done: impl FnOnce()) {
        self.finish(None, before_done);
    }

    /// Drops the closure, and hands over `refusal` as the result.
    pub(in crate::pool) fn refuse(self, refusal: JobError) {
        self.finish(Some(refusal), || ());
    }

    #[inline]
    fn finish(self, refusal: Option<JobError>, before_done: impl FnOnce()) {
        // SAFETY: this is the only claim, and it is used up here.
        let _clock_held_until_woken = unsafe { self.0.settle(refusal) };
        before_done();
        if let Some(waker) = self.0.header().done.fire() {
            contain(|| waker.wake());
        }
    }
}

/// The one handle to a job's result.
pub(in crate::pool) struct Outcome<R>(Arc<dyn Yielding<R>>);

impl<R> Outcome<R> {
    #[inline]
    pub(in crate::pool) fn claim(&self) -> Option<Claim<'_>> {
        Claim::of(&*self.0)
    }

    pub(in crate::pool) fn is_claimed(&self) -> bool {
        self.0.header().claimed.load(Relaxed)
    }

    #[inline]
    pub(in crate::pool) fn is_ready(&self) -> bool {
        self.0.header().done.has_fired()
    }

    /// A way to tell whether the job has a result, which works after this handle is gone.
    pub(super) fn watch(&self) -> impl Fn() -> bool + use<R> {
        let cell = Arc::clone(&self.0);
        move || cell.header().done.has_fired()
    }

    #[inline]
    pub(in crate::pool) fn try_take(&mut self) -> Option<Result<R, JobError>> {
        // SAFETY: `done` has just been seen.
        self.is_ready().then(|| unsafe { self.0.take() })
    }

    #[inline]
    pub(in crate::pool) fn poll(&mut self, waker: &Waker) -> Poll<Result<R, JobError>> {
        // SAFETY: this is the only waiter, and it takes the result after it has seen `done`.
        unsafe {
            ready!(self.0.header().done.poll(waker));
            Poll::Ready(self.0.take())
        }
    }
}

impl<R> Drop for Outcome<R> {
    #[inline]
    fn drop(&mut self) {
        // A detached job should neither wake its task nor keep it allocated.
        // SAFETY: this is the only waiter.
        drop(unsafe { self.0.header().done.disarm() });
    }
}
