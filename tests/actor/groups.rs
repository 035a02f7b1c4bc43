//! Several actors on one mailbox.

use crate::probe::*;
use crate::support::panics;
use futures::future::try_join_all;
use handover::actor::{self, Addr, Restart, StopReason};
use tokio::time::Instant;

/// How many seconds twelve naps of one second take.
async fn twelve_naps(group: &Addr<Probe>) -> u64 {
    let start = Instant::now();
    try_join_all((0..12).map(|_| group.ask(Nap(SECOND)))).await.unwrap();
    start.elapsed().as_secs()
}

#[test]
fn members_work_side_by_side_and_a_busy_one_holds_up_no_message() {
    paused(async {
        let group = actor::builder().spawn_group(4, Probe::default);
        assert_eq!(twelve_naps(&group).await, 3);
        let _held = hold(&group).await;
        assert_eq!(twelve_naps(&group).await, 4);
    });
}

#[test]
fn a_member_busy_with_its_own_timer_holds_up_no_message() {
    paused(async {
        let group = actor::builder().spawn_group(2, Probe::default);
        group.ask(run(|context| context.tell_after(SECOND, Nap(HOUR)))).await.unwrap();
        tokio::time::sleep(2 * SECOND).await;
        assert_eq!(twelve_naps(&group).await, 12);
    });
}

#[test]
fn stop_has_each_message_handled_once_and_waits_for_every_member() {
    paused(async {
        let (log, mut seconds) = (Log::default(), 0);
        let group = actor::builder().spawn_group(3, || {
            seconds += 1;
            log.probe("g").slow_stop(seconds * SECOND)
        });
        (0..50).for_each(|number| group.try_tell(Note(number)).unwrap());
        group.stop();
        assert!(matches!(group.stopped().await, StopReason::Stopped));
        assert_eq!(log.times("g down Stopped").len(), 3);
        assert!(notes("g", 0..50).iter().all(|line| log.times(line).len() == 1));
    });
}

#[test]
fn kill_reaches_every_member() {
    paused(async {
        let log = Log::default();
        let group = actor::builder().spawn_group(2, || log.probe("g"));
        let _held = (hold(&group).await, hold(&group).await);
        group.kill();
        group.stopped().await;
        assert_eq!(log.times("g down Killed").len(), 2);
    });
}

#[test]
fn without_a_supervisor_the_group_shrinks_and_stops_with_its_last_member() {
    paused(async {
        let group = actor::builder().spawn_group(2, Probe::default);
        assert!(group.ask(Boom).await.is_err());
        assert_eq!(twelve_naps(&group).await, 12);
        assert!(group.ask(Boom).await.is_err());
        assert!(matches!(group.stopped().await, StopReason::Panicked(_)));
    });
}

#[test]
fn a_supervisor_restarts_one_member_and_shuts_down_all() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let probe = log.probe("g");
        let factory = move || probe.clone();
        let group = actor::builder().spawn_group_under(&root, Restart::Permanent, 3, factory);
        assert!(group.ask(Boom).await.is_err());
        assert_eq!(twelve_naps(&group).await, 4);
        assert_eq!(log.times("g up").len(), 4);
        root.shutdown(SECOND).await;
        assert_eq!(log.times("g down Shutdown").len(), 3);
    });
}

#[test]
fn a_group_of_none_is_refused() {
    paused(async { assert!(panics(|| actor::builder().spawn_group(0, Probe::default))) });
}
