//! A job that borrows from the stack of a thread outside the pool.

use super::fork::AbortOnUnwind;
use crate::pool::handle::JobPool;
use std::panic::resume_unwind;

/// Runs `work` as a job of `pool` and waits for it, passing on its panic. Returns `false` if the
/// job was discarded.
pub(in crate::pool) fn run_borrowed(pool: &JobPool, work: &mut (dyn FnMut() + Send)) -> bool {
    type Work<'a> = &'a mut (dyn FnMut() + Send + 'a);
    // SAFETY: a job has called or dropped its closure before it has a result, and this frame stays
    // until then.
    let work = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
    let guard = AbortOnUnwind;
    let outcome = pool.spawn(work).wait();
    guard.defuse();
    match outcome.map_err(|error| error.try_into_panic()) {
        Err(Ok(payload)) => resume_unwind(payload),
        outcome => outcome.is_ok(),
    }
}
