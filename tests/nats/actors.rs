//! Actors that are fed from a queue.

use crate::fixture::*;
use handover::actor::{self, Actor, Context, Handler};
use handover::channel::{self, Failure, Sender};
use handover::nats::DeadLetterReason;

/// Passes each number on, and panics at `bad`.
struct Relay {
    output: Sender<u32>,
    bad: Option<u32>,
}

impl Actor for Relay {}

impl Handler<u32> for Relay {
    type Reply = ();

    async fn handle(&mut self, number: u32, _: &mut Context<Self>) {
        assert_ne!(Some(number), self.bad, "a deliberate panic");
        self.output.send(number).await.unwrap();
    }
}

#[tokio::test]
async fn a_message_is_acknowledged_once_its_handler_has_returned() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 100).await;
    let (receiver, (output, handled)) = (queue.receiver(4), channel::rendezvous());
    let relay = actor::spawn(Relay { output, bad: None });
    let watch = async {
        tokio::time::sleep(A_WHILE).await;
        assert_eq!(queue.len().await.unwrap(), 100);
        let mut numbers = Vec::new();
        while numbers.len() < 100 {
            numbers.push(handled.recv().await.unwrap());
        }
        receiver.close().await;
        numbers
    };
    let (fed, numbers) = soon(async { tokio::join!(relay.feed(&receiver, 4), watch) }).await;
    fed.unwrap();
    assert_eq!(sorted(numbers), up_to(100));
    assert!(queue.is_empty().await.unwrap());
}

#[tokio::test]
async fn what_a_crashed_actor_left_goes_to_the_next() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs(), 20).await;
    let (receiver, (output, handled)) = (queue.receiver(4), channel::unbounded());
    let faulty = actor::spawn(Relay { output: output.clone(), bad: Some(5) });
    soon(faulty.feed(&receiver, 4)).await.unwrap_err();

    let sound = actor::spawn(Relay { output, bad: None });
    tokio::select! {
        outcome = sound.feed(&receiver, 4) => panic!("the feed ended: {outcome:?}"),
        () = until(async || queue.is_empty().await.unwrap()) => {}
    }
    assert_eq!(sorted(handled.try_iter().collect()), up_to(20));
}

/// Fails at each number in another way.
struct Clumsy;

impl Actor for Clumsy {}

impl Handler<u32> for Clumsy {
    type Reply = ();

    async fn handle(&mut self, number: u32, context: &mut Context<Self>) {
        match number {
            0 => panic!("dropped it"),
            1 => context.fail("the disk is full"),
            _ => context.fail(Failure::new("no such user").do_not_retry()),
        }
    }
}

#[tokio::test]
async fn a_handlers_failure_is_kept_in_the_dead_letter() {
    let fixture = Fixture::new().await;
    let queue = fixture.filled(jobs().max_deliveries(2), 3).await;
    let (receiver, root) = (queue.receiver(1), actor::Supervisor::builder().spawn());
    let clumsy = root.spawn(|| Clumsy);
    tokio::select! {
        outcome = clumsy.feed(&receiver, 1) => panic!("the feed ended: {outcome:?}"),
        () = until(async || queue.is_empty().await.unwrap()) => {}
    }
    let mut letters = queue.dead_letters(9).await.unwrap();
    letters.sort_by(|one, other| one.payload().cmp(other.payload()));
    let told: Vec<_> = letters.iter().map(|it| (it.reason(), it.detail().unwrap())).collect();
    let expected = [
        (DeadLetterReason::Exhausted, "panicked: dropped it"),
        (DeadLetterReason::Exhausted, "the disk is full"),
        (DeadLetterReason::Rejected, "no such user"),
    ];
    assert_eq!(told, expected);
}
