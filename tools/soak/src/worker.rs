//! What producers and consumers have in common: their dice, and their last call.

use crate::plan::{Exit, Role};
use crate::support::{Rng, explode};
use std::future::poll_fn;
use std::pin::pin;
use std::task::Poll;
use std::time::Duration;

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
            explode();
        }
    }
}
