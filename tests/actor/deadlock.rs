//! Asks that would close a cycle fail, and no others do.

use crate::probe::*;
use handover::actor::{self, Addr, AskError, Restart, Strategy};
use handover::channel::oneshot;
use std::sync::{Arc, Mutex};
use tokio::sync::Barrier;
use tokio::time::{Instant, sleep};

async fn relay(path: &[&Addr<Probe>]) -> Result<(), String> {
    path[0].ask(Relay(path[1..].iter().copied().cloned().collect())).await.unwrap()
}

#[test]
fn a_cycle_of_any_length_is_named_and_the_actors_go_on() {
    paused(async {
        let [a, b, c] = &["a", "b", "c"].map(|name| Log::default().spawn(name));
        assert_eq!(relay(&[a, a]).await.unwrap_err(), "a -> a");
        assert_eq!(relay(&[a, b, a]).await.unwrap_err(), "b -> a -> b");
        assert_eq!(relay(&[a, b, c, a]).await.unwrap_err(), "c -> a -> b -> c");
        assert_eq!(relay(&[a, b, c, b]).await.unwrap_err(), "c -> b -> c");
        assert_eq!(relay(&[c, b, a]).await, Ok(()));
    });
}

#[test]
fn every_form_of_ask_is_checked_and_hands_its_message_back() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let (own, recipient) = (address.clone(), address.recipient::<Add>());
        let asks = async move {
            [
                own.try_ask(Add(7)).await,
                own.ask_timeout(Add(7), HOUR).await,
                own.ask_blocking(Add(7)),
                own.ask_blocking_timeout(Add(7), HOUR),
                recipient.ask(Add(7)).await,
            ]
        };
        for outcome in address.ask(Await(asks)).await.unwrap() {
            let Err(AskError::Deadlock(Add(7), cycle)) = outcome else { panic!("{outcome:?}") };
            assert!(cycle.actors().eq([(address.id(), address.name())]));
        }
    });
}

#[test]
fn an_ask_that_is_waiting_for_room_is_part_of_a_cycle() {
    paused(async {
        let (a, b) = (Log::default().spawn("a"), Log::default().builder("b"));
        let b = b.mailbox(0).spawn(Probe::default());
        let (to_a, to_b) = (a.clone(), b.clone());
        let later = b.ask(Await(async move {
            sleep(2 * SECOND).await;
            to_a.ask(Add(1)).await
        }));
        let sooner = a.ask(Await(async move {
            sleep(SECOND).await;
            to_b.ask(Add(1)).await
        }));
        let (later, sooner) = tokio::join!(later, sooner);
        assert!(matches!(later.unwrap(), Err(AskError::Deadlock(..))));
        assert_eq!(sooner.unwrap().unwrap(), 1);
    });
}

#[test]
fn of_a_ring_that_asks_all_at_once_exactly_one_fails() {
    threaded(async {
        for size in [2, 3] {
            let ring: Vec<_> = (0..size).map(|_| actor::spawn(Probe::default())).collect();
            for _ in 0..500 {
                let barrier = Arc::new(Barrier::new(size));
                let asks = (0..size).map(|index| {
                    let (barrier, next) = (Arc::clone(&barrier), ring[(index + 1) % size].clone());
                    ring[index].ask(Await(async move {
                        barrier.wait().await;
                        next.ask(Add(1)).await.is_err()
                    }))
                });
                let failed = futures::future::try_join_all(asks).await.unwrap();
                assert_eq!(failed.iter().filter(|failed| **failed).count(), 1);
            }
        }
    });
}

#[test]
fn an_ask_that_has_been_answered_is_no_wait_although_its_asker_has_not_run() {
    paused(async {
        let [a, b] = ["a", "b"].map(|name| Log::default().spawn(name));
        let (to_b, held) = (b.clone(), hold(&b).await);
        a.tell(Await(async move { to_b.ask(Add(1)).await })).await.unwrap();
        settle().await;
        // `b` answers `a` and goes straight on to ask it.
        let (back, ()) = tokio::join!(biased; b.ask(Relay(vec![a])), async { drop(held) });
        assert_eq!(back.unwrap(), Ok(()));
    });
}

#[test]
fn an_ask_that_was_given_up_is_no_wait() {
    paused(async {
        let [a, b] = ["a", "b"].map(|name| Log::default().spawn(name));
        let (to_a, to_b) = (a.clone(), b.clone());
        let slow = Await(async move {
            sleep(2 * SECOND).await;
            to_a.ask(Add(1)).await
        });
        let impatient = Await(async move {
            assert!(to_b.ask_timeout(slow, SECOND).await.is_err());
            sleep(HOUR).await;
        });
        a.ask(impatient).await.unwrap();
        settle().await;
        assert_eq!(a.ask(Add(0)).await.unwrap(), 1);
    });
}

#[test]
fn an_actor_that_has_deferred_its_reply_may_ask_the_asker() {
    paused(async {
        let [a, b] = ["a", "b"].map(|name| Log::default().spawn(name));
        let (to_b, (to, responder)) = (b.clone(), oneshot::channel());
        a.tell(Await(async move { to_b.ask(Later(to)).await })).await.unwrap();
        let responder = responder.await.unwrap();
        let (back, _) = tokio::join!(b.ask(Relay(vec![a])), async {
            settle().await;
            responder.reply(1)
        });
        assert_eq!(back.unwrap(), Ok(()));
    });
}

#[test]
fn a_task_or_a_stream_that_an_actor_started_may_ask_it() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let start = run(|context| {
            let (own, again) = (context.address(), context.address());
            let asking = async move { Add(again.ask(Add(1)).await.map_or(0, |_| 10)) };
            context.attach(futures::stream::once(asking));
            tokio::spawn(async move { own.ask(Add(100)).await })
        });
        address.ask(start).await.unwrap().await.unwrap().unwrap();
        settle().await;
        assert_eq!(address.ask(Add(0)).await.unwrap(), 111);
    });
}

#[test]
fn a_cycle_through_one_of_several_concurrent_asks_is_found() {
    paused(async {
        let [a, b, c] = ["a", "b", "c"].map(|name| Log::default().spawn(name));
        let own = a.clone();
        let both = async move { tokio::join!(b.ask(Nap(SECOND)), c.ask(Relay(vec![own]))).1 };
        assert_eq!(a.ask(Await(both)).await.unwrap().unwrap().unwrap_err(), "c -> a -> c");
    });
}

#[test]
fn a_group_is_stuck_only_when_every_member_is() {
    paused(async {
        let group = &actor::builder().name("g").spawn_group(3, Probe::default);
        assert_eq!(relay(&[group; 3]).await, Ok(()));
        assert!(relay(&[group; 4]).await.unwrap_err().starts_with("g -> g"));
    });
}

#[test]
fn a_started_hook_that_asks_a_later_sibling_is_told_of_the_cycle() {
    paused(async {
        let (log, later) = (Log::default(), Arc::new(Mutex::new(None)));
        let root = prompt().name("root").strategy(Strategy::RestForOne).spawn();
        log.probe("a").greeting(&later).under(&root, Restart::Permanent);
        *later.lock().unwrap() = Some(log.child(&root, "b"));
        settle().await;
        assert_eq!(log.take(), ["a the ask would deadlock: a -> b -> root -> a", "a up", "b up"]);
    });
}

#[test]
fn a_sibling_that_waits_on_the_crashed_child_is_interrupted_early_and_finishes_its_hook() {
    paused(async {
        for nested in [false, true] {
            let (log, root) = (Log::default(), prompt().strategy(Strategy::OneForAll));
            let root = root.grace(HOUR).spawn();
            let a = root.spawn(Probe::default);
            let nested =
                nested.then(|| prompt().grace(HOUR).spawn_under(&root, Restart::Permanent));
            let parent = nested.as_ref().unwrap_or(&root);
            let b = log.probe("b").slow_stop(SECOND).under(parent, Restart::Permanent);
            let (held, start) = (hold(&a).await, Instant::now());
            a.tell(Boom).await.unwrap();
            b.tell(Relay(vec![a])).await.unwrap();
            settle().await;
            drop(held);
            b.ask(Add(0)).await.unwrap();
            assert!(start.elapsed() < 2 * SECOND);
            assert_eq!(log.take(), ["b up", "b down Restarting", "b up"]);
        }
    });
}

/// `a` asks `b`, which has been waiting for room in the mailbox of `a`. The ask comes from the
/// handler that was holding `a` up, or from the next, whose message has just made room.
async fn ask_of_a_blocked_teller(room: usize, from_the_backlog: bool) -> Result<u64, String> {
    let (a, b) = (Log::default().builder("a").mailbox(room), Log::default().spawn("b"));
    let (a, (answer, answered)) = (a.spawn(Probe::default()), oneshot::channel());
    let (to_a, to_b) = (a.clone(), b.clone());
    let ask = async move {
        let _ = answer.send(to_b.ask(Add(1)).await.map_err(|error| error.to_string()));
    };
    if from_the_backlog {
        a.tell(Nap(SECOND)).await.unwrap();
        b.tell(Await(async move {
            to_a.tell(Await(ask)).await.unwrap();
            for _ in 0..room {
                to_a.tell(Add(1)).await.unwrap();
            }
        }))
        .await
        .unwrap();
    } else {
        a.tell(Await(async {
            sleep(SECOND).await;
            ask.await
        }))
        .await
        .unwrap();
        a.tell(Add(1)).await.unwrap();
        b.tell(Await(async move { to_a.tell(Add(1)).await })).await.unwrap();
    }
    answered.await.unwrap()
}

#[test]
fn a_tell_that_is_waiting_for_room_is_part_of_a_cycle() {
    paused(async {
        let error = ask_of_a_blocked_teller(1, false).await.unwrap_err();
        assert_eq!(error, "the ask would deadlock: a -> b -> a");
    });
}

#[test]
fn a_tell_that_has_just_been_given_room_is_no_wait() {
    paused(async {
        assert_eq!(ask_of_a_blocked_teller(1, true).await, Ok(1));
        assert_eq!(ask_of_a_blocked_teller(0, true).await, Ok(1));
    });
}

#[test]
fn a_wait_for_an_actor_to_stop_is_part_of_a_cycle() {
    paused(async {
        let [parent, child] = ["p", "c"].map(|name| Log::default().spawn(name));
        let held = hold(&child).await;
        let (back, ()) = tokio::join!(biased; child.ask(Relay(vec![parent.clone()])), async {
            parent.tell(Await(child.stopped())).await.unwrap();
            settle().await;
            drop(held);
        });
        assert_eq!(back.unwrap().unwrap_err(), "c -> p -> c");
    });
}
