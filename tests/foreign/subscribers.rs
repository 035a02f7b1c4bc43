//! A `tracing` subscriber that panics, or calls back in, at each of its callbacks in turn.

use crate::support::{eventually, explode, panics, watchdog};
use futures::FutureExt;
use handover::actor::{self, Actor, Addr, Context, Handler, Supervisor};
use handover::channel;
use handover::pipeline::{ErrorKind, Pipeline, Stage};
use handover::pool::JobPool;
use std::panic::{AssertUnwindSafe, Location};
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

const BRIEF: Duration = Duration::from_millis(1);

#[derive(Default)]
struct Intruder {
    /// Which callback acts, counting from 0.
    turn: u64,
    explodes: bool,
    callbacks: AtomicU64,
    /// How to call back in. Each scene sets it.
    reenter: OnceLock<Box<dyn Fn() + Send + Sync>>,
}

impl Intruder {
    fn reenters_with(&self, action: impl Fn() + Send + Sync + 'static) {
        self.reenter.get_or_init(|| Box::new(action));
    }

    /// Returns a number that no other callback gets.
    #[track_caller]
    fn intrude(&self) -> u64 {
        let count = self.callbacks.fetch_add(1, SeqCst);
        if count == self.turn && !std::thread::panicking() {
            println!("callback {count}, from {}, explodes: {}", Location::caller(), self.explodes);
            if self.explodes {
                explode();
            }
            self.reenter.get().inspect(|reenter| reenter());
        }
        count + 1
    }
}

impl Subscriber for Intruder {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(self.intrude())
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn event(&self, _: &Event<'_>) {
        self.intrude();
    }

    fn enter(&self, _: &Id) {
        self.intrude();
    }

    fn exit(&self, _: &Id) {
        self.intrude();
    }

    fn try_close(&self, _: Id) -> bool {
        self.intrude() > 0
    }
}

/// Plays `scene` on a runtime of one thread, once for each callback that it makes.
fn at_every_callback(explodes: bool, scene: impl AsyncFn(&Intruder) + Copy + Send + 'static) {
    let play = |turn| {
        watchdog(move || {
            let intruder = Arc::new(Intruder { turn, explodes, ..Intruder::default() });
            let _default = tracing::subscriber::set_default(Arc::clone(&intruder));
            let mut runtime = tokio::runtime::Builder::new_current_thread();
            runtime.enable_time().build().unwrap().block_on(scene(&intruder));
            intruder.callbacks.load(SeqCst) > turn
        })
    };
    assert!((0..).take_while(|&turn| play(turn)).count() > 0, "the subscriber was not called");
}

/// `None` if the subscriber's panic reached the caller.
async fn caught<F: Future>(call: F) -> Option<F::Output> {
    AssertUnwindSafe(call).catch_unwind().await.ok()
}

/// The source stays open and idle, so only the failure can end the pipeline.
async fn failing_pipeline(intruder: &Intruder) {
    let ((sender, receiver), pool) = (channel::unbounded(), crate::pool(1));
    (0..3).for_each(|number| sender.try_send(number).unwrap());
    let pipeline = Pipeline::from_receiver(receiver)
        .compute(Stage::new("double").workers(1), &pool, |number| 2 * number)
        .try_map("check", |number| if number == 4 { Err("four") } else { Ok(number) });
    let (control, inner) = (pipeline.control(), pool.clone());
    intruder.reenters_with(move || drop((control.stats(), inner.spawn(|| ()))));
    match caught(pipeline.collect()).await.map(|outcome| outcome.unwrap_err().kind()) {
        Some(ErrorKind::Failed) => {}
        None | Some(ErrorKind::Panicked) => assert!(intruder.explodes),
        Some(other) => panic!("the pipeline ended as {other:?}"),
    }
    sender.closed().await;
    pool.shutdown().await;
}

#[test]
fn pipelines_subscriber_may_call_back_in() {
    at_every_callback(false, failing_pipeline);
}

#[test]
fn pipelines_subscriber_may_panic() {
    at_every_callback(true, failing_pipeline);
}

struct Divider;

impl Actor for Divider {}

impl Handler<u32> for Divider {
    type Reply = u32;

    async fn handle(&mut self, divisor: u32, _: &mut Context<Self>) -> u32 {
        6u32.checked_div(divisor).unwrap_or_else(|| explode())
    }
}

async fn restarting_actor(intruder: &Intruder) {
    let root = Supervisor::builder().backoff(Duration::ZERO, Duration::ZERO).spawn();
    let divider: Addr<Divider> = root.spawn(|| Divider);
    let weak = divider.downgrade();
    intruder.reenters_with(move || {
        actor::spawn(Divider).kill();
        weak.upgrade().inspect(|divider| _ = divider.try_tell(1));
    });
    assert!(!matches!(caught(divider.ask(0)).await, Some(Ok(_))));
    // One panic can cost one answer.
    let mut answers = Vec::new();
    for _ in 0..2 {
        answers.extend(caught(divider.ask(2)).await.and_then(Result::ok));
    }
    assert!(answers == [3, 3] || (answers == [3] && intruder.explodes), "{answers:?}");
    // This becomes a dead letter.
    assert!(!panics(|| divider.try_tell(3)) || intruder.explodes);
    divider.kill();
    root.shutdown(Duration::MAX).await;
    divider.stopped().await;
}

#[test]
fn actors_subscriber_may_call_back_in() {
    at_every_callback(false, restarting_actor);
}

#[test]
fn actors_subscriber_may_panic() {
    at_every_callback(true, restarting_actor);
}

/// A blocking call logs a warning when it is about to sleep on a runtime's thread.
#[test]
fn subscriber_of_a_blocking_calls_warning_may_block_too() {
    at_every_callback(false, async |intruder| {
        let (sender, receiver) = channel::bounded(1);
        intruder.reenters_with(move || {
            // Its wait takes the token with which this send unparks the thread.
            sender.try_send(7).unwrap();
            let (_sender, empty) = channel::bounded::<()>(1);
            assert!(empty.recv_blocking_timeout(BRIEF).is_err());
        });
        let outcome =
            receiver.recv_blocking_timeout(if intruder.turn == 0 { Duration::MAX } else { BRIEF });
        assert_eq!(outcome.ok(), (intruder.turn == 0).then_some(7));
    });
}

#[test]
fn subscriber_of_a_blocking_calls_warning_may_panic_while_the_stack_is_lent() {
    at_every_callback(true, async |intruder| {
        let warned = || eventually(|| intruder.callbacks.load(SeqCst) > 0);
        assert_eq!(crate::pool(1).join(warned, || 7), ((), 7));
    });
}

#[tokio::test]
async fn building_a_pool_in_a_task_draws_no_warning() {
    let intruder = Arc::new(Intruder::default());
    let _default = tracing::subscriber::set_default(Arc::clone(&intruder));
    let slow = JobPool::builder().threads(1).on_thread_start(|_| std::thread::sleep(20 * BRIEF));
    slow.build().unwrap().shutdown().await;
    assert_eq!(intruder.callbacks.load(SeqCst), 0);
}
