//! What a pipeline's tasks and its handles share: the counters, and the two ways of stopping.

use super::error::PipelineError;
use super::stats::{Gauge, StageStats};
use crate::primitives::{Arc, AtomicBool, Mutex};
use crate::wait::{Caller, Listener, WaitList};
use std::fmt;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::Ordering::SeqCst;
use std::task::Poll;
use tokio::task::AbortHandle;

/// Stops a pipeline and reads its counters, from any task or thread. It comes from
/// [`Pipeline::control`](super::Pipeline::control), and dropping it changes nothing.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() {
/// use handover::pipeline::Pipeline;
///
/// let endless = Pipeline::from_iter(0u64..).map("square", |number| number * number);
/// let control = endless.control();
/// endless.for_each(|square| {
///     if square > 1000 {
///         control.stop();
///     }
///     async {}
/// }).await.unwrap();
///
/// let stats = control.stats();
/// assert_eq!(stats[0].emitted, stats[2].received, "all that the source gave arrived");
/// # }
/// ```
#[derive(Clone)]
pub struct Control(Arc<Shared>);

struct Shared {
    gauges: Mutex<Vec<Arc<Gauge>>>,
    /// Set to make the source stop.
    stopping: Flag,
    /// Set by the first failure, or when the pipeline is dropped.
    halted: Flag,
    wreck: Mutex<Wreck>,
}

#[derive(Default)]
struct Wreck {
    /// The first failure, until the caller takes it.
    error: Option<PipelineError>,
    /// The tasks that a failure aborts.
    tasks: Vec<AbortHandle>,
}

impl Control {
    pub(super) fn new() -> Self {
        Self(Arc::new(Shared {
            gauges: Mutex::new(Vec::new()),
            stopping: Flag::new(),
            halted: Flag::new(),
            wreck: Mutex::new(Wreck::default()),
        }))
    }

    /// Stops taking items from the source. Those already taken go all the way through, a part batch
    /// is flushed, and the pipeline then ends without an error. This call does not wait for that.
    pub fn stop(&self) {
        self.0.stopping.set();
    }

    /// Whether [`stop`](Self::stop) has been called.
    #[inline]
    pub fn is_stop_requested(&self) -> bool {
        self.0.stopping.is_set()
    }

    /// The counters of the source, of each stage in order, and of the end once there is one.
    pub fn stats(&self) -> Vec<StageStats> {
        self.0.gauges.lock().iter().map(|gauge| gauge.read()).collect()
    }

    /// Adds a row to the counters.
    pub(super) fn register(&self, name: &str) -> Arc<Gauge> {
        let gauge = Arc::new(Gauge::new(name));
        self.0.gauges.lock().push(Arc::clone(&gauge));
        gauge
    }

    pub(super) fn stopping(&self) -> &Flag {
        &self.0.stopping
    }

    /// An aborted task runs on until it next yields, so workers also check this before each item.
    #[inline]
    pub(super) fn halted(&self) -> &Flag {
        &self.0.halted
    }

    /// Has `task` aborted when the pipeline halts.
    pub(super) fn enlist(&self, task: AbortHandle) {
        let mut wreck = self.0.wreck.lock();
        if self.0.halted.is_set() {
            drop(wreck);
            task.abort();
        } else {
            wreck.tasks.push(task);
        }
    }

    /// Halts the pipeline, with `error` as the reason unless there is one already.
    pub(super) fn fail(&self, error: PipelineError) {
        let mut wreck = self.0.wreck.lock();
        if wreck.error.is_none() {
            wreck.error = Some(error);
        }
        drop(wreck);
        self.halt();
    }

    pub(super) fn halt(&self) {
        // Set first, so that `enlist` either sees it or has added its task to those taken here.
        self.0.halted.set();
        let tasks = std::mem::take(&mut self.0.wreck.lock().tasks);
        tasks.iter().for_each(AbortHandle::abort);
    }

    pub(super) fn take_error(&self) -> Option<PipelineError> {
        self.0.wreck.lock().error.take()
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Control").field("stopped", &self.is_stop_requested()).finish()
    }
}

/// Something that happens once, and can be waited for.
pub(super) struct Flag {
    /// `SeqCst`: setting it is N1 for the list, and reading it is W3.
    set: AtomicBool,
    waiters: WaitList,
}

impl Flag {
    fn new() -> Self {
        Self { set: AtomicBool::new(false), waiters: WaitList::new() }
    }

    fn set(&self) {
        self.set.swap(true, SeqCst);
        self.waiters.notify_all();
    }

    #[inline]
    pub(super) fn is_set(&self) -> bool {
        self.set.load(SeqCst)
    }

    /// Runs `future`, or drops it and gives `None` once the flag is set.
    pub(super) async fn unless<F: Future>(&self, future: F) -> Option<F::Output> {
        let (mut future, mut listener) = (pin!(future), Listener::new(&self.waiters));
        poll_fn(|context| {
            if !self.is_set()
                && let Poll::Ready(output) = future.as_mut().poll(context)
            {
                return Poll::Ready(Some(output));
            }
            listener.poll_until(Caller::future(context), || self.is_set()).map(|()| None)
        })
        .await
    }
}
