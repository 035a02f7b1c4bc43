//! Actors that are fed from a queue.

use crate::fixture::*;
use handover::actor::{self, Actor, Context, Handler};
use handover::channel::{self, Sender};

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
