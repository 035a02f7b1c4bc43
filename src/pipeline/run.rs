//! A running pipeline's tasks: starting them, catching their failures, and seeing them all end.
//!
//! A stage ends when its input closes or its output does, so an orderly end needs no signal. But a
//! failed stage closes its queues too. The outcome is therefore read only once every task is gone,
//! by which time any failure has been recorded.

use super::control::Control;
use super::error::{Fault, PipelineError};
use super::stats::{Gauge, Meter};
use crate::pool::Panic;
use crate::primitives::{Arc, contain};
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::task::{Context, Poll, ready};
use tokio::runtime::Handle;
use tokio::task::JoinHandle;
use tokio::task::coop::unconstrained;
use tracing::Span;

/// The owner of a pipeline's tasks. Dropping it aborts them.
pub(super) struct Run {
    pub(super) control: Control,
    runtime: Handle,
    span: Span,
    /// The tasks that a failure aborts, until they are seen to end.
    workers: Vec<Task>,
    /// The tasks that are left to finish after a failure.
    lasting: Vec<Task>,
}

struct Task {
    handle: JoinHandle<()>,
    stage: Arc<Gauge>,
}

impl Run {
    pub(super) fn new(control: Control) -> Result<Self, PipelineError> {
        let runtime = Handle::try_current().map_err(|_| {
            PipelineError::new(super::source::NAME, Fault::Invalid("there is no tokio runtime"))
        })?;
        let span = tracing::info_span!("pipeline");
        Ok(Self { control, runtime, span, workers: Vec::new(), lasting: Vec::new() })
    }

    /// Prepares to start the tasks of the stage that `gauge` measures.
    pub(super) fn crew(&mut self, gauge: Arc<Gauge>) -> Crew<'_> {
        let span = tracing::info_span!(parent: &self.span, "stage", name = gauge.name.as_str());
        Crew { run: self, gauge, span }
    }

    /// Waits for the stages' tasks to be gone, and returns whether they all succeeded.
    pub(super) async fn stages_end(&mut self) -> bool {
        poll_fn(|context| poll_gone(&mut self.workers, &self.control, context)).await;
        !self.control.halted().is_set()
    }

    /// Ready with the pipeline's outcome once all its tasks are gone.
    pub(super) fn poll_end(
        &mut self,
        context: &mut Context<'_>,
    ) -> Poll<Result<(), PipelineError>> {
        ready!(poll_gone(&mut self.workers, &self.control, context));
        ready!(poll_gone(&mut self.lasting, &self.control, context));
        Poll::Ready(self.control.take_error().map_or(Ok(()), Err))
    }

    pub(super) async fn end(mut self) -> Result<(), PipelineError> {
        poll_fn(|context| self.poll_end(context)).await
    }
}

fn poll_gone(tasks: &mut Vec<Task>, control: &Control, context: &mut Context<'_>) -> Poll<()> {
    while let Some(Task { handle, stage }) = tasks.last_mut() {
        // Unconstrained, since an executor nested in a task never sees the budget refilled.
        if let Err(error) = ready!(Pin::new(&mut unconstrained(handle)).poll(context)) {
            let fault = match error.try_into_panic() {
                Ok(payload) => Fault::Panicked(Panic::new(payload)),
                Err(_) => Fault::Interrupted("its runtime has shut down"),
            };
            // If a failure aborted the task, that failure stays the first.
            control.fail(PipelineError::new(&stage.name, fault));
        }
        tasks.pop();
    }
    Poll::Ready(())
}

impl Drop for Run {
    fn drop(&mut self) {
        self.control.halt();
        self.lasting.iter().for_each(|task| task.handle.abort());
    }
}

/// Starts the tasks of one stage.
pub(super) struct Crew<'a> {
    run: &'a mut Run,
    gauge: Arc<Gauge>,
    span: Span,
}

impl Crew<'_> {
    pub(super) fn control(&self) -> Control {
        self.run.control.clone()
    }

    /// The meter of one more worker.
    pub(super) fn meter(&self) -> Meter {
        self.gauge.meter()
    }

    /// Wraps `work` in the stage's span, and makes its failure or panic the pipeline's.
    pub(super) fn supervise<F>(&self, work: F) -> impl Future<Output = ()> + use<F>
    where
        F: Future<Output = Result<(), Fault>>,
    {
        let (control, gauge) = (self.control(), Arc::clone(&self.gauge));
        // Entered inside the catch, since a subscriber's panic must stop the pipeline too. And not
        // by `Instrumented`, which leaks its future if the subscriber panics as that is dropped.
        let span = self.span.clone();
        async move {
            let mut work = pin!(work);
            let outcome = poll_fn(|context| {
                let poll = || in_span(&span, || work.as_mut().poll(context));
                catch_unwind(AssertUnwindSafe(poll)).unwrap_or_else(|payload| {
                    Poll::Ready(Err(Fault::Panicked(Panic::new(payload))))
                })
            });
            if let Err(fault) = outcome.await {
                let error = PipelineError::new(&gauge.name, fault);
                contain(|| span.in_scope(|| tracing::debug!(%error, "stopping the pipeline")));
                control.fail(error);
            }
        }
    }

    /// Starts a task that a failure anywhere aborts.
    pub(super) fn spawn(&mut self, work: impl Work) {
        let task = self.start(work);
        self.run.control.enlist(task.handle.abort_handle());
        self.run.workers.push(task);
    }

    /// Starts a task that is left to finish after a failure, and is aborted only by a drop.
    pub(super) fn spawn_lasting(&mut self, work: impl Work) {
        let task = self.start(work);
        self.run.lasting.push(task);
    }

    fn start(&self, work: impl Work) -> Task {
        Task {
            handle: self.run.runtime.spawn(self.supervise(work)),
            stage: Arc::clone(&self.gauge),
        }
    }
}

/// What one of a pipeline's tasks does.
pub(super) trait Work: Future<Output = Result<(), Fault>> + Send + 'static {}

impl<F: Future<Output = Result<(), Fault>> + Send + 'static> Work for F {}

/// Calls `action` in `span`. Unlike `Span::in_scope`, this does not leak the output if the subscriber
/// panics as the span is left.
pub(super) fn in_span<R>(span: &Span, action: impl FnOnce() -> R) -> R {
    let entered = span.enter();
    let output = action();
    drop(entered);
    output
}
