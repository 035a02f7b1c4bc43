//! What all the tasks, ends and handles of one pipeline share.
//!
//! Each source starts out with a [`Shared`] of its own. A merge moves the contents of one into the
//! other and leaves a pointer behind, which handles follow. One that has [started](Shared::start) is
//! never moved, so tasks and ends use theirs directly.

use super::abort::AbortSet;
use crate::pipeline::error::{Fault, PipelineError};
use crate::pipeline::stats::{Gauge, StageStats};
use crate::primitives::{Arc, AtomicBool, Mutex};
use crate::wait::{Caller, Listener, WaitList};
use std::future::poll_fn;
use std::mem;
use std::pin::pin;
use std::sync::LazyLock;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Waker, ready};
use tokio::task::coop::has_budget_remaining;

/// The kinds of thing that a pipeline waits for before it is over.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    /// A branch whose end has not finished.
    Branch,
    /// A task of a source or a stage. A halt aborts it.
    Worker,
    /// A task that outlasts a halt, and is aborted only by a drop.
    Helper,
}

/// The flags are `SeqCst`: setting one is N1 for its list, and reading it is W3.
pub(crate) struct Shared {
    /// The sources should take no more.
    stopping: AtomicBool,
    /// A destination has closed, so the sources should wait for no more.
    closing: AtomicBool,
    /// Waits for either of those.
    sources: WaitList,
    /// Everything inside should be dropped.
    halted: AtomicBool,
    /// Waits for that.
    ends: WaitList,
    pub(crate) workers: AbortSet,
    pub(crate) helpers: AbortSet,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    merged_into: Option<Arc<Shared>>,
    started: bool,
    stop_requested: bool,
    drains_on_failure: bool,
    gauges: Vec<Arc<Gauge>>,
    /// The first failure, until an end takes it.
    error: Option<PipelineError>,
    /// A copy of it, for the other ends.
    copy: Option<PipelineError>,
    /// The end whose destination has closed.
    closed: Option<String>,
    /// Whether a source gave up waiting because of that.
    cut_short: bool,
    /// How many there are of each [`Role`].
    live: [usize; 3],
    /// Woken whenever one of those counts reaches zero.
    waiters: Vec<Waker>,
}

impl Shared {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            stopping: AtomicBool::new(false),
            closing: AtomicBool::new(false),
            sources: WaitList::new(),
            halted: AtomicBool::new(false),
            ends: WaitList::new(),
            workers: AbortSet::new(),
            helpers: AbortSet::new(),
            state: Mutex::new(State::default()),
        })
    }

    /// Follows the merges, and calls `action` on the state that they lead to, under its lock.
    fn with<R>(self: &Arc<Self>, action: impl FnOnce(&mut State) -> R) -> (Arc<Self>, R) {
        let mut state = self.state.lock();
        if let Some(next) = state.merged_into.clone() {
            drop(state);
            return next.with(action);
        }
        (Arc::clone(self), action(&mut state))
    }

    /// Makes two pipelines one, and returns whether it could: not if both have started.
    pub(crate) fn merge(self: &Arc<Self>, other: &Arc<Self>) -> bool {
        /// Keeps both roots from being merged meanwhile, and lets its holder take two locks.
        static MERGING: LazyLock<Mutex<()>> = LazyLock::new(|| Mutex::new(()));
        let merging = MERGING.lock();
        let (first, second) = (self.with(|_| ()).0, other.with(|_| ()).0);
        if Arc::ptr_eq(&first, &second) {
            return true;
        }
        let Some(error) = first.absorb(&second).or_else(|| second.absorb(&first)) else {
            return false;
        };
        drop(merging);
        if let Some(error) = error {
            self.abort(error);
        }
        if self.is_stop_requested() {
            self.stop();
        }
        true
    }

    /// Moves the state of `other` here, unless it has started, and gives its error.
    fn absorb(self: &Arc<Self>, other: &Self) -> Option<Option<PipelineError>> {
        let mut theirs = other.state.lock();
        if theirs.started {
            return None;
        }
        let mut ours = self.state.lock();
        theirs.merged_into = Some(Arc::clone(self));
        ours.stop_requested |= theirs.stop_requested;
        ours.drains_on_failure |= theirs.drains_on_failure;
        ours.live[Role::Branch as usize] += theirs.live[Role::Branch as usize];
        mem::take(&mut theirs.gauges).into_iter().for_each(|gauge| ours.register(gauge));
        Some(theirs.error.take())
    }

    /// Fixes the pipeline's state in place, and returns it.
    pub(crate) fn start(self: &Arc<Self>) -> Arc<Self> {
        self.with(|state| state.started = true).0
    }

    /// Adds a row to the counters.
    pub(crate) fn register(self: &Arc<Self>, gauge: Gauge) -> Arc<Gauge> {
        let gauge = Arc::new(gauge);
        self.with(|state| state.register(Arc::clone(&gauge)));
        gauge
    }

    pub(crate) fn stats(self: &Arc<Self>) -> Vec<StageStats> {
        self.with(|state| state.gauges.clone()).1.iter().map(|gauge| gauge.read()).collect()
    }

    pub(crate) fn drain_on_failure(self: &Arc<Self>) {
        self.with(|state| state.drains_on_failure = true);
    }

    pub(crate) fn stop(self: &Arc<Self>) {
        self.with(|state| state.stop_requested = true).0.stop_sources();
    }

    pub(crate) fn is_stop_requested(self: &Arc<Self>) -> bool {
        self.with(|state| state.stop_requested).1
    }

    fn stop_sources(&self) {
        self.stopping.swap(true, SeqCst);
        self.sources.notify_all();
    }

    #[inline]
    pub(crate) fn is_stopping(&self) -> bool {
        self.stopping.load(SeqCst)
    }

    /// Notes that the destination of the end `name` has closed. Items that are ready still go there,
    /// so that the error can hand one back, and a source that has just ended is no error at all.
    pub(crate) fn close(&self, name: &str) {
        self.state.lock().closed.get_or_insert_with(|| name.to_owned());
        self.closing.swap(true, SeqCst);
        self.sources.notify_all();
    }

    /// Waits for a source's next item, or gives `None` if it should take no more.
    pub(crate) async fn pull<F: Future>(&self, next: F) -> Option<F::Output> {
        let (mut next, mut listener) = (pin!(next), Listener::new(&self.sources));
        poll_fn(|context| {
            while !self.is_stopping() {
                let was_closing = self.closing.load(SeqCst);
                if let Poll::Ready(output) = next.as_mut().poll(context) {
                    return Poll::Ready(Some(output));
                }
                // With no budget, `Pending` does not show that the source is idle.
                if was_closing && has_budget_remaining() {
                    self.state.lock().cut_short = true;
                    break;
                }
                let has_news = || self.is_stopping() || self.closing.load(SeqCst);
                ready!(listener.poll_until(Caller::future(context), has_news));
            }
            Poll::Ready(None)
        })
        .await
    }

    /// Reports a failure, and ends the pipeline in the way that it is set to.
    pub(crate) fn fail(self: &Arc<Self>, error: PipelineError) {
        self.end_with(error, true);
    }

    /// Reports a failure after which nothing can be drained.
    pub(crate) fn abort(self: &Arc<Self>, error: PipelineError) {
        self.end_with(error, false);
    }

    fn end_with(self: &Arc<Self>, error: PipelineError, may_drain: bool) {
        // The user's error is neither shown nor dropped under the lock.
        let (copy, mut error) = (error.copy(), Some(error));
        let (root, drains) = self.with(|state| {
            if state.copy.is_none() {
                (state.error, state.copy) = (error.take(), Some(copy));
            }
            may_drain && state.drains_on_failure
        });
        if !drains {
            // Before the sources stop, which would otherwise look like an orderly end.
            root.halted.swap(true, SeqCst);
            root.workers.abort();
            root.ends.notify_all();
        }
        root.stop_sources();
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.state.lock().copy.is_some()
    }

    /// Whether a closed destination has ended a source that was idle.
    pub(crate) fn was_cut_short(&self) -> bool {
        self.state.lock().cut_short
    }

    /// An aborted task runs on until it next yields, so workers also check this before each item.
    #[inline]
    pub(crate) fn is_halted(&self) -> bool {
        self.halted.load(SeqCst)
    }

    /// Runs `future`, or drops it once the pipeline halts.
    pub(crate) async fn unless_halted(&self, future: impl Future<Output = ()>) {
        let (mut future, mut listener) = (pin!(future), Listener::new(&self.ends));
        poll_fn(|context| {
            if !self.is_halted() && future.as_mut().poll(context).is_ready() {
                return Poll::Ready(());
            }
            listener.poll_until(Caller::future(context), || self.is_halted())
        })
        .await;
    }

    /// The result for one end. The first to ask gets the failure itself, and the others a copy.
    pub(crate) fn outcome(&self) -> Result<(), PipelineError> {
        let mut state = self.state.lock();
        let error = state.error.take().or_else(|| state.copy.as_ref().map(PipelineError::copy));
        let closed = state.closed.as_ref().filter(|_| state.cut_short);
        error.or(closed.map(|name| PipelineError::new(name, Fault::Closed))).map_or(Ok(()), Err)
    }

    pub(crate) fn enter(self: &Arc<Self>, role: Role) {
        self.with(|state| state.live[role as usize] += 1);
    }

    /// Undoes an [`enter`](Self::enter), and returns whether that was the last of its role.
    pub(crate) fn leave(self: &Arc<Self>, role: Role) -> bool {
        let (_, waiters) = self.with(|state| {
            state.live[role as usize] -= 1;
            (state.live[role as usize] == 0).then(|| mem::take(&mut state.waiters))
        });
        waiters.map(|waiters| waiters.into_iter().for_each(Waker::wake)).is_some()
    }

    pub(crate) fn has_any(&self, role: Role) -> bool {
        self.state.lock().live[role as usize] > 0
    }

    /// Ready once there is none of any of `roles`.
    pub(crate) fn poll_gone(&self, roles: &[Role], context: &mut Context<'_>) -> Poll<()> {
        let waker = context.waker().clone();
        let mut state = self.state.lock();
        if roles.iter().all(|&role| state.live[role as usize] == 0) {
            return Poll::Ready(());
        }
        if !state.waiters.iter().any(|known| known.will_wake(&waker)) {
            state.waiters.push(waker);
        }
        Poll::Pending
    }
}

impl State {
    fn register(&mut self, gauge: Arc<Gauge>) {
        gauge.number_after(&self.gauges);
        self.gauges.push(gauge);
    }
}
