//! Feeding an actor from a `Consumer`.

use crate::probe::*;
use async_trait::async_trait;
use handover::BoxError;
use handover::actor::{self, Context, FeedError, Handler};
use handover::channel::{
    Acknowledge, ConsumeError, Consumer, Delivery, Failure, Receipt, Receiver, oneshot, unbounded,
};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use tokio::time::{sleep, timeout};

/// A transport that numbers its deliveries from 0, and logs what becomes of each.
struct Queue<M> {
    messages: Receiver<M>,
    taken: AtomicU32,
    log: Log,
    failures: Log,
    /// The delivery that cannot be acknowledged.
    faulty: Option<u32>,
}

impl<M> Queue<M> {
    fn of(messages: impl IntoIterator<Item = M>) -> Self {
        let (sender, receiver) = unbounded();
        messages.into_iter().for_each(|message| sender.try_send(message).unwrap());
        let (log, failures) = Default::default();
        Self { messages: receiver, taken: AtomicU32::new(0), log, failures, faulty: None }
    }
}

#[async_trait]
impl<M: Send> Consumer<M> for Queue<M> {
    async fn recv(&self) -> Result<Delivery<M>, ConsumeError> {
        let message = self.messages.recv().await.map_err(|_| ConsumeError::Closed)?;
        let (number, log) = (self.taken.fetch_add(1, SeqCst), self.log.clone());
        let (failures, faulty) = (self.failures.clone(), self.faulty == Some(number));
        let claim = Claim { number, log, failures, fate: "returned", faulty };
        Ok(Delivery::new(message, Receipt::new(claim)))
    }
}

struct Claim {
    number: u32,
    log: Log,
    failures: Log,
    fate: &'static str,
    faulty: bool,
}

#[async_trait]
impl Acknowledge for Claim {
    async fn ack(mut self: Box<Self>) -> Result<(), BoxError> {
        if self.faulty {
            return Err("no route".into());
        }
        self.fate = "acked";
        Ok(())
    }

    fn fail(self: Box<Self>, failure: Failure) {
        self.failures.push(format!("{} {:?}: {failure}", self.number, failure.retry()));
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        self.log.push(format!("{} {}", self.fate, self.number));
    }
}

enum Job {
    Succeed,
    Panic,
    Fail,
    GiveUp,
}

impl Handler<Job> for Probe {
    type Reply = ();
    async fn handle(&mut self, job: Job, context: &mut Context<Self>) {
        sleep(SECOND).await;
        match job {
            Job::Succeed => {}
            Job::Panic => boom(),
            Job::Fail => context.fail("failed"),
            Job::GiveUp => context.fail(Failure::new("hopeless").do_not_retry()),
        }
    }
}

#[test]
fn a_channel_is_fed_in_order_through_a_trait_object() {
    threaded(async {
        let (log, queue) = (Log::default(), Queue::of((0..500).map(Note)));
        let address = actor::builder().mailbox(2).spawn(log.probe("a"));
        address.feed(&queue.messages as &dyn Consumer<Note>, 16).await.unwrap();
        assert_eq!(log.take()[1..], notes("a", 0..500));
    });
}

#[test]
fn only_deliveries_whose_handler_succeeded_are_acknowledged() {
    paused(async {
        let (root, queue) =
            (prompt().spawn(), Queue::of([Job::Succeed, Job::Panic, Job::Fail, Job::Succeed]));
        root.spawn(Probe::default).feed(&queue, 4).await.unwrap();
        assert_eq!(queue.log.take(), ["acked 0", "returned 1", "returned 2", "acked 3"]);
    });
}

#[test]
fn the_transport_learns_why_a_handler_failed() {
    paused(async {
        let (root, queue) =
            (prompt().spawn(), Queue::of([Job::Panic, Job::Fail, Job::Succeed, Job::GiveUp]));
        root.spawn(Probe::default).feed(&queue, 4).await.unwrap();
        let expected = ["0 Backoff: panicked: boom", "1 Backoff: failed", "3 Never: hopeless"];
        assert_eq!(queue.failures.take(), expected);
    });
}

#[test]
fn nothing_is_acknowledged_early_and_the_window_bounds_what_is_taken() {
    paused(async {
        let queue = Queue::of((0..10).map(|_| Job::Succeed));
        let address = actor::spawn(Probe::default());
        assert!(timeout(SECOND / 2, address.feed(&queue, 3)).await.is_err());
        assert_eq!((queue.taken.load(SeqCst), queue.log.take().len()), (3, 0));
        // The feed has been dropped, and those that it took are seen through.
        sleep(HOUR).await;
        assert_eq!(queue.log.take(), ["acked 0", "acked 1", "acked 2"]);
    });
}

#[test]
fn a_delivery_that_follows_a_tell_of_its_type_is_acknowledged() {
    paused(async {
        let (queue, address) = (Queue::of([Add(1)]), actor::spawn(Probe::default()));
        address.tell(Add(1)).await.unwrap();
        address.feed(&queue, 1).await.unwrap();
        assert_eq!(queue.log.take(), ["acked 0"]);
    });
}

#[test]
fn a_deferred_reply_is_what_acknowledges() {
    paused(async {
        let ((first, replied), (second, dropped)) = (oneshot::channel(), oneshot::channel());
        let queue = Queue::of([Later(first), Later(second)]);
        let address = actor::spawn(Probe::default());
        let (fed, ()) = tokio::join!(address.feed(&queue, 2), async {
            let replied = replied.await.unwrap();
            drop(dropped.await);
            settle().await;
            assert_eq!(queue.log.take(), ["returned 1"]);
            assert_eq!(queue.failures.take(), ["1 Backoff: the handler ended without replying"]);
            let _ = replied.reply(0);
        });
        fed.unwrap();
        assert_eq!(queue.log.take(), ["acked 0"]);
    });
}

#[test]
fn a_kill_ends_the_feed_and_returns_what_was_taken() {
    paused(async {
        let queue = Queue::of((0..10).map(|_| Job::Succeed));
        let address = actor::builder().mailbox(1).spawn(Probe::default());
        let (fed, ()) = tokio::join!(address.feed(&queue, 5), async {
            settle().await;
            address.kill();
        });
        assert!(matches!(fed, Err(FeedError::Closed)));
        let mut fates = queue.log.take();
        fates.sort();
        assert_eq!(fates, ["returned 0", "returned 1", "returned 2"]);
        let mut failures = queue.failures.take();
        failures.sort();
        let unhandled = |number| {
            format!("{number} Backoff: the actor stopped before handling the message: killed")
        };
        let interrupted = "0 Backoff: the handler was interrupted".to_owned();
        assert_eq!(failures, [interrupted, unhandled(1), unhandled(2)]);
    });
}

#[test]
fn a_stop_ends_a_feed_that_is_waiting_for_a_delivery() {
    paused(async {
        let ((_sender, receiver), address) = (unbounded::<Add>(), actor::spawn(Probe::default()));
        let (fed, ()) = tokio::join!(address.feed(&receiver, 1), async {
            settle().await;
            address.stop();
        });
        assert!(matches!(fed, Err(FeedError::Closed)));
    });
}

#[test]
fn a_failed_acknowledgement_ends_the_feed_once_the_rest_are_settled() {
    paused(async {
        let queue = Queue { faulty: Some(0), ..Queue::of((0..10).map(|_| Job::Succeed)) };
        let error = actor::spawn(Probe::default()).feed(&queue, 2).await.unwrap_err();
        assert_eq!(error.to_string(), "the transport failed: no route");
        assert_eq!(queue.log.take(), ["returned 0", "acked 1"]);
    });
}

#[test]
fn a_feed_can_be_spawned_and_a_window_of_zero_is_refused() {
    paused(async {
        let feed = async { actor::spawn(Probe::default()).feed(&Queue::of([Add(1)]), 0).await };
        assert!(tokio::spawn(feed).await.unwrap_err().is_panic());
    });
}
