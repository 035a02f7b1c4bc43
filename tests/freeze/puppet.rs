//! A thread that takes only as many steps as it is given.

use crate::support::PATIENCE;
use std::panic::Location;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::thread::{Scope, ScopedJoinHandle};

/// Where a step is in the source.
pub type Place = &'static Location<'static>;

/// Dropping it lets the thread run free.
pub struct Puppet<'scope, R> {
    /// Further steps that the thread may take.
    grants: Sender<usize>,
    /// Where the thread stops each time. It hangs up when its call returns.
    stops: Receiver<Place>,
    frozen_at: Option<Place>,
    thread: ScopedJoinHandle<'scope, R>,
}

impl<'scope, R: Send + 'scope> Puppet<'scope, R> {
    /// Starts `call` on a new thread, and freezes it before its first step.
    pub fn new(scope: &'scope Scope<'scope, '_>, call: impl FnOnce() -> R + Send + 'scope) -> Self {
        let ((grants, granted), (stopped, stops)) = (channel(), channel());
        let mut left = 0;
        let hook = move |place| {
            while left == 0 {
                let _ = stopped.send(place);
                left = granted.recv().unwrap_or(usize::MAX);
            }
            left -= 1;
        };
        let thread = scope.spawn(|| handover::hooks::with(hook, call));
        let mut puppet = Self { grants, stops, frozen_at: None, thread };
        puppet.await_stop();
        puppet
    }

    /// Lets it take `steps`. Returns the step that it is then frozen before, unless it has finished.
    pub fn advance(&mut self, steps: usize) -> Option<Place> {
        if self.frozen_at.is_some() {
            self.grants.send(steps).expect("a frozen thread is listening");
            self.await_stop();
        }
        self.frozen_at
    }

    /// Lets it run free, and returns what its call does.
    pub fn finish(self) -> R {
        drop(self.grants);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn await_stop(&mut self) {
        self.frozen_at = match self.stops.recv_timeout(PATIENCE) {
            Ok(place) => Some(place),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => panic!("a thread is asleep, on a lock or parked"),
        };
    }
}
