//! A supervisor's end: in reverse order, with a deadline.

use crate::probe::*;
use handover::actor::{self, Restart, StopReason, Strategy, Supervisor};
use std::time::Duration;
use tokio::time::{Instant, sleep};

#[test]
fn children_drain_and_stop_in_reverse_start_order() {
    paused(async {
        for strategy in [Strategy::OneForOne, Strategy::OneForAll, Strategy::RestForOne] {
            let (log, root) = (Log::default(), prompt().strategy(strategy).spawn());
            let children = [("a", 1), ("b", 2), ("c", 3)].map(|(name, seconds)| {
                log.probe(name).slow_stop(seconds * SECOND).under(&root, Restart::Permanent)
            });
            settle().await;
            // The last can still use the first while it drains.
            let first = children[0].clone();
            let parting = async move {
                sleep(SECOND).await;
                first.ask(Note(1)).await.unwrap();
            };
            children[2].tell(Await(parting)).await.unwrap();
            children[2].tell(Note(2)).await.unwrap();
            assert!(matches!(root.shutdown(HOUR).await, StopReason::Shutdown));
            let downs = ["c down Shutdown", "b down Shutdown", "a down Shutdown"];
            assert_eq!(log.take()[3..], [&["a 1", "c 2"][..], &downs].concat());
        }
    });
}

#[test]
fn the_deadline_kills_what_is_left_in_the_same_order() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let [_a, b, _c] = ["a", "b", "c"].map(|name| log.child(&root, name));
        let _held = hold(&b).await;
        b.tell(Note(1)).await.unwrap();
        let start = Instant::now();
        assert!(matches!(root.shutdown(3 * SECOND).await, StopReason::Killed));
        assert_eq!(start.elapsed(), 3 * SECOND);
        let ends =
            ["c down Shutdown", "b lost 1 Stopped(Killed)", "b down Killed", "a down Killed"];
        assert_eq!(log.take()[3..], ends);
    });
}

#[test]
fn the_deadline_covers_hooks_that_hang() {
    paused(async {
        let (root, start) = (prompt().spawn(), Instant::now());
        let children = [
            Probe::default().slow_start(HOUR).slow_stop(HOUR).under(&root, Restart::Permanent),
            Probe::default().slow_stop(HOUR).under(&root, Restart::Permanent),
        ];
        assert!(matches!(root.shutdown(SECOND).await, StopReason::Killed));
        for child in children {
            assert!(matches!(child.stopped().await, StopReason::Killed));
        }
        assert_eq!(start.elapsed(), SECOND);
    });
}

#[test]
fn a_second_shutdown_can_only_bring_the_deadline_forward() {
    paused(async {
        let root = prompt().spawn();
        let _held = hold(&root.spawn(Probe::default)).await;
        let start = Instant::now();
        drop((root.shutdown(HOUR), root.shutdown(SECOND)));
        root.shutdown(HOUR).await;
        assert_eq!(start.elapsed(), SECOND);
    });
}

#[test]
fn a_child_that_is_backing_off_is_started_at_once_to_drain() {
    paused(async {
        let (log, root) = (Log::default(), Supervisor::builder().backoff(HOUR, HOUR).spawn());
        let address = log.child(&root, "a");
        address.tell(Boom).await.unwrap();
        address.tell(Note(1)).await.unwrap();
        settle().await;
        assert!(matches!(root.shutdown(SECOND).await, StopReason::Shutdown));
        assert_eq!(log.take()[2..], ["a up", "a 1", "a down Shutdown"]);
    });
}

#[test]
fn dropping_the_last_handle_of_a_root_shuts_it_down() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let stopped = log.child(&root, "a").stopped();
        drop(root.clone());
        settle().await;
        assert_eq!(log.take(), ["a up"]);
        drop(root);
        assert!(matches!(stopped.await, StopReason::Shutdown));
    });
}

#[test]
fn a_child_added_during_or_after_a_shutdown_is_killed_unstarted() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        Probe::default().slow_stop(SECOND).under(&root, Restart::Permanent);
        let shutdown = root.shutdown(HOUR);
        let during = log.child(&root, "a");
        shutdown.await;
        let after = log.child(&root, "b");
        let nested = prompt().spawn_under(&root, Restart::Permanent);
        let temporary = actor::builder().spawn_temporary(&nested, log.probe("c"));
        for child in [during, after, temporary] {
            assert!(matches!(child.stopped().await, StopReason::Killed));
        }
        assert!(matches!(nested.stopped().await, StopReason::Killed));
        assert_eq!(log.take(), [""; 0]);
    });
}

#[test]
fn a_crash_during_a_shutdown_does_not_wait_out_its_backoff() {
    paused(async {
        let (log, root) = (Log::default(), Supervisor::builder().backoff(HOUR, HOUR).spawn());
        let address = log.child(&root, "a");
        address.tell(Nap(SECOND)).await.unwrap();
        address.tell(Boom).await.unwrap();
        address.tell(Note(1)).await.unwrap();
        assert!(matches!(root.shutdown(60 * SECOND).await, StopReason::Shutdown));
        assert_eq!(log.take()[2..], ["a up", "a 1", "a down Shutdown"]);
    });
}

/// Has the second of three children run `code`, which is given the root, and checks that all three
/// flush at once. Returns what `code` gave.
async fn shut_down_from_inside<F>(code: impl FnOnce(Supervisor) -> F) -> StopReason
where
    F: Future<Output = StopReason> + Send + 'static,
{
    let (log, root, start) = (Log::default(), prompt().spawn(), Instant::now());
    let _first = log.child(&root, "a");
    let nested = prompt().spawn_under(&root, Restart::Permanent);
    let (asker, _last) = (log.child(&nested, "b"), log.child(&root, "c"));
    let told = asker.ask(Await(code(root.clone()))).await.unwrap();
    assert_eq!(root.stopped().await, StopReason::Shutdown);
    assert!(start.elapsed() < 2 * SECOND);
    assert_eq!(log.take()[3..], ["c", "b", "a"].map(|name| format!("{name} down Shutdown")));
    told
}

#[test]
fn a_descendant_that_awaits_the_shutdown_gets_a_prompt_and_clean_one() {
    paused(async {
        let told = shut_down_from_inside(async |root| root.shutdown(30 * SECOND).await).await;
        assert_eq!(told, StopReason::Shutdown);
    });
}

#[test]
fn a_descendant_that_awaits_the_end_is_told_when_it_begins() {
    paused(async {
        let start = Instant::now();
        shut_down_from_inside(|root| {
            let other = root.clone();
            tokio::spawn(async move {
                sleep(SECOND).await;
                other.shutdown(30 * SECOND).await
            });
            async move {
                let reason = root.stopped().await;
                assert_eq!(start.elapsed(), SECOND);
                reason
            }
        })
        .await;
    });
}

#[test]
fn a_child_may_ask_an_outsider_to_shut_the_tree_down() {
    paused(async {
        // The supervisor closes the cycle, or the outsider does after the child has been told to stop.
        for delay in [Duration::ZERO, SECOND] {
            let admin = actor::spawn(Probe::default());
            shut_down_from_inside(async move |root| {
                let request = Await(async move {
                    let shutdown = root.shutdown(30 * SECOND);
                    take(delay).await;
                    shutdown.await
                });
                admin.ask(request).await.unwrap()
            })
            .await;
        }
    });
}

#[test]
fn a_childs_task_may_await_the_shutdown() {
    paused(async {
        let (root, start) = (prompt().spawn(), Instant::now());
        let (address, own) = (root.spawn(Probe::default), root.clone());
        let work = async move { drop(own.shutdown(30 * SECOND).await) };
        address.tell(run(|context| context.spawn(work))).await.unwrap();
        assert_eq!((root.stopped().await, start.elapsed()), (StopReason::Shutdown, Duration::ZERO));
    });
}

#[test]
fn a_child_may_block_on_the_shutdown() {
    paused(async {
        let root = prompt().spawn();
        let (address, own) = (root.spawn(Probe::default), root.clone());
        let told = address.ask(run(move |_| own.shutdown_blocking(HOUR))).await.unwrap();
        assert_eq!((told, root.stopped().await), (StopReason::Shutdown, StopReason::Shutdown));
    });
}

#[test]
fn any_other_actor_waits_for_the_whole_shutdown() {
    paused(async {
        let (root, start) = (prompt().spawn(), Instant::now());
        let (uncle, nested) =
            (root.spawn(Probe::default), prompt().spawn_under(&root, Restart::Permanent));
        Probe::default().slow_stop(SECOND).under(&nested, Restart::Permanent);
        uncle.ask(Await(async move { nested.shutdown(HOUR).await })).await.unwrap();
        assert_eq!(start.elapsed(), SECOND);
    });
}

#[test]
fn children_that_stop_together_flush_although_one_is_stuck() {
    paused(async {
        let (log, root, start) = (Log::default(), prompt().stop_together().spawn(), Instant::now());
        let child = |_| log.probe("a").slow_stop(SECOND).under(&root, Restart::Permanent);
        let children: Vec<_> = (0..10).map(child).collect();
        let _held = hold(&children[9]).await;
        children.iter().for_each(|child| child.try_tell(Note(1)).unwrap());
        assert_eq!(root.shutdown(3 * SECOND).await, StopReason::Killed);
        assert_eq!(log.times("a 1").len(), 9);
        assert_eq!(log.times("a down Shutdown"), [start + SECOND; 9]);
        assert_eq!(log.times("a lost 1 Stopped(Killed)"), [start + 3 * SECOND]);
    });
}
