//! Starting a pipeline's tasks, and catching their failures.

use super::demand::Demand;
use super::shared::{Role, Shared};
use super::ticket::Ticket;
use crate::pipeline::error::{Fault, PipelineError};
use crate::pipeline::stats::Gauge;
use crate::pool::Panic;
use crate::primitives::{Arc, contain};
use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::task::Poll;
use tokio::runtime::Handle;
use tracing::Span;

/// Where an end starts the tasks that feed it.
pub(crate) struct Launch {
    pub(crate) shared: Arc<Shared>,
    runtime: Handle,
    span: Span,
}

impl Launch {
    pub(crate) fn new(shared: Arc<Shared>, runtime: Handle) -> Self {
        // A subscriber that filters our spans out must still see the caller's around the work.
        Self { shared, runtime, span: tracing::info_span!("pipeline").or_current() }
    }

    /// The scope of the stage that `gauge` measures.
    pub(crate) fn scope(&self, gauge: Arc<Gauge>) -> Scope {
        let span = tracing::info_span!(parent: &self.span, "stage", name = gauge.name().as_str());
        let span = if span.is_disabled() { self.span.clone() } else { span };
        Scope { shared: Arc::clone(&self.shared), runtime: self.runtime.clone(), gauge, span }
    }
}

/// What a task owns, and keeps until its failure has been reported: above all, its queues.
pub(crate) trait Holder: Send + 'static {
    /// The ticket of the item that it is working on.
    fn in_hand(&mut self) -> Ticket {
        Ticket::default()
    }
}

impl Holder for () {}

/// What a task does with its [`Holder`].
pub(crate) type Work<'a> = Pin<Box<dyn Future<Output = Result<(), Fault>> + Send + 'a>>;

/// What aborts a task.
#[derive(Clone)]
pub(crate) enum AbortedBy {
    /// A halt, or the end of the demand for its items.
    HaltOrDemand(Arc<Demand>),
    /// A halt alone, for a task that has something to finish.
    Halt,
    /// Only the pipeline's being dropped.
    Drop,
}

/// Runs the code of one stage: in its span, and with its failures reported under its name.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(crate) shared: Arc<Shared>,
    pub(crate) gauge: Arc<Gauge>,
    runtime: Handle,
    span: Span,
}

impl Scope {
    /// Runs `work` in the stage's span, and turns a panic into a fault.
    pub(crate) async fn catch(
        &self,
        work: impl Future<Output = Result<(), Fault>>,
    ) -> Result<(), Fault> {
        let mut work = pin!(work);
        // Entered inside the catch, since a subscriber's panic must stop the pipeline too. And not
        // by `Instrumented`, which leaks its future if the subscriber panics as that is dropped.
        poll_fn(|context| {
            caught(|| in_span(&self.span, || work.as_mut().poll(context)))
                .unwrap_or_else(|fault| Poll::Ready(Err(fault)))
        })
        .await
    }

    /// Fails the pipeline, and the deliveries behind `culprit` if the fault can be theirs.
    pub(crate) fn fail(&self, fault: Fault, culprit: Ticket) {
        let error = PipelineError::new(&self.gauge.name(), fault);
        contain(|| self.span.in_scope(|| tracing::debug!(%error, "stopping the pipeline")));
        let failure = culprit.is_owed().then(|| error.to_failure()).flatten();
        // First, so that the source does not take the delivery again.
        self.shared.fail(error);
        if let Some(failure) = failure {
            culprit.fail(&failure);
        }
    }

    /// Starts a task that does `work` with `holder`.
    pub(crate) fn spawn<H, W>(&self, aborted_by: AbortedBy, holder: H, work: W)
    where
        H: Holder,
        W: FnOnce(&mut H) -> Work<'_> + Send + 'static,
    {
        let (role, set, demand) = match aborted_by {
            AbortedBy::HaltOrDemand(demand) => (Role::Worker, &self.shared.workers, Some(demand)),
            AbortedBy::Halt => (Role::Worker, &self.shared.workers, None),
            AbortedBy::Drop => (Role::Helper, &self.shared.helpers, None),
        };
        let contents = Some((holder, Some(work), self.clone()));
        self.shared.enter(role);
        let (shared, gauge) = (Arc::clone(&self.shared), Arc::clone(&self.gauge));
        let task = Task { contents, demand: demand.clone(), gauge, live: Live { shared, role } };
        let handle = self.runtime.spawn(task.run());
        set.add(handle.abort_handle());
        demand.inspect(|demand| demand.tasks.add(handle.abort_handle()));
    }
}

/// One task. However it ends, it reports first, then drops its contents, and is counted out last.
struct Task<H, W> {
    /// `None` once it has run to its end.
    contents: Option<(H, Option<W>, Scope)>,
    demand: Option<Arc<Demand>>,
    gauge: Arc<Gauge>,
    live: Live,
}

struct Live {
    shared: Arc<Shared>,
    role: Role,
}

impl Drop for Live {
    fn drop(&mut self) {
        self.shared.leave(self.role);
    }
}

impl<H: Holder, W: FnOnce(&mut H) -> Work<'_>> Task<H, W> {
    async fn run(mut self) {
        if let Some((holder, work, scope)) = &mut self.contents
            && let Some(work) = work.take()
            && let Err(fault) = scope.catch(work(holder)).await
        {
            scope.fail(fault, holder.in_hand());
        }
        if let Err(fault) = caught(|| drop(self.contents.take())) {
            self.live.shared.fail(PipelineError::new(&self.gauge.name(), fault));
        }
    }
}

impl<H, W> Drop for Task<H, W> {
    fn drop(&mut self) {
        let is_wanted = self.demand.as_ref().is_none_or(|demand| demand.is_wanted());
        if self.contents.is_some() && is_wanted && !self.live.shared.is_halted() {
            let fault = Fault::Interrupted(match self.live.shared.has_any(Role::Branch) {
                true => "its runtime has shut down",
                false => "its runtime has shut down, or another end was dropped",
            });
            self.live.shared.abort(PipelineError::new(&self.gauge.name(), fault));
        }
    }
}

/// Calls `action`, and turns a panic into a fault.
pub(crate) fn caught<R>(action: impl FnOnce() -> R) -> Result<R, Fault> {
    catch_unwind(AssertUnwindSafe(action)).map_err(|payload| Fault::Panicked(Panic::new(payload)))
}

/// Calls `action` in `span`. Unlike `Span::in_scope`, this does not leak the output if the subscriber
/// panics as the span is left.
pub(crate) fn in_span<R>(span: &Span, action: impl FnOnce() -> R) -> R {
    let entered = span.enter();
    let output = action();
    drop(entered);
    output
}
