//! Nesting waits to any depth.
//!
//! A wait runs other work on top of itself, so a long chain of them would overflow the stack. Once
//! half of it is used, the worker lends its seat to a fresh thread for the next step, and sleeps
//! until that returns.

use super::context::ContextRef;
use super::shared::Deques;
use super::worker::Worker;
use crate::primitives::contain;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::thread;

impl Worker {
    /// Calls `step` as this worker, with about half a stack or more to spare.
    #[inline]
    pub(super) fn with_room<R: Send>(&self, step: impl FnOnce(&Self) -> R + Send) -> R {
        if self.stack.is_deep() { self.on_fresh_stack(step) } else { step(self) }
    }

    #[cold]
    #[inline(never)]
    fn on_fresh_stack<R: Send>(&self, step: impl FnOnce(&Self) -> R + Send) -> R {
        let (mut step, mut outcome) = (Some(step), None);
        let mut once = |worker: &Self| {
            if let Some(step) = step.take() {
                outcome = Some(catch_unwind(AssertUnwindSafe(|| step(worker))));
            }
        };
        self.lend_seat(&mut once);
        // If the thread could not be started, the other half of this stack has to do.
        once(self);
        outcome.expect("the step has run").unwrap_or_else(|payload| resume_unwind(payload))
    }

    /// Calls `step`, which must not unwind, on a new thread, if one can be started.
    fn lend_seat(&self, step: &mut (dyn FnMut(&Self) + Send)) {
        let (pool, index) = (&self.pool, self.index);
        let context = ContextRef::current();
        let mut deques = self.deques.borrow_mut();
        let lent = &mut *deques;
        thread::scope(|scope| {
            let relief = pool.threads.builder(index).spawn_scoped(scope, || {
                let deques = std::mem::replace(lent, Deques::new());
                // The hook runs as the worker, so that it can wait for a job although the seat's own
                // thread is asleep. If it panics, the step is left to that thread.
                *lent = Worker::occupy(pool, index, deques, |worker| {
                    contain(|| {
                        pool.threads.run_start_hook(index);
                        context.run(|| step(worker));
                    });
                });
            });
            drop(relief.map(thread::ScopedJoinHandle::join));
        });
    }
}
