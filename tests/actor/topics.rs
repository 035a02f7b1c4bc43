//! Publish and subscribe.

use crate::probe::*;
use handover::actor::{self, StopReason, Topic};

#[test]
fn a_thousand_published_at_once_all_reach_a_slow_subscriber() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let slow = log.builder("a").mailbox(4).spawn(log.probe("a").slow_start(SECOND));
        topic.subscribe(&slow);
        for number in 0..1000 {
            let published = topic.publish(Note(number)).await;
            assert_eq!((published.delivered, published.lost), (1, 0));
        }
        slow.ask(Add(0)).await.unwrap();
        assert_eq!(log.take()[1..], notes("a", 0..1000));
    });
}

#[test]
fn what_a_lossy_subscriber_misses_is_counted_and_reported() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let slow = log.builder("a").mailbox(4).spawn(log.probe("a").slow_start(SECOND));
        topic.subscribe_lossy(&slow);
        let mut lost = 0;
        for number in 0..1000 {
            lost += topic.publish(Note(number)).await.lost;
        }
        assert_eq!(lost, 996);
        assert!(log.take().into_iter().eq((4..1000).map(|it| format!("a lost {it} MailboxFull"))));
        slow.ask(Add(0)).await.unwrap();
        assert_eq!(log.take()[1..], notes("a", 0..4));
    });
}

#[test]
fn try_publish_never_waits() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let address = log.builder("a").mailbox(1).spawn(Probe::default());
        topic.subscribe(&address);
        assert_eq!([1, 2].map(|number| topic.try_publish(Note(number)).lost), [0, 1]);
        assert_eq!(log.take(), ["a lost 2 MailboxFull"]);
    });
}

#[test]
fn a_full_subscriber_delays_the_publisher_but_no_subscriber_with_room() {
    paused(async {
        let topic = Topic::new();
        let all = [(); 3].map(|()| actor::builder().mailbox(1).spawn(Probe::default()));
        all.iter().for_each(|address| topic.subscribe(address));
        let held = (hold(&all[0]).await, hold(&all[1]).await);
        all[..2].iter().for_each(|address| address.try_tell(Add(0)).unwrap());
        let (published, ()) = tokio::join!(topic.publish(Add(1)), async {
            settle().await;
            assert_eq!(all[2].ask(Add(0)).await.unwrap(), 1);
            all[0].kill();
            drop(held.1);
        });
        assert_eq!((published.delivered, published.lost), (2, 1));
        assert_eq!(all[1].ask(Add(0)).await.unwrap(), 1);
    });
}

#[test]
fn a_dropped_publish_reports_those_it_was_waiting_for() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let address = log.builder("a").mailbox(0).spawn(Probe::default());
        let _held = hold(&address).await;
        topic.subscribe(&address);
        assert!(tokio::time::timeout(SECOND, topic.publish(Note(1))).await.is_err());
        assert_eq!(log.take(), ["a lost 1 MailboxFull"]);
    });
}

#[test]
fn a_subscription_outlasts_a_restart_and_ends_with_its_actor_or_when_asked() {
    paused(async {
        let (root, topic) = (prompt().spawn(), Topic::new());
        let (restarted, left) = (root.spawn(Probe::default), actor::spawn(Probe::default()));
        let dropped = actor::spawn(Probe::default());
        for address in [&restarted, &restarted, &left, &dropped] {
            topic.subscribe(address);
        }
        let stopped = dropped.stopped();
        drop(dropped);
        assert!(matches!(stopped.await, StopReason::Unreferenced));
        assert!(topic.unsubscribe(left.id()) && !topic.unsubscribe(left.id()));
        assert!(restarted.ask(Boom).await.is_err());
        assert_eq!(topic.publish(Add(1)).await.delivered, 1);
        assert_eq!(restarted.ask(Add(0)).await.unwrap(), 1);
        assert_eq!(format!("{topic:?}"), "Topic { subscribers: 1 }");
    });
}

#[test]
fn threads_publish_with_backpressure() {
    threaded(async {
        let (topic, address) = (Topic::new(), actor::builder().mailbox(1).spawn(Probe::default()));
        topic.subscribe(&address);
        let publish = || (0..500).for_each(|_| assert_eq!(topic.publish_blocking(Add(1)).lost, 0));
        std::thread::scope(|scope| drop([scope.spawn(publish), scope.spawn(publish)]));
        assert_eq!(address.ask(Add(0)).await.unwrap(), 1000);
    });
}

#[test]
fn a_subscriber_that_stops_while_it_is_waited_for_gets_a_dead_letter() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let address = log.builder("a").mailbox(0).spawn(Probe::default());
        let _held = hold(&address).await;
        topic.subscribe(&address);
        let (published, ()) = tokio::join!(topic.publish(Note(1)), async {
            settle().await;
            address.stop();
        });
        assert_eq!((published.lost, log.take()), (1, vec!["a lost 1 Stopped(Stopped)".into()]));
    });
}

#[test]
fn a_recipient_subscribes_as_its_actor_does() {
    paused(async {
        let (log, topic) = (Log::default(), Topic::new());
        let address = log.builder("a").mailbox(1).spawn(log.probe("a"));
        topic.subscribe(&address);
        topic.subscribe_recipient_lossy(&address.recipient());
        let _held = hold(&address).await;
        assert_eq!(topic.publish(Note(1)).await.delivered, 1);
        assert_eq!(topic.publish(Note(2)).await.lost, 1);
        assert_eq!(log.take(), ["a up", "a lost 2 MailboxFull"]);
        assert!(topic.unsubscribe(address.id()));
    });
}
