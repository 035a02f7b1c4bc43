//! What every end does around its work: start the pipeline, take items, and wait for the outcome.

use crate::channel::{self, Receiver};
use crate::pipeline::chain::{Feed, Pipeline};
use crate::pipeline::engine::branch::Branch;
use crate::pipeline::engine::shared::{Role, Shared};
use crate::pipeline::engine::task::{Launch, Scope};
use crate::pipeline::engine::ticket::{Item, Ticket};
use crate::pipeline::error::{Fault, PipelineError};
use crate::pipeline::stage::DEFAULT_CAPACITY;
use crate::pipeline::stats::{Gauge, Meter, Phase};
use crate::primitives::Arc;
use crate::wait::Kind;
use std::future::poll_fn;
use std::mem;
use tokio::runtime::Handle;

/// The name of an end that was given none.
const NAME: &str = "sink";

/// An end's input.
pub(super) struct Inlet<T> {
    pub(super) input: Receiver<Item<T>>,
    pub(super) meter: Meter,
    shared: Arc<Shared>,
    /// The ticket of the item in hand.
    pub(super) ticket: Ticket,
    /// The tickets of earlier items that are not safe yet.
    pub(super) held: Vec<Ticket>,
}

impl<T> Inlet<T> {
    /// Waits for an item. `None` is the end, or a halt.
    #[inline]
    pub(super) async fn next(&mut self) -> Option<T> {
        let item = match self.input.recv_at_once(Kind::Future) {
            Some(item) => item,
            None => self.meter.wait(Phase::Input, self.input.recv()).await.ok()?,
        };
        self.accept(item)
    }

    #[inline]
    pub(super) fn accept(&mut self, item: Item<T>) -> Option<T> {
        if self.is_halted() {
            return None;
        }
        self.meter.count_received(1);
        self.ticket = item.ticket;
        Some(item.value)
    }

    #[inline]
    pub(super) fn is_halted(&self) -> bool {
        self.shared.is_halted()
    }

    /// The item in hand has left the pipeline.
    #[inline]
    pub(super) fn done(&mut self) {
        self.meter.count_emitted();
        mem::take(&mut self.ticket).settle();
    }

    /// The item in hand has been dealt with, but is not to be acknowledged yet. If it is still held
    /// when the end finishes, it is acknowledged provided that nothing has failed.
    #[inline]
    pub(super) fn hold(&mut self) {
        self.meter.count_emitted();
        mem::take(&mut self.ticket).join(&mut self.held);
    }
}

/// A branch that is running.
pub(super) struct End<T> {
    /// First, so that a drop is reported before the queue closes.
    pub(super) branch: Branch,
    pub(super) scope: Scope,
    pub(super) inlet: Inlet<T>,
}

impl<T: Send + 'static> Pipeline<T> {
    /// Starts every stage, as far back as a fork whose other branch has not started.
    pub(super) fn launch(mut self) -> Result<End<T>, PipelineError> {
        let gauge = self.end_name.as_deref().map_or_else(|| Gauge::numbered(NAME), Gauge::new);
        let gauge = self.branch.shared.register(gauge);
        self.branch.start(gauge.name());
        let runtime = Handle::try_current();
        if runtime.is_err() {
            self.refuse("source", "there is no tokio runtime");
        }
        let shared = Arc::clone(&self.branch.shared);
        let (Ok(runtime), false) = (runtime, shared.is_halted()) else {
            return Err(shared.outcome().expect_err("a halt has a reason"));
        };
        let launch = Launch::new(Arc::clone(&shared), runtime);
        let (sender, input) = channel::bounded(self.capacity);
        (self.start)(&launch, Feed { sender, default_capacity: DEFAULT_CAPACITY });
        let (meter, ticket) = (gauge.meter(), Ticket::default());
        let inlet = Inlet { input, meter, shared, ticket, held: Vec::new() };
        Ok(End { branch: self.branch, scope: launch.scope(gauge), inlet })
    }
}

/// Runs an end's `work` in `scope`, until that is done or the pipeline halts.
pub(super) async fn supervise(
    scope: &Scope,
    work: impl Future<Output = Result<(), Fault>>,
) -> Result<(), Fault> {
    let mut outcome = Ok(());
    scope.shared.unless_halted(async { outcome = scope.catch(work).await }).await;
    outcome
}

impl<T> End<T> {
    /// Takes what came of the end's work, and waits for the outcome of the pipeline.
    pub(super) async fn finish(mut self, work: Result<(), Fault>) -> Result<(), PipelineError> {
        let mut held = mem::take(&mut self.inlet.held);
        if let Err(fault) = work {
            mem::take(&mut self.inlet.ticket).join(&mut held);
            self.scope.fail(fault, Ticket::merge(mem::take(&mut held)));
        }
        // The acknowledging tasks end only once every ticket is gone.
        drop(self.inlet);
        if !held.is_empty() {
            self.branch.finish();
            let shared = &self.scope.shared;
            poll_fn(|context| shared.poll_gone(&[Role::Branch, Role::Worker], context)).await;
            let succeeded = !shared.has_failed() && !shared.was_cut_short();
            held.into_iter().filter(|_| succeeded).for_each(Ticket::settle);
        }
        poll_fn(|context| self.branch.poll_outcome(context)).await
    }
}
