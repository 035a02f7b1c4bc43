//! Addresses, groups and topics as `Producer`s.

use crate::probe::*;
use handover::actor::{self, Topic};
use handover::channel::{ProduceError, Producer};
use handover::pipeline::Pipeline;

#[test]
fn a_pipeline_ends_in_each_with_backpressure_and_in_order() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let address = actor::builder().mailbox(1).spawn(log.probe("a"));
        topic.subscribe_recipient(&address.recipient());
        let producers: [Box<dyn Producer<Note>>; 3] =
            [Box::new(address.clone()), Box::new(address.recipient()), Box::new(topic)];
        for producer in producers {
            address.ask(Add(0)).await.unwrap();
            log.take();
            address.tell(Nap(SECOND)).await.unwrap();
            Pipeline::from_iter((0..100).map(Note)).produce_to("tell", producer).await.unwrap();
            settle().await;
            assert_eq!(log.take(), notes("a", 0..100));
        }
    });
}

#[test]
fn a_pipeline_ends_in_a_keyed_group() {
    paused(async {
        let group = actor::builder().spawn_keyed(64, |_| Probe::default());
        let pairs = (0..100).map(|_| ("key", Add(1)));
        Pipeline::from_iter(pairs).produce_to("route", group.clone()).await.unwrap();
        assert_eq!(group.route("key").ask(Add(0)).await, Ok(100));
    });
}

#[test]
fn an_actor_that_has_stopped_hands_the_message_back() {
    paused(async {
        let group = actor::builder().spawn_keyed(1, |_| Probe::default());
        let address = group.route(&0);
        group.stop();
        assert!(matches!(address.send(Add(1)).await, Err(ProduceError::Closed(Add(1)))));
        assert!(matches!(
            address.recipient().send(Add(2)).await,
            Err(ProduceError::Closed(Add(2)))
        ));
        assert!(matches!(group.send((7, Add(3))).await, Err(ProduceError::Closed((7, Add(3))))));
    });
}
