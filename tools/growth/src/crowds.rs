//! Many actors, group members and subscribers.

use crate::puppet::*;
use handover::actor::{self, Topic};
use std::time::Duration;
use tokio::time::sleep;

pub async fn spawn_ask_stop(size: usize) -> Duration {
    time(async {
        for address in crowd(size) {
            assert_eq!(address.ask(Ping).await.unwrap(), 1);
        }
    })
    .await
}

pub async fn names(size: usize) -> Duration {
    let named: Vec<_> = (0..size).map(|number| (number.to_string(), puppet())).collect();
    time(async {
        named.iter().for_each(|(name, address)| actor::register(name, address).unwrap());
        named.iter().for_each(|(name, _)| actor::lookup::<Puppet>(name).unwrap().stop());
    })
    .await
}

pub async fn wait_for_room(size: usize) -> Duration {
    let (senders, target) = (crowd(size), actor::spawn(Puppet::default()));
    target.tell(awaiting(sleep(HOUR))).await.unwrap();
    time(async {
        for sender in &senders {
            let target = target.clone();
            sender.try_tell(awaiting(async move { target.tell(Ping).await })).unwrap();
        }
        sleep(2 * HOUR).await;
        assert_eq!(target.ask(Ping).await.unwrap(), size + 1);
    })
    .await
}

pub async fn ask_group(size: usize) -> Duration {
    time(async {
        let group = actor::builder().spawn_group(size, Puppet::default);
        for _ in 0..size {
            group.ask(Ping).await.unwrap();
        }
    })
    .await
}

/// Each member leaves the mailbox's line of waiters from somewhere in its middle.
pub async fn members_with_timers(size: usize) -> Duration {
    let group = actor::builder().spawn_group(size, Puppet::default);
    settle().await;
    for number in 0..size {
        let delay = HOUR + Duration::from_millis(number as u64 * 7919 % 101);
        group.ask(run(move |context| context.tell_after(delay, Ping))).await.unwrap();
    }
    time(sleep(2 * HOUR)).await
}

pub async fn ask_by_key(size: usize) -> Duration {
    let group = actor::builder().spawn_keyed(size, |_| Puppet::default());
    time(async {
        for key in 0..size {
            group.route(&key).ask(Ping).await.unwrap();
        }
    })
    .await
}

fn subscribed(size: usize) -> (Topic<Ping>, Vec<actor::Addr<Puppet>>) {
    let (topic, subscribers) = (Topic::new(), crowd(size));
    subscribers.iter().for_each(|subscriber| topic.subscribe(subscriber));
    (topic, subscribers)
}

pub async fn resubscribe(size: usize) -> Duration {
    let ((topic, _subscribers), visitor) = (subscribed(size), puppet());
    time(async {
        for _ in 0..size {
            topic.subscribe(&visitor);
            assert!(topic.unsubscribe(visitor.id()));
        }
    })
    .await
}

pub async fn publish(size: usize) -> Duration {
    let (topic, _subscribers) = subscribed(size);
    time(async { assert_eq!(topic.publish(Ping).await.delivered, size) }).await
}
