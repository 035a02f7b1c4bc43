//! `scope`: any number of boxed forks, and a count of those that have not finished.

use super::fork::{AbortOnUnwind, Fork, ForkQueue, Forker, Header, wait_until};
use crate::pool::context::Context;
use crate::pool::sleep::{Family, Sleep};
use crate::primitives::{Arc, AtomicUsize, Mutex, contain, unwind_without};
use std::any::Any;
use std::fmt;
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// Spawns work that may borrow anything that outlives the call to [`scope`](crate::pool::scope).
///
/// The lifetimes are those of [`std::thread::Scope`].
///
/// # Examples
///
/// ```
/// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
///
/// let total = AtomicU32::new(0);
/// handover::pool::scope(|scope| {
///     scope.spawn(|| {
///         total.fetch_add(1, Relaxed);
///         scope.spawn(|| _ = total.fetch_add(2, Relaxed));
///     });
/// });
/// assert_eq!(total.into_inner(), 3);
/// ```
///
/// Work cannot borrow what ends before the scope does:
///
/// ```compile_fail,E0373
/// handover::pool::scope(|scope| {
///     let local = 1;
///     scope.spawn(|| println!("{local}"));
/// });
/// ```
pub struct Scope<'scope, 'env: 'scope> {
    ledger: Ledger,
    queue: Arc<dyn ForkQueue>,
    family: Family,
    /// Both lifetimes are invariant, so that neither can be shortened to admit a shorter borrow.
    lifetimes: PhantomData<(&'scope mut &'scope (), &'env mut &'env ())>,
}

/// What the pieces of a scope report to.
struct Ledger {
    unfinished: AtomicUsize,
    first_panic: Mutex<Option<Box<dyn Any + Send>>>,
    /// The seat of the worker that waits for them.
    seat: usize,
}

#[repr(C)]
struct Piece<F> {
    header: Header,
    ledger: *const Ledger,
    context: Context,
    work: F,
}

impl<F: FnOnce()> Piece<F> {
    /// # Safety
    ///
    /// `header` must come from the fork of a boxed `Self`.
    unsafe fn run(header: NonNull<Header>, sleep: &Sleep) {
        // SAFETY: there is one fork, so the box is taken back once.
        let Self { ledger, context, work, .. } =
            *unsafe { Box::from_raw(header.cast::<Self>().as_ptr()) };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(|| context.run(work))) {
            let mut payload = Some(payload);
            // SAFETY: the scope lasts while this piece is counted.
            unsafe { &*ledger }
                .first_panic
                .lock()
                .get_or_insert_with(|| payload.take().expect("the payload is taken once"));
            contain(|| drop(payload));
        }
        // SAFETY: as above. The subtraction is the last access.
        let (seat, before) = unsafe {
            // Release pairs with the Acquire in `scope`.
            ((*ledger).seat, (*ledger).unfinished.fetch_sub(1, Release))
        };
        if before == 1 {
            sleep.announce_done(seat);
        }
    }
}

impl<'scope> Scope<'scope, '_> {
    /// Queues `work`, which will have run by the time the scope ends. It never waits.
    pub fn spawn<F: FnOnce() + Send + 'scope>(&'scope self, work: F) {
        let context = Context::current();
        // Relaxed: the caller is the body or a counted piece, so the scope cannot end meanwhile.
        self.ledger.unfinished.fetch_add(1, Relaxed);
        let header = Header { run: Piece::<F>::run, family: self.family };
        let piece = Box::new(Piece { header, ledger: &self.ledger, context, work });
        // SAFETY: the closure is `Send`, and what it borrows outlives the wait in `scope`.
        let fork = unsafe { Fork::new(NonNull::from(Box::leak(piece))) };
        self.queue.push(fork);
    }
}

impl fmt::Debug for Scope<'_, '_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unfinished = self.ledger.unfinished.load(Relaxed);
        formatter.debug_struct("Scope").field("unfinished", &unfinished).finish()
    }
}

/// Runs `body`, and returns or unwinds only when all that it spawned has finished.
pub(in crate::pool) fn scope<'env, R>(
    worker: &impl Forker,
    queue: Arc<dyn ForkQueue>,
    body: impl for<'scope> FnOnce(&'scope Scope<'scope, 'env>) -> R,
) -> R {
    let (unfinished, first_panic) = (AtomicUsize::new(0), Mutex::new(None));
    let scope = Scope {
        ledger: Ledger { unfinished, first_panic, seat: worker.index() },
        queue,
        family: worker.family(),
        lifetimes: PhantomData,
    };
    let guard = AbortOnUnwind;
    let result = catch_unwind(AssertUnwindSafe(|| body(&scope)));
    // Acquire pairs with the Release in `Piece::run`.
    wait_until(worker, || scope.ledger.unfinished.load(Acquire) == 0);
    guard.defuse();
    let first_panic = scope.ledger.first_panic.lock().take();
    match (result, first_panic) {
        (Ok(result), None) => result,
        (Err(payload), other) => unwind_without(other, payload),
        (result, Some(payload)) => unwind_without(result, payload),
    }
}
