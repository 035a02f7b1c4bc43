//! Groups that are routed by key.

use crate::probe::*;
use crate::support::panics;
use handover::actor::{self, Actor, Addr, AskError, Context, Handler, Restart, StopReason};
use std::collections::{BTreeMap, HashSet};

/// Keeps the numbers that it was sent for each key.
struct Shard(usize, BTreeMap<u32, Vec<u32>>);

impl Actor for Shard {}

impl Handler<(u32, u32)> for Shard {
    type Reply = ();
    async fn handle(&mut self, (key, number): (u32, u32), _: &mut Context<Self>) {
        tokio::task::yield_now().await;
        self.1.entry(key).or_default().push(number);
    }
}

impl Handler<()> for Shard {
    type Reply = (usize, BTreeMap<u32, Vec<u32>>);
    async fn handle(&mut self, (): (), _: &mut Context<Self>) -> Self::Reply {
        (self.0, self.1.clone())
    }
}

#[test]
fn each_key_stays_in_order_on_one_member_and_the_keys_are_spread() {
    threaded(async {
        let group = actor::builder().spawn_keyed(4, |index| Shard(index, BTreeMap::new()));
        for (number, key) in (0..20).flat_map(|number| (0..200).map(move |key| (number, key))) {
            group.route(&key).tell((key, number)).await.unwrap();
        }
        let mut keys = 0;
        for (index, member) in group.members().iter().enumerate() {
            let (number, kept) = member.ask(()).await.unwrap();
            assert_eq!(number, index);
            assert!((25..=75).contains(&kept.len()), "{} keys", kept.len());
            assert!(kept.values().all(|numbers| numbers.iter().copied().eq(0..20)));
            keys += kept.len();
        }
        assert_eq!(keys, 200);
    });
}

#[test]
fn a_key_has_the_same_member_however_it_is_held_and_in_every_group_of_that_size() {
    paused(async {
        let [one, other] =
            [0, 1].map(|_| actor::builder().name("g").spawn_keyed(7, |_| Probe::default()));
        for key in (0..50).map(|number| number.to_string()) {
            assert_eq!(one.route(&key).name(), other.route(key.as_str()).name());
        }
        let names: HashSet<_> = one.members().iter().map(Addr::name).collect();
        assert!(names.len() == 7 && names.contains("g[6]"));
    });
}

#[test]
fn a_key_waits_for_its_member_to_restart_and_the_others_go_on() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let probes = [log.probe("a"), log.probe("b")];
        let factory = move |index: usize| probes[index].clone();
        let group = actor::builder().spawn_keyed_under(&root, Restart::Permanent, 2, factory);
        let [a, b] = group.members() else { panic!("{group:?}") };
        b.ask(Add(5)).await.unwrap();
        a.tell(Boom).await.unwrap();
        a.ask(Note(1)).await.unwrap();
        assert_eq!(b.ask(Add(0)).await, Ok(5));
        assert_eq!(log.take()[2..], ["a down Panicked", "a up", "a 1"]);
        root.shutdown(SECOND).await;
        assert_eq!(group.stopped().await, StopReason::Shutdown);
    });
}

#[test]
fn a_member_that_has_stopped_refuses_its_keys_and_its_failure_is_the_groups() {
    paused(async {
        let group = actor::builder().spawn_keyed(3, |_| Probe::default());
        let key = (0..).find(|key| group.route(key) == &group.members()[0]).unwrap();
        assert!(group.route(&key).ask(Boom).await.is_err());
        assert_eq!(group.route(&key).ask(Add(1)).await, Err(AskError::Closed(Add(1))));
        group.kill();
        assert_eq!(group.stopped().await, StopReason::Panicked("boom".into()));
    });
}

#[test]
fn the_group_stops_with_its_last_handle_and_cannot_be_empty() {
    paused(async {
        let stopped = actor::builder().spawn_keyed(3, |_| Probe::default()).stopped();
        assert_eq!(stopped.await, StopReason::Unreferenced);
        assert!(panics(|| actor::builder().spawn_keyed(0, |_| Probe::default())));
    });
}
