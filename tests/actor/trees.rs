//! Supervisors under supervisors.

use crate::probe::*;
use handover::actor::{Restart, StopReason, Strategy};
use tokio::time::{Instant, sleep};

#[test]
fn a_limit_escalates_and_the_parent_restarts_the_subtree_with_its_mailboxes() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let uncle = log.child(&root, "u");
        let nested = prompt().restart_limit(1, HOUR).spawn_under(&root, Restart::Transient);
        let (a, b) = (log.child(&nested, "a"), log.child(&nested, "b"));
        uncle.ask(Add(1)).await.unwrap();
        // Twice, because a restarted supervisor's count starts over.
        for _ in 0..2 {
            assert!(a.ask(Boom).await.is_err());
            settle().await;
            log.take();
            a.tell(Boom).await.unwrap();
            a.tell(Note(1)).await.unwrap();
            settle().await;
            let mut lines = log.take();
            lines[2..].sort();
            assert_eq!(lines, ["a down Panicked", "b down Restarting", "a 1", "a up", "b up"]);
        }
        assert_eq!(b.ask(Add(1)).await.unwrap(), 1);
        assert_eq!(uncle.ask(Add(1)).await.unwrap(), 2);
    });
}

#[test]
fn a_child_that_never_starts_brings_down_every_level() {
    paused(async {
        let log = Log::default();
        let limited = |name| prompt().name(name).restart_limit(2, HOUR);
        let root = limited("root").spawn();
        let middle = limited("middle").spawn_under(&root, Restart::Permanent);
        let leaf = limited("leaf").spawn_under(&middle, Restart::Permanent);
        let address =
            log.probe("a").on_start(|_| Err("no".into())).under(&leaf, Restart::Permanent);
        let chain =
            ["middle", "leaf", "a"].map(|name| format!("restart limit reached by {name}: "));
        assert_eq!(root.stopped().await.to_string(), chain.concat() + "failed: no");
        assert_eq!(log.take(), ["a down Failed"; 27]);
        assert!(matches!(address.stopped().await, StopReason::Failed(_)));
        assert!(matches!(leaf.stopped().await, StopReason::RestartLimit { .. }));
    });
}

#[test]
fn a_temporary_subtree_that_reaches_its_limit_ends_alone() {
    paused(async {
        let root = prompt().strategy(Strategy::OneForAll).restart_limit(0, HOUR).spawn();
        let uncle = root.spawn(Probe::default);
        let nested = prompt().restart_limit(0, HOUR).spawn_under(&root, Restart::Temporary);
        uncle.ask(Add(1)).await.unwrap();
        nested.spawn(Probe::default).tell(Boom).await.unwrap();
        assert!(matches!(nested.stopped().await, StopReason::RestartLimit { .. }));
        assert_eq!(uncle.ask(Add(1)).await.unwrap(), 2);
    });
}

#[test]
fn a_subtree_starts_restarts_and_stops_in_its_place_among_its_siblings() {
    paused(async {
        let log = Log::default();
        let ordered = || prompt().strategy(Strategy::RestForOne);
        let slow = |name| log.probe(name).slow_start(SECOND).slow_stop(SECOND);
        let root = ordered().spawn();
        let first = slow("a").under(&root, Restart::Permanent);
        let nested = ordered().spawn_under(&root, Restart::Permanent);
        slow("b").under(&nested, Restart::Permanent);
        slow("c").under(&nested, Restart::Permanent);
        drop(nested);
        log.child(&root, "d");
        let ups = ["a up", "b up", "c up", "d up"];
        sleep(HOUR).await;
        assert_eq!(log.take(), ups);

        first.tell(Boom).await.unwrap();
        sleep(HOUR).await;
        let lines = log.take();
        assert_eq!(lines[1..4], ["d", "c", "b"].map(|name| format!("{name} down Restarting")));
        assert_eq!(lines[4..], ups);

        root.shutdown(HOUR).await;
        assert_eq!(log.take(), ["d", "c", "b", "a"].map(|name| format!("{name} down Shutdown")));
    });
}

#[test]
fn the_roots_deadline_reaches_the_leaves() {
    paused(async {
        let root = prompt().spawn();
        let leaf =
            prompt().grace(HOUR).spawn_under(&root, Restart::Permanent).spawn(Probe::default);
        let (_held, start) = (hold(&leaf).await, Instant::now());
        assert!(matches!(root.shutdown(SECOND).await, StopReason::Killed));
        assert!(matches!(leaf.stopped().await, StopReason::Killed));
        assert_eq!(start.elapsed(), SECOND);
    });
}

#[test]
fn a_subtree_can_be_shut_down_alone() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let nested = prompt().spawn_under(&root, Restart::Permanent);
        let uncle = root.spawn(Probe::default);
        log.child(&nested, "a").tell(Note(1)).await.unwrap();
        assert!(matches!(nested.shutdown(SECOND).await, StopReason::Shutdown));
        sleep(HOUR).await;
        assert_eq!(log.take(), ["a up", "a 1", "a down Shutdown"]);
        assert_eq!(uncle.ask(Add(1)).await.unwrap(), 1);
    });
}
