//! A job that borrows from the stack of a thread outside the pool.

use super::cell::{Entry, Outcome, job};
use super::fork::AbortOnUnwind;
use crate::pool::context::Context;
use crate::pool::error::JobError;
use std::panic::resume_unwind;

/// Makes a job of `work`, for `run` to queue and wait for, and passes on its panic. Returns `false`
/// if the job was discarded.
pub(in crate::pool) fn run_borrowed(
    work: &mut (dyn FnMut() + Send),
    run: impl FnOnce(Entry, Outcome<()>) -> Result<(), JobError>,
) -> bool {
    type Work<'a> = &'a mut (dyn FnMut() + Send + 'a);
    // SAFETY: a job has called or dropped its closure before it has a result, and this frame neither
    // returns nor unwinds until then.
    let work = unsafe { std::mem::transmute::<Work<'_>, Work<'static>>(work) };
    let (entry, outcome) = job(work, Context::current());
    let is_done = outcome.watch();
    let guard = AbortOnUnwind;
    let outcome = run(entry, outcome);
    assert!(is_done(), "a job that borrows was not waited for");
    guard.defuse();
    match outcome.map_err(|error| error.try_into_panic()) {
        Err(Ok(payload)) => resume_unwind(payload),
        outcome => outcome.is_ok(),
    }
}
