//! Work runs in the `tracing` span that it was started in.

use crate::fork_join::stolen_join;
use crate::support::{eventually, explode, watchdog};
use crate::{hold, pool};
use handover::pool::{self, JobPool, join, scope};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Barrier, Mutex};
use tracing::{Span, Subscriber, info_span, span::Id};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::{LookupSpan, Registry};

/// The names of the spans that have closed.
#[derive(Clone, Default)]
struct Closed(Arc<Mutex<Vec<&'static str>>>);

impl Closed {
    fn names(&self) -> Vec<&'static str> {
        self.0.lock().unwrap().clone()
    }
}

impl<S: Subscriber + for<'a> LookupSpan<'a>> Layer<S> for Closed {
    fn on_close(&self, id: Id, context: Context<'_, S>) {
        self.0.lock().unwrap().push(context.span(&id).unwrap().name());
    }
}

/// Runs `test` with a subscriber for its thread alone, which the workers do not have.
fn traced(test: impl FnOnce(&Closed) + Send + 'static) {
    watchdog(|| {
        let closed = Closed::default();
        let subscriber = Registry::default().with(closed.clone());
        tracing::subscriber::with_default(subscriber, || test(&closed));
    });
}

fn span_name() -> &'static str {
    Span::current().metadata().map_or("none", |span| span.name())
}

#[test]
fn job_has_its_callers_span_however_it_is_started_and_leaves_none_behind() {
    traced(|_| {
        let pool = pool(1);
        let jobs = info_span!("request").in_scope(|| {
            let inner = pool.clone();
            [
                pool.spawn(span_name),
                pool.try_submit(span_name).ok().unwrap(),
                pool.submit_blocking(span_name).ok().unwrap(),
                futures::executor::block_on(pool.submit(span_name)).ok().unwrap(),
                pool.spawn(move || inner.spawn(span_name).wait().unwrap()),
            ]
        });
        assert_eq!(jobs.map(|job| job.wait().unwrap()), ["request"; 5]);
        assert!(info_span!("doomed").in_scope(|| pool.spawn(|| explode())).wait().is_err());
        assert_eq!(pool.spawn(span_name).wait().unwrap(), "none");
    });
}

#[test]
fn stolen_work_has_the_span_of_its_fork_and_not_of_its_job() {
    traced(|_| {
        let pool = pool(2);
        let _request = info_span!("request").entered();
        pool.scope(|outer| {
            assert_eq!(span_name(), "request");
            let halves = info_span!("join").in_scope(|| stolen_join(span_name, span_name));
            assert_eq!(halves, ("join", "join"));

            let both = Barrier::new(2);
            let names =
                info_span!("loop").in_scope(|| pool::map(0..2, |_| (both.wait(), span_name()).1));
            assert_eq!(names, ["loop"; 2]);

            let stolen = AtomicBool::new(false);
            scope(|scope| {
                let piece = || stolen.store(span_name() == "piece", SeqCst);
                info_span!("piece").in_scope(|| scope.spawn(piece));
                eventually(|| stolen.load(SeqCst));
            });
            info_span!("last").in_scope(|| outer.spawn(|| assert_eq!(span_name(), "last")));
        });
    });
}

#[test]
#[cfg_attr(miri, ignore = "the depth of a stack cannot be measured")]
fn span_follows_work_onto_a_fresh_stack() {
    fn nest(depth: usize) -> (&'static str, std::thread::ThreadId) {
        let ballast = std::hint::black_box([0u8; 8192]);
        let bottom = || (span_name(), std::thread::current().id());
        if depth == 0 { bottom() } else { join(|| nest(depth - 1), || ballast[0]).0 }
    }

    traced(|_| {
        let pool = JobPool::builder().threads(1).stack_size(512 << 10).build().unwrap();
        let (top, bottom) = info_span!("deep").in_scope(|| pool.join(|| nest(0), || nest(40)));
        assert_ne!(top.1, bottom.1);
        assert_eq!(bottom.0, "deep");
    });
}

#[test]
fn span_stays_open_until_its_job_has_run_or_is_cancelled() {
    traced(|closed| {
        let pool = pool(1);
        let held = hold(&pool);
        let parent = info_span!("parent");
        let run = info_span!(parent: &parent, "run").in_scope(|| pool.spawn(|| ()));
        drop(parent);
        let cancelled = info_span!("cancelled").in_scope(|| pool.spawn(|| ()));
        assert!(closed.names().is_empty());
        assert!(cancelled.cancel());
        assert_eq!(closed.names(), ["cancelled"]);
        drop(held);
        eventually(|| run.is_finished());
        assert_eq!(closed.names(), ["cancelled", "run", "parent"]);
    });
}

/// A layer that panics when a worker enters, leaves or closes a span.
struct Brittle(&'static str);

impl Brittle {
    fn touch(&self, callback: &str) {
        if callback == self.0
            && std::thread::current().name().is_some_and(|name| name.starts_with("handover-"))
        {
            explode();
        }
    }
}

impl<S: Subscriber> Layer<S> for Brittle {
    fn on_enter(&self, _: &Id, _: Context<'_, S>) {
        self.touch("enter");
    }

    fn on_exit(&self, _: &Id, _: Context<'_, S>) {
        self.touch("exit");
    }

    fn on_close(&self, _: Id, _: Context<'_, S>) {
        self.touch("close");
    }
}

#[test]
fn subscribers_panic_costs_no_work_and_no_result() {
    for callback in ["enter", "exit", "close"] {
        watchdog(move || {
            let _default =
                tracing::subscriber::set_default(Registry::default().with(Brittle(callback)));
            let pool = pool(2);
            let held = [hold(&pool), hold(&pool)];
            let (fine, doomed) = (
                info_span!("fine").in_scope(|| pool.spawn(|| stolen_join(|| 1, || 2))),
                info_span!("doomed")
                    .in_scope(|| pool.spawn(|| std::panic::resume_unwind(Box::new(7)))),
            );
            drop(held);
            assert_eq!(fine.wait().unwrap(), (1, 2));
            assert_eq!(doomed.wait().unwrap_err().into_panic().downcast_ref(), Some(&7));
        });
    }
}
