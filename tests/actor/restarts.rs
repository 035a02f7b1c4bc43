//! One supervisor: what is restarted, with what, how soon and how often.

use crate::probe::*;
use crate::support::panics;
use handover::actor::{self, AskError, Restart, StopReason, Strategy, Supervisor};
use std::collections::BTreeSet;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;
use tokio::time::{Instant, sleep};

#[test]
fn a_panic_fails_one_ask_and_the_hundred_behind_it_reach_the_new_instance_in_order() {
    paused(async {
        let (log, root) = (Log::default(), Supervisor::builder().spawn());
        let address = log.child(&root, "a");
        let held = hold(&address).await;
        let (answer, ()) = tokio::join!(address.ask(Boom), async {
            settle().await;
            (0..100).for_each(|number| address.try_tell(Note(number)).unwrap());
            drop(held);
        });
        assert!(matches!(answer, Err(AskError::Panicked)));
        address.ask(Add(0)).await.unwrap();
        let log = log.take();
        assert_eq!(log[..3], ["a up", "a down Panicked", "a up"]);
        assert_eq!(log[3..], notes("a", 0..100));
    });
}

#[test]
fn an_address_from_before_a_restart_asks_and_stops_the_live_instance() {
    paused(async {
        let (log, root) = (Log::default(), Supervisor::builder().spawn());
        let address = log.child(&root, "a");
        assert_eq!(address.ask(Add(5)).await.unwrap(), 5);
        address.tell(Boom).await.unwrap();
        assert_eq!(address.ask(Add(1)).await.unwrap(), 1);
        address.stop();
        assert!(matches!(address.stopped().await, StopReason::Stopped));
        sleep(HOUR).await;
        assert_eq!(log.take(), ["a up", "a down Panicked", "a up", "a down Stopped"]);
    });
}

#[test]
fn a_slow_stopped_hook_ends_before_the_next_started() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let address = log.probe("a").slow_stop(HOUR).under(&root, Restart::Permanent);
        address.tell(Boom).await.unwrap();
        address.ask(Add(0)).await.unwrap();
        assert_eq!(log.take(), ["a up", "a down Panicked", "a up"]);
    });
}

#[test]
fn one_crash_every_four_seconds_stays_under_five_in_five() {
    paused(async {
        let root = Supervisor::builder().restart_limit(5, 5 * SECOND).spawn();
        let address = root.spawn(Probe::default);
        for _ in 0..50 {
            address.tell(Boom).await.unwrap();
            sleep(4 * SECOND).await;
        }
        assert_eq!(address.ask(Add(1)).await.unwrap(), 1);
    });
}

#[test]
fn the_window_slides_so_a_burst_across_its_edge_reaches_the_limit() {
    paused(async {
        let (log, root) = (Log::default(), prompt().restart_limit(3, 10 * SECOND).spawn());
        let (sibling, address) = (log.child(&root, "s"), log.child(&root, "a"));
        // At 0, 9, 9, 11 and 11 seconds. A window that started over at 10 would allow them all.
        for pause in [0, 9, 0, 2, 0] {
            sleep(pause * SECOND).await;
            assert!(matches!(address.ask(Boom).await, Err(AskError::Panicked)));
        }
        assert_eq!(root.stopped().await.to_string(), "restart limit reached by a: panicked: boom");
        assert_eq!(log.times("a up").len(), 5);
        assert!(matches!(address.stopped().await, StopReason::Panicked(_)));
        assert!(matches!(sibling.stopped().await, StopReason::Shutdown));
    });
}

#[test]
fn the_backlog_of_a_child_that_reached_the_limit_is_reported() {
    paused(async {
        let (log, root) = (Log::default(), prompt().restart_limit(0, SECOND).spawn());
        let address = log.child(&root, "a");
        address.tell(Boom).await.unwrap();
        let answer = address.ask(Note(1)).await;
        assert!(matches!(answer, Err(AskError::Unhandled(StopReason::Panicked(_)))));
        assert_eq!(log.take().last().unwrap(), "a lost 1 Stopped(Panicked(\"boom\"))");
    });
}

#[test]
fn backoff_doubles_up_to_the_longest_with_jitter_and_starts_over_after_a_good_run() {
    paused(async {
        let root =
            Supervisor::builder().backoff(SECOND, 8 * SECOND).restart_limit(99, HOUR).spawn();
        let address = root.spawn(Probe::default);
        let crash = async |most: u32| {
            assert!(address.ask(Boom).await.is_err());
            let start = Instant::now();
            address.ask(Add(0)).await.unwrap();
            let pause = start.elapsed();
            assert!((most * SECOND / 2..=most * SECOND).contains(&pause), "{pause:?} of {most}");
            pause
        };
        for most in [1, 2, 4] {
            crash(most).await;
        }
        let mut pauses = BTreeSet::new();
        for _ in 0..20 {
            pauses.insert(crash(8).await);
        }
        assert!(pauses.len() > 10, "no jitter in {pauses:?}");
        sleep(8 * SECOND).await;
        crash(1).await;
    });
}

#[test]
fn a_child_that_is_backing_off_holds_up_no_sibling_and_can_be_stopped_or_killed() {
    paused(async {
        let (root, start) = (Supervisor::builder().backoff(HOUR, HOUR).spawn(), Instant::now());
        let [stopped, killed] = [(); 2].map(|()| root.spawn(Probe::default));
        assert!(stopped.ask(Boom).await.is_err() && killed.ask(Boom).await.is_err());
        settle().await;
        assert_eq!(root.spawn(Probe::default).ask(Add(1)).await.unwrap(), 1);
        stopped.stop();
        killed.kill();
        assert!(matches!(stopped.stopped().await, StopReason::Stopped));
        assert!(matches!(killed.stopped().await, StopReason::Killed));
        assert!(start.elapsed() < SECOND);
    });
}

/// What happens to `a`, `b`, `c` and `d` when `b` panics.
async fn crash_of_the_second(strategy: Strategy) -> Vec<String> {
    let (log, root) = (Log::default(), prompt().strategy(strategy).spawn());
    // The earlier take longer to start and the later to stop, so no order comes about by chance.
    let children = [("a", 1), ("b", 2), ("c", 3), ("d", 4)].map(|(name, place)| {
        let tick = SECOND / 10;
        let probe = log.probe(name).slow_start((5 - place) * tick).slow_stop(place * tick);
        probe.under(&root, Restart::Permanent)
    });
    sleep(HOUR).await;
    log.take();
    children[1].tell(Boom).await.unwrap();
    sleep(HOUR).await;
    log.take()
}

#[test]
fn one_for_one_restarts_only_the_child() {
    paused(async {
        assert_eq!(crash_of_the_second(Strategy::OneForOne).await, ["b down Panicked", "b up"]);
    });
}

#[test]
fn one_for_all_stops_the_others_backwards_and_starts_all_in_order() {
    paused(async {
        let log = crash_of_the_second(Strategy::OneForAll).await;
        let halted = ["d", "c", "a"].map(|name| format!("{name} down Restarting"));
        assert_eq!(log[1..4], halted);
        assert_eq!(log[4..], ["a up", "b up", "c up", "d up"]);
    });
}

#[test]
fn rest_for_one_leaves_earlier_children_alone() {
    paused(async {
        let log = crash_of_the_second(Strategy::RestForOne).await;
        assert_eq!(log[1..], ["d down Restarting", "c down Restarting", "b up", "c up", "d up"]);
    });
}

#[test]
fn a_sibling_finishes_its_message_or_is_interrupted_after_the_grace_and_keeps_its_mailbox() {
    paused(async {
        for (nap, finishes) in [(SECOND, true), (HOUR, false)] {
            let log = Log::default();
            let root = prompt().strategy(Strategy::OneForAll).grace(2 * SECOND).spawn();
            let (a, b) = (log.child(&root, "a"), log.child(&root, "b"));
            let (napped, ()) = tokio::join!(b.ask(Nap(nap)), async {
                settle().await;
                b.tell(Note(1)).await.unwrap();
                a.tell(Boom).await.unwrap();
            });
            assert_eq!(napped.is_ok(), finishes);
            b.ask(Add(0)).await.unwrap();
            assert_eq!(log.take()[3..], ["b down Restarting", "a up", "b up", "b 1"]);
        }
    });
}

#[test]
fn siblings_that_restart_together_count_once_and_a_temporary_one_ends() {
    paused(async {
        let root = prompt().strategy(Strategy::OneForAll).restart_limit(1, HOUR).spawn();
        let crasher = root.spawn(Probe::default);
        let transient = Probe::default().under(&root, Restart::Transient);
        let temporary = actor::builder().spawn_temporary(&root, Probe::default());
        transient.ask(Add(5)).await.unwrap();
        temporary.started().await.unwrap();
        crasher.tell(Boom).await.unwrap();
        assert!(matches!(temporary.stopped().await, StopReason::Shutdown));
        settle().await;
        assert_eq!(transient.ask(Add(1)).await.unwrap(), 1);
    });
}

#[test]
fn each_kind_of_child_is_restarted_for_its_own_reasons() {
    paused(async {
        use Restart::{Permanent, Temporary, Transient};
        let root = prompt().restart_limit(99, HOUR).spawn();
        for (restart, expected) in [
            (Permanent, [true, true, true, false, false]),
            (Transient, [true, true, false, false, false]),
            (Temporary, [false; 5]),
        ] {
            let children = [(); 5].map(|()| Probe::default().under(&root, restart));
            children[0].tell(Boom).await.unwrap();
            children[1].tell(run(|context| context.fail("failed"))).await.unwrap();
            children[2].tell(run(|context| context.stop())).await.unwrap();
            children[3].stop();
            children[4].kill();
            settle().await;
            for (child, lives) in children.iter().zip(expected) {
                assert_eq!(child.ask(Add(1)).await.is_ok(), lives, "{restart:?}");
            }
        }
    });
}

#[test]
fn a_temporary_childs_crash_touches_neither_its_siblings_nor_the_limit() {
    paused(async {
        let root = prompt().strategy(Strategy::OneForAll).restart_limit(0, HOUR).spawn();
        let sibling = root.spawn(Probe::default);
        sibling.ask(Add(1)).await.unwrap();
        let temporary = actor::builder().spawn_temporary(&root, Probe::default());
        assert!(temporary.ask(Boom).await.is_err());
        settle().await;
        assert_eq!(sibling.ask(Add(1)).await.unwrap(), 2);
    });
}

#[test]
fn a_panicking_factory_and_a_failing_start_are_retried() {
    paused(async {
        static TRIES: AtomicU32 = AtomicU32::new(0);
        let root = Supervisor::builder().spawn();
        let address = root.spawn(|| match TRIES.fetch_add(1, SeqCst) {
            0 => boom(),
            1 => Probe::default().on_start(|_| Err("not yet".into())),
            2 => Probe::default().on_start(|_| boom()),
            _ => Probe::default(),
        });
        address.tell(Add(1)).await.unwrap();
        address.started().await.unwrap();
        assert_eq!(TRIES.load(SeqCst), 4);
        assert_eq!(address.ask(Add(1)).await.unwrap(), 2);
    });
}

#[test]
fn a_child_that_crashes_while_draining_is_restarted_to_finish() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let address = log.child(&root, "a");
        address.try_tell(Boom).unwrap();
        address.try_tell(Note(1)).unwrap();
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a down Panicked", "a up", "a 1", "a down Stopped"]);
    });
}

#[test]
fn the_longest_durations_work_and_a_backwards_backoff_is_refused() {
    assert!(panics(|| Supervisor::builder().backoff(HOUR, SECOND)));
    paused(async {
        let most = Duration::MAX;
        let builder = Supervisor::builder().backoff(most, most).restart_limit(usize::MAX, most);
        let root = builder.strategy(Strategy::OneForAll).grace(most).spawn();
        let [a, _b] = [(); 2].map(|()| root.spawn(Probe::default));
        assert!(a.ask(Boom).await.is_err());
        settle().await;
        assert!(matches!(root.shutdown(most).await, StopReason::Shutdown));
    });
}

#[test]
fn a_start_that_fails_slowly_is_no_good_run() {
    paused(async {
        let log = Log::default();
        let root = Supervisor::builder().backoff(SECOND, 8 * SECOND).spawn();
        let failing = log.probe("a").slow_start(10 * SECOND).on_start(|_| Err("no".into()));
        failing.under(&root, Restart::Permanent);
        sleep(100 * SECOND).await;
        let failures = log.times("a down Failed");
        assert!(failures[4] - failures[3] >= 14 * SECOND);
    });
}

#[test]
fn a_large_limit_is_still_reached_and_still_slides() {
    paused(async {
        let root = prompt().restart_limit(2_000, HOUR).spawn();
        let address = root.spawn(Probe::default);
        for _ in 0..2 {
            sleep(HOUR).await;
            for _ in 0..2_000 {
                address.ask(run(|context| context.stop())).await.unwrap();
            }
            assert_eq!(address.ask(Add(1)).await, Ok(1));
        }
        address.tell(Boom).await.unwrap();
        assert!(matches!(root.stopped().await, StopReason::RestartLimit { .. }));
    });
}
