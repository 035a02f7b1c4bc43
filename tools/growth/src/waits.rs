//! Many actors waiting for each other, which the deadlock check has to look through.

use crate::puppet::*;
use futures::future::join_all;
use handover::actor::{self, Addr, AskError};
use std::time::Duration;
use tokio::time::sleep;

fn asking(target: &Addr<Puppet>) -> Await {
    let target = target.clone();
    awaiting(async move { target.ask(Ping).await.unwrap() })
}

/// An actor that asks all of `targets` at once.
fn hub(targets: &[Addr<Puppet>]) -> Addr<Puppet> {
    let (hub, targets) = (puppet(), targets.to_vec());
    let asks = async move { join_all(targets.iter().map(|target| target.ask(Ping))).await };
    hub.try_tell(awaiting(asks)).unwrap();
    hub
}

fn asleep() -> Addr<Puppet> {
    let address = puppet();
    address.try_tell(awaiting(sleep(HOUR))).unwrap();
    address
}

/// Times asks of `target` by actors that are each being waited for themselves.
async fn asks_of(target: &Addr<Puppet>, size: usize) -> Duration {
    let (askers, clients) = (crowd(size), crowd(size));
    time(async {
        for (asker, client) in askers.iter().zip(&clients) {
            let (asker, ask) = (asker.clone(), asking(target));
            client.try_tell(awaiting(async move { asker.ask(ask).await })).unwrap();
        }
        settle().await;
        assert_eq!(target.backlog(), size);
    })
    .await
}

pub async fn ask_a_hub(size: usize) -> Duration {
    asks_of(&hub(&(0..size).map(|_| asleep()).collect::<Vec<_>>()), size).await
}

pub async fn ask_a_hub_in_a_cycle(size: usize) -> Duration {
    let askers = crowd(size);
    let (to, from) = tokio::sync::watch::channel(None::<Addr<Puppet>>);
    for asker in &askers {
        let mut from = from.clone();
        let ask = async move {
            let hub = from.wait_for(Option::is_some).await.unwrap().clone().unwrap();
            assert!(matches!(hub.ask(Ping).await, Err(AskError::Deadlock(..))));
            sleep(HOUR).await;
        };
        asker.try_tell(awaiting(ask)).unwrap();
    }
    let hub = hub(&askers);
    let took = time(async { to.send_replace(Some(hub)) }).await;
    assert!(!askers.iter().any(Addr::is_closed));
    took
}

pub async fn ask_a_waiting_group(size: usize) -> Duration {
    let group = actor::builder().unbounded_mailbox().spawn_group(size, Puppet::default);
    let store = asleep();
    (0..size).for_each(|_| group.try_tell(asking(&store)).unwrap());
    asks_of(&group, size).await
}

/// Half of the links are added at the head of the chain, and half at its tail.
pub async fn chain(size: usize) -> Duration {
    let mut links = crowd(size);
    links.push(asleep());
    links[size / 2].try_tell(awaiting(sleep(HOUR))).unwrap();
    time(async {
        for index in (0..size / 2).rev() {
            links[index].try_tell(asking(&links[index + 1])).unwrap();
        }
        let tail =
            (size / 2 + 1..size).map(|index| links[index].try_tell(asking(&links[index + 1])));
        tail.for_each(|told| told.unwrap());
    })
    .await
}

pub async fn await_a_group(size: usize) -> Duration {
    let (group, waiters) = (actor::builder().spawn_group(size, Puppet::default), crowd(size));
    time(async {
        waiters.iter().for_each(|waiter| waiter.try_tell(awaiting(group.stopped())).unwrap());
        settle().await;
        group.stop();
    })
    .await
}
