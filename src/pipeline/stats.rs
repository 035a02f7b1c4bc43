//! Counting each stage's items, and timing its waits.
//!
//! Each worker has its own [`Meter`], so counting takes no read-modify-write, and the clock is read
//! only when a worker really has to wait.

use crate::primitives::{Arc, AtomicU64, Mutex};
use crossbeam_utils::CachePadded;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;
use std::task::Poll;
use std::time::Duration;
use tokio::time::Instant;

/// One stage's counters, from [`Control::stats`](super::Control::stats).
///
/// The times are summed over the stage's workers, on tokio's clock, and include waits that are still
/// going on. The bottleneck is the stage with the highest [`utilization`](Self::utilization): those
/// before it wait for output, and those after it for input.
///
/// # Examples
///
/// ```
/// # #[tokio::main(flavor = "current_thread", start_paused = true)] async fn main() {
/// use handover::pipeline::Pipeline;
/// use std::time::Duration;
///
/// let pipeline = Pipeline::from_iter(0..100)
///     .then("quick", |_| tokio::time::sleep(Duration::from_millis(1)))
///     .then("slow", |_| tokio::time::sleep(Duration::from_millis(9)));
/// let control = pipeline.control();
/// pipeline.run().await.unwrap();
///
/// let stats = control.stats();
/// let busiest = stats.iter().max_by(|a, b| a.utilization().total_cmp(&b.utilization()));
/// assert_eq!(busiest.unwrap().name, "slow");
/// # }
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageStats {
    /// The stage's name.
    pub name: String,
    /// How many workers have been started.
    pub workers: usize,
    /// Items that it has taken in.
    pub received: u64,
    /// Items that it has passed on.
    pub emitted: u64,
    /// Time spent on its own work. For the source, that is getting the next item. It includes
    /// waiting for a rate limit or a retry.
    pub busy: Duration,
    /// Time spent waiting for an item.
    pub waiting_for_input: Duration,
    /// Time spent waiting for room in the next stage, or for an earlier item's turn.
    pub waiting_for_output: Duration,
}

impl StageStats {
    /// The share of its workers' time that the stage was busy, from 0 to 1.
    pub fn utilization(&self) -> f64 {
        let total = self.busy + self.waiting_for_input + self.waiting_for_output;
        if total.is_zero() { 0.0 } else { self.busy.div_duration_f64(total) }
    }
}

/// What a worker is doing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Busy,
    Input,
    Output,
}

#[derive(Clone, Copy)]
struct Clock {
    /// The current phase and when it began, until the worker ends.
    current: Option<(Phase, Instant)>,
    /// The time in each phase before that.
    totals: [Duration; 3],
}

impl Clock {
    fn switch(&mut self, next: Option<Phase>) {
        let now = Instant::now();
        if let Some((phase, since)) = self.current {
            self.totals[phase as usize] += now.saturating_duration_since(since);
        }
        self.current = next.map(|phase| (phase, now));
    }
}

/// One worker's figures. The counts are `Relaxed`: they guard nothing, and have one writer.
struct Figures {
    received: AtomicU64,
    emitted: AtomicU64,
    clock: Mutex<Clock>,
}

/// One stage's figures.
pub(super) struct Gauge {
    name: Mutex<String>,
    /// The name before any number, for a source or an end that was given none.
    stem: Option<&'static str>,
    workers: Mutex<Vec<Arc<CachePadded<Figures>>>>,
}

impl Gauge {
    pub(super) fn new(name: &str) -> Self {
        Self { name: Mutex::new(name.to_owned()), stem: None, workers: Mutex::new(Vec::new()) }
    }

    /// One that goes by `stem` if it is the first, and then by `stem 2` and so on.
    pub(super) fn numbered(stem: &'static str) -> Self {
        Self { stem: Some(stem), ..Self::new(stem) }
    }

    /// Takes the number that comes after those of `earlier`, if it has a stem.
    pub(super) fn number_after(&self, earlier: &[Arc<Self>]) {
        let Some(stem) = self.stem else { return };
        let number = 1 + earlier.iter().filter(|gauge| gauge.stem == self.stem).count();
        if number > 1 {
            *self.name.lock() = format!("{stem} {number}");
        }
    }

    pub(super) fn name(&self) -> String {
        self.name.lock().clone()
    }

    /// Adds a worker, which is busy from now until it first has to wait.
    pub(super) fn meter(&self) -> Meter {
        let phase = Phase::Busy;
        let clock = Clock { current: Some((phase, Instant::now())), totals: Default::default() };
        let figures = Arc::new(CachePadded::new(Figures {
            received: AtomicU64::new(0),
            emitted: AtomicU64::new(0),
            clock: Mutex::new(clock),
        }));
        self.workers.lock().push(Arc::clone(&figures));
        Meter { figures, phase }
    }

    pub(super) fn read(&self) -> StageStats {
        let mut stats = StageStats { name: self.name(), ..StageStats::default() };
        for figures in self.workers.lock().iter() {
            let mut clock = *figures.clock.lock();
            clock.switch(None);
            stats.workers += 1;
            stats.received += figures.received.load(Relaxed);
            stats.emitted += figures.emitted.load(Relaxed);
            stats.busy += clock.totals[Phase::Busy as usize];
            stats.waiting_for_input += clock.totals[Phase::Input as usize];
            stats.waiting_for_output += clock.totals[Phase::Output as usize];
        }
        stats
    }
}

/// A worker's hold on its figures. Dropping it stops the clock.
pub(super) struct Meter {
    figures: Arc<CachePadded<Figures>>,
    phase: Phase,
}

impl Meter {
    #[inline]
    pub(super) fn count_received(&mut self, items: usize) {
        let count = &self.figures.received;
        count.store(count.load(Relaxed) + items as u64, Relaxed);
    }

    #[inline]
    pub(super) fn count_emitted(&mut self) {
        let count = &self.figures.emitted;
        count.store(count.load(Relaxed) + 1, Relaxed);
    }

    /// Notes what a poll says: that the worker is waiting in `phase`, or is busy.
    #[inline]
    pub(super) fn observe<T>(&mut self, phase: Phase, poll: Poll<T>) -> Poll<T> {
        let phase = if poll.is_ready() { Phase::Busy } else { phase };
        if phase != self.phase {
            self.switch(phase);
        }
        poll
    }

    #[inline(never)]
    fn switch(&mut self, phase: Phase) {
        self.phase = phase;
        self.figures.clock.lock().switch(Some(phase));
    }

    /// Corrects `time` that has been counted as a wait for input.
    pub(super) fn recount_as_busy(&mut self, time: Duration) {
        let totals = &mut self.figures.clock.lock().totals;
        let time = time.min(totals[Phase::Input as usize]);
        totals[Phase::Input as usize] -= time;
        totals[Phase::Busy as usize] += time;
    }

    /// Runs `future`, and counts any wait for it as `phase`.
    #[inline]
    pub(super) fn wait<F: Future + Unpin>(
        &mut self,
        phase: Phase,
        mut future: F,
    ) -> impl Future<Output = F::Output> {
        poll_fn(move |context| self.observe(phase, Pin::new(&mut future).poll(context)))
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        self.figures.clock.lock().switch(None);
    }
}
