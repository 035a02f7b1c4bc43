//! Wakers, destructors and subscribers that panic cost the actors nothing else.

use crate::probe::*;
use crate::support::{OnDrop, Task, waker_fn};
use handover::actor::{Restart, StopReason};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::registry::Registry;

/// Parks `future` with a waker that panics.
fn park_badly<'a, T>(future: impl Future<Output = T> + 'a) -> Task<'a, T> {
    let mut task = Task::parked(future);
    assert!(task.poll_with(&waker_fn(|| boom())).is_pending());
    task
}

/// Runs `test` on a runtime with paused time. It may hold futures that are not `Send`.
fn local(test: impl AsyncFnOnce() + Send + 'static) {
    crate::support::watchdog(|| {
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        runtime.enable_all().start_paused(true).build().unwrap().block_on(test());
    });
}

#[test]
fn the_wakers_of_observers_do_not_stop_a_start_or_a_shutdown() {
    local(async || {
        let (log, root) = (Log::default(), prompt().spawn());
        let address = log.probe("a").slow_start(SECOND).under(&root, Restart::Permanent);
        let _starting = park_badly(address.started());
        let _inspecting = park_badly(root.snapshot());
        address.ask(Add(0)).await.unwrap();
        let _stopping = (park_badly(address.stopped()), park_badly(root.stopped()));
        assert_eq!(root.shutdown(HOUR).await, StopReason::Shutdown);
        assert_eq!(log.take(), ["a up", "a down Shutdown"]);
    });
}

#[test]
fn the_wakers_of_askers_and_senders_do_not_cost_the_backlog_its_report() {
    local(async || {
        let log = Log::default();
        let address = log.builder("a").mailbox(2).spawn(log.probe("a"));
        let _held = hold(&address).await;
        let _parked = [0, 1, 2].map(|number| park_badly(address.ask(Note(number))));
        address.kill();
        assert_eq!(address.stopped().await, StopReason::Killed);
        let lines = ["a lost 0 Stopped(Killed)", "a lost 1 Stopped(Killed)", "a down Killed"];
        assert_eq!(log.take()[1..], lines);
    });
}

#[test]
fn many_sources_may_panic_as_they_are_dropped() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        let set = run(|context| {
            for _ in 0..3 {
                let [timer, task] = [0, 1].map(|_| OnDrop::new(|| boom()));
                context.tell_after(HOUR, run(move |_| drop(timer)));
                context.spawn(async move {
                    let _task = task;
                    std::future::pending().await
                });
            }
        });
        address.ask(set).await.unwrap();
        address.kill();
        assert_eq!(address.stopped().await, StopReason::Panicked("boom".into()));
        assert_eq!(log.take(), ["a up", "a down Panicked"]);
    });
}

#[test]
fn a_subscriber_that_panics_does_not_stop_a_restart_or_a_dead_letter() {
    struct Panicking;
    impl<S: tracing::Subscriber> Layer<S> for Panicking {
        fn on_event(&self, _: &tracing::Event<'_>, _: Context<'_, S>) {
            boom();
        }
    }

    paused(async {
        let _guard = subscribe(Registry::default().with(Panicking));
        let (log, root) = (Log::default(), prompt().restart_limit(1, HOUR).spawn());
        let address = log.child(&root, "a");
        (0..2).for_each(|_| address.try_tell(Boom).unwrap());
        address.try_tell(Note(1)).unwrap();
        assert!(matches!(root.stopped().await, StopReason::RestartLimit { .. }));
        assert_eq!(
            log.take()[2..],
            ["a up", "a down Panicked", "a lost 1 Stopped(Panicked(\"boom\"))"]
        );
    });
}
