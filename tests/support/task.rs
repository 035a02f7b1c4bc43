//! Futures polled by hand, and wakers that tell what was done to them.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::task::{Context, Poll, Wake, Waker};

/// Counts the wake-ups of the wakers it hands out.
#[derive(Debug, Default)]
pub struct Wakes(AtomicUsize);

impl Wakes {
    pub fn new() -> Arc<Self> {
        Arc::default()
    }

    pub fn waker(self: &Arc<Self>) -> Waker {
        Waker::from(Arc::clone(self))
    }

    pub fn count(&self) -> usize {
        self.0.load(SeqCst)
    }
}

impl Wake for Wakes {
    fn wake(self: Arc<Self>) {
        self.0.fetch_add(1, SeqCst);
    }
}

/// A waker that calls `on_wake`. The closure is dropped with the waker's last clone.
pub fn waker_fn(on_wake: impl Fn() + Send + Sync + 'static) -> Waker {
    struct Call<F>(F);
    impl<F: Fn()> Wake for Call<F> {
        fn wake(self: Arc<Self>) {
            (self.0)();
        }
    }
    Waker::from(Arc::new(Call(on_wake)))
}

/// A future with a waker of its own, polled by the test. Dropping the task cancels the future.
pub struct Task<'a, T> {
    future: Pin<Box<dyn Future<Output = T> + 'a>>,
    wakes: Arc<Wakes>,
    /// The count of wake-ups when the last poll began.
    seen: usize,
}

impl<'a, T> Task<'a, T> {
    /// More yields in a row than this is a busy loop.
    const YIELDS: usize = 10_000;

    /// Wraps `future` without polling it.
    pub fn new(future: impl IntoFuture<Output = T, IntoFuture: 'a>) -> Self {
        Self { future: Box::pin(future.into_future()), wakes: Wakes::new(), seen: 0 }
    }

    /// Polls `future` until it parks. Panics if it finishes instead.
    #[track_caller]
    pub fn parked(future: impl IntoFuture<Output = T, IntoFuture: 'a>) -> Self {
        let mut task = Self::new(future);
        assert!(task.poll().is_pending(), "the future finished instead of parking");
        task
    }

    /// Polls as an executor would: again whenever the future has woken itself, which is how an
    /// operation yields. `Pending` therefore means parked.
    #[track_caller]
    pub fn poll(&mut self) -> Poll<T> {
        for _ in 0..Self::YIELDS {
            match self.poll_once() {
                Poll::Pending if self.is_woken() => {}
                outcome => return outcome,
            }
        }
        panic!("the future keeps waking itself");
    }

    /// Polls exactly once.
    pub fn poll_once(&mut self) -> Poll<T> {
        self.seen = self.wakes.count();
        self.poll_with(&self.wakes.waker())
    }

    /// Polls exactly once, with somebody else's waker.
    pub fn poll_with(&mut self, waker: &Waker) -> Poll<T> {
        self.future.as_mut().poll(&mut Context::from_waker(waker))
    }

    /// The output of a future that must finish now.
    #[track_caller]
    pub fn ready(&mut self) -> T {
        match self.poll() {
            Poll::Ready(output) => output,
            Poll::Pending => panic!("the future parked instead of finishing"),
        }
    }

    /// The output of a parked future that must have been woken, and must finish now.
    #[track_caller]
    pub fn woken(&mut self) -> T {
        assert!(self.is_woken(), "the future was not woken");
        self.ready()
    }

    /// Whether the task has been woken since its last poll began.
    pub fn is_woken(&self) -> bool {
        self.wakes.count() > self.seen
    }

    /// How many times the task has been woken in all.
    pub fn wakes(&self) -> usize {
        self.wakes.count()
    }

    /// How many clones of the task's waker are being kept: one for each waiter entry.
    pub fn wakers_held(&self) -> usize {
        Arc::strong_count(&self.wakes) - 1
    }
}

/// The output of a future that may yield but must not park.
#[track_caller]
pub fn finish<T>(future: impl IntoFuture<Output = T>) -> T {
    Task::new(future).ready()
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
