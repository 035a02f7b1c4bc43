//! One branch's share in a pipeline, from when it is made until its end has a result.

use super::shared::{Role, Shared};
use crate::pipeline::error::{Fault, PipelineError};
use crate::primitives::Arc;
use std::task::{Context, Poll, ready};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Life {
    /// It has no end yet.
    Building,
    Running,
    /// Its end has finished, and waits for the rest of the pipeline.
    Waiting,
    /// The rest of the pipeline is left to the other branches.
    Detached,
}

/// Dropping a branch that has not finished aborts the whole pipeline.
pub(crate) struct Branch {
    pub(crate) shared: Arc<Shared>,
    /// The stage that it comes from, and then its end.
    name: String,
    life: Life,
}

impl Branch {
    pub(crate) fn new(shared: Arc<Shared>, name: String) -> Self {
        shared.enter(Role::Branch);
        Self { shared, name, life: Life::Building }
    }

    /// Gives the branch the end `name`.
    pub(crate) fn start(&mut self, name: String) {
        (self.shared, self.name, self.life) = (self.shared.start(), name, Life::Running);
    }

    /// Gives up a branch whose items go on in others.
    pub(crate) fn hand_on(mut self) {
        self.life = Life::Detached;
        self.shared.leave(Role::Branch);
    }

    /// Notes that the end has finished. Unless it is the last, it does not wait for the others.
    pub(crate) fn finish_alone(&mut self) {
        if self.life == Life::Running {
            self.life = Life::Detached;
            if self.shared.leave(Role::Branch) {
                self.life = Life::Waiting;
            }
        }
    }

    /// Notes that the end has finished, and that it is going to wait for the others.
    pub(crate) fn finish(&mut self) {
        if self.life == Life::Running {
            self.life = Life::Waiting;
            self.shared.leave(Role::Branch);
        }
    }

    /// Notes that the end has finished, and is ready with its result once the pipeline is over.
    pub(crate) fn poll_outcome(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), PipelineError>> {
        self.finish();
        if self.life == Life::Waiting {
            ready!(self.shared.poll_gone(&[Role::Branch, Role::Worker, Role::Helper], context));
        }
        Poll::Ready(self.shared.outcome())
    }
}

impl Drop for Branch {
    fn drop(&mut self) {
        let fault = match self.life {
            Life::Building => Some(Fault::Invalid("one of its branches was dropped with no end")),
            Life::Running => Some(Fault::Interrupted("it was dropped before it had finished")),
            Life::Waiting => None,
            Life::Detached => return,
        };
        if let Some(fault) = fault {
            self.shared.abort(PipelineError::new(&self.name, fault));
            self.shared.leave(Role::Branch);
        }
        if !self.shared.has_any(Role::Branch) {
            self.shared.workers.abort();
            self.shared.helpers.abort();
        }
    }
}
