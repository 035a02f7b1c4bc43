//! What producers and consumers have in common: their dice, and the ways of not finishing a call.

use crate::plan::{Exit, Role};
use crate::support::Rng;
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

/// Panics without a report.
pub fn planned_panic() -> ! {
    std::panic::resume_unwind(Box::new("a planned panic"))
}

/// How a call waits.
#[derive(Clone, Copy, Debug)]
pub enum Wait {
    Async,
    Blocking,
    Try,
    /// An async call that is dropped after this many polls.
    Cancel(usize),
    #[cfg(feature = "tokio")]
    Timeout(Duration),
    BlockingTimeout(Duration),
}

pub struct Worker {
    pub role: Role,
    pub rng: Rng,
}

impl Worker {
    pub fn new(role: Role) -> Self {
        Self { role, rng: Rng::new(role.seed) }
    }

    /// How many messages to move before choosing another call.
    pub fn run_length(&mut self) -> usize {
        let most = 1 << self.rng.below(9);
        1 + self.rng.below(most)
    }

    pub fn wait(&mut self) -> Wait {
        let time = Duration::from_micros(self.rng.below(40) as u64);
        match (self.rng.below(if self.role.patient { 4 } else { 8 }), self.role.is_thread) {
            (0, _) => Wait::Try,
            (1 | 2, true) => Wait::Blocking,
            (4 | 5, _) => Wait::Cancel(1 + self.rng.below(4)),
            (6 | 7, true) => Wait::BlockingTimeout(time),
            #[cfg(feature = "tokio")]
            (6, false) => Wait::Timeout(time),
            _ => Wait::Async,
        }
    }

    /// Makes the last call of a worker that vanishes or panics. `finish` gets its output, if any.
    pub async fn last_call<F: Future>(&self, call: F, finish: impl FnOnce(F::Output)) {
        let mut call = pin!(call);
        let mut polled = false;
        let output = poll_fn(|context| match std::mem::replace(&mut polled, true) {
            false => match call.as_mut().poll(context) {
                Poll::Pending if self.role.exit == Exit::Panic => Poll::Ready(None),
                outcome => outcome.map(Some),
            },
            true => Poll::Ready(None),
        });
        output.await.map(finish);
        if self.role.exit == Exit::Panic {
            planned_panic();
        }
    }
}

/// Polls `call` at most `polls` times, yielding after each, and then drops it. So it may have been
/// woken, or even matched, by the time it goes.
pub async fn cancel_after<F: Future>(polls: usize, call: F) -> Option<F::Output> {
    let (mut call, mut polls) = (pin!(call), 0..polls);
    poll_fn(|context| {
        if polls.next().is_none() {
            return Poll::Ready(None);
        }
        let outcome = call.as_mut().poll(context);
        if outcome.is_pending() {
            context.waker().wake_by_ref();
        }
        outcome.map(Some)
    })
    .await
}
