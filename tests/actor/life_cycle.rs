//! Hooks, stopping, killing and dead letters, without a supervisor.

use crate::probe::*;
use crate::support::{Drops, Tracked, panics, watchdog};
use handover::actor::{self, Actor, AskError, DeadLetterReason, SendError, StopReason};
use handover::channel::unbounded;
use tokio::time::Instant;

#[test]
fn dropping_the_last_address_drains_the_mailbox_and_stops() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.tell(Note(1)).await.unwrap();
        let stopped = address.stopped();
        drop(address);
        assert!(matches!(stopped.await, StopReason::Unreferenced));
        assert_eq!(log.take(), ["a up", "a 1", "a down Unreferenced"]);
    });
}

#[test]
fn stop_drains_a_full_mailbox_and_refuses_waiting_senders() {
    paused(async {
        let log = Log::default();
        let address = log.builder("a").mailbox(2).spawn(log.probe("a"));
        let held = hold(&address).await;
        (1..=2).for_each(|number| address.try_tell(Note(number)).unwrap());
        let (refused, ()) = tokio::join!(address.tell(Note(3)), async {
            settle().await;
            address.stop();
        });
        assert_eq!(refused, Err(SendError(Note(3))));
        drop(held);
        assert!(matches!(address.stopped().await, StopReason::Stopped));
        assert_eq!(log.take(), ["a up", "a 1", "a 2", "a down Stopped"]);
    });
}

#[test]
fn kill_interrupts_the_handler_and_makes_dead_letters_of_a_full_mailbox() {
    paused(async {
        let log = Log::default();
        let address = log.builder("a").mailbox(2).spawn(log.probe("a"));
        let asks = async { tokio::join!(biased; address.ask(Nap(HOUR)), address.ask(Note(1))) };
        let ((running, queued), ()) = tokio::join!(asks, async {
            settle().await;
            address.try_tell(Note(2)).unwrap();
            address.kill();
        });
        assert!(matches!(running, Err(AskError::NoReply)));
        assert!(matches!(queued, Err(AskError::Unhandled(StopReason::Killed))));
        assert!(matches!(address.stopped().await, StopReason::Killed));
        let lost = ["a lost 1 Stopped(Killed)", "a lost 2 Stopped(Killed)"];
        assert_eq!(log.take(), ["a up", lost[0], lost[1], "a down Killed"]);
    });
}

#[test]
fn kill_cuts_a_drain_short() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        let _held = hold(&address).await;
        address.tell(Note(1)).await.unwrap();
        address.stop();
        address.kill();
        assert!(matches!(address.stopped().await, StopReason::Killed));
        assert_eq!(log.take(), ["a up", "a lost 1 Stopped(Killed)", "a down Killed"]);
    });
}

#[test]
fn a_kill_from_a_handler_that_never_waits_takes_no_further_message() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.try_tell(run(|context| context.address().kill())).unwrap();
        address.try_tell(Note(1)).unwrap();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a lost 1 Stopped(Killed)", "a down Killed"]);
    });
}

#[test]
fn kill_interrupts_either_hook() {
    paused(async {
        let (log, start) = (Log::default(), Instant::now());
        let starting = log.probe("a").slow_start(HOUR).spawn();
        let stopping = log.probe("b").slow_stop(HOUR).spawn();
        stopping.stop();
        settle().await;
        for address in [&starting, &stopping] {
            address.kill();
            assert!(matches!(address.stopped().await, StopReason::Killed));
        }
        assert!(matches!(starting.started().await, Err(StopReason::Killed)));
        assert!(start.elapsed() < SECOND);
        assert_eq!(log.take(), ["b up", "a down Killed"]);
    });
}

#[test]
fn a_killed_actor_finishes_a_slow_stopped_hook_but_its_askers_do_not_wait_for_it() {
    paused(async {
        let (log, start) = (Log::default(), Instant::now());
        let address = log.probe("a").slow_stop(HOUR).spawn();
        let _held = hold(&address).await;
        let (answer, ()) = tokio::join!(biased; address.ask(Add(1)), async {
            settle().await;
            address.kill();
        });
        assert!(answer.is_err() && start.elapsed() < SECOND);
        address.stopped().await;
        assert_eq!(log.take().last().unwrap(), "a down Killed");
    });
}

#[test]
fn a_mailbox_of_one_filled_while_started_runs_drains() {
    paused(async {
        let log = Log::default();
        let address = actor::builder().mailbox(1).spawn(log.probe("a").slow_start(SECOND));
        for number in 1..=3 {
            address.tell(Note(number)).await.unwrap();
        }
        address.ask(Add(0)).await.unwrap();
        assert_eq!(log.take(), ["a up", "a 1", "a 2", "a 3"]);
    });
}

#[test]
fn started_waits_for_the_hook() {
    paused(async {
        let log = Log::default();
        let address = log.probe("a").slow_start(SECOND).spawn();
        address.started().await.unwrap();
        assert_eq!(log.take(), ["a up"]);
    });
}

#[test]
fn a_failed_start_reaches_askers_watchers_and_the_stopped_hook() {
    paused(async {
        let log = Log::default();
        let address = log.probe("a").on_start(|_| Err("no disk".into())).spawn();
        let error = address.ask(Note(1)).await.unwrap_err().to_string();
        assert_eq!(error, "the actor stopped before handling the message: failed: no disk");
        assert_eq!(address.started().await.unwrap_err().to_string(), "failed: no disk");
        assert_eq!(log.take(), ["a lost 1 Stopped(Failed(\"no disk\"))", "a down Failed"]);
    });
}

#[test]
fn a_panic_stops_an_actor_that_has_no_supervisor() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        let (first, second) = tokio::join!(biased; address.ask(Boom), address.ask(Note(1)));
        assert!(matches!(first, Err(AskError::Panicked)));
        assert!(matches!(second, Err(AskError::Unhandled(StopReason::Panicked(_)))));
        assert_eq!(address.stopped().await.to_string(), "panicked: boom");
        assert_eq!(log.take(), ["a up", "a lost 1 Stopped(Panicked(\"boom\"))", "a down Panicked"]);
    });
}

#[test]
fn fail_sends_the_reply_and_then_stops() {
    paused(async {
        let address = actor::spawn(Probe::default());
        address.ask(run(|context| context.fail("worn out"))).await.unwrap();
        assert_eq!(address.stopped().await.to_string(), "failed: worn out");
    });
}

#[test]
fn an_actor_that_stops_itself_drains_its_mailbox() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.try_tell(run(|context| context.stop())).unwrap();
        address.try_tell(Note(1)).unwrap();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a 1", "a down Stopped"]);
    });
}

#[test]
fn a_panic_in_the_stopped_hook_or_the_destructor_is_the_reason() {
    struct Holder(#[expect(dead_code, reason = "only dropped")] Tracked);
    impl Actor for Holder {}

    paused(async {
        let drops = Drops::new();
        let hook = Probe::default().panicking_stop().spawn().stopped();
        let destructor = actor::spawn(Holder(drops.panicking())).stopped();
        assert!(matches!(hook.await, StopReason::Panicked(_)));
        assert!(matches!(destructor.await, StopReason::Panicked(_)));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_dead_letter_names_its_actor_and_its_type() {
    paused(async {
        let (lost, found) = unbounded();
        let builder = actor::builder().name("a").on_dead_letter(move |it| drop(lost.try_send(it)));
        let address = builder.spawn(Probe::default());
        address.try_tell(Add(7)).unwrap();
        address.kill();
        let letter = found.recv().await.unwrap();
        assert_eq!((letter.actor_id(), letter.actor_name()), (address.id(), "a"));
        assert!(letter.message_type().ends_with("Add"));
        assert!(matches!(letter.reason(), DeadLetterReason::Stopped(StopReason::Killed)));
        assert_eq!(letter.downcast::<Note>().unwrap_err().downcast::<Add>().unwrap(), Add(7));
    });
}

#[test]
fn a_panicking_dead_letter_hook_still_sees_every_letter() {
    paused(async {
        let log = Log::default();
        let seen = log.clone();
        let address = actor::builder()
            .on_dead_letter(move |_| {
                seen.push("lost".into());
                boom()
            })
            .spawn(Probe::default());
        (0..3).for_each(|_| address.try_tell(Add(1)).unwrap());
        address.kill();
        assert!(matches!(address.stopped().await, StopReason::Killed));
        assert_eq!(log.take(), ["lost"; 3]);
    });
}

#[test]
fn dropping_the_runtime_kills_its_actors_and_reports_their_backlog() {
    watchdog(|| {
        let log = Log::default();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let (root, addresses) = runtime.block_on(async {
            let root = prompt().spawn();
            let (running, child) = (log.spawn("a"), log.child(&root, "b"));
            let held = (hold(&running).await, hold(&child).await);
            std::mem::forget(held);
            (root, [running, child, log.spawn("c")])
        });
        addresses.iter().for_each(|address| address.try_tell(Note(1)).unwrap());
        log.take();
        drop(runtime);
        for address in addresses {
            assert!(matches!(address.stopped_blocking(), StopReason::Killed));
            assert!(matches!(address.ask_blocking(Add(1)), Err(AskError::Closed(_))));
        }
        assert!(matches!(root.shutdown_blocking(SECOND), StopReason::Killed));
        let mut lost = log.take();
        lost.sort();
        assert_eq!(lost, ["a", "b", "c"].map(|name| format!("{name} lost 1 Stopped(Killed)")));
    });
}

#[test]
fn spawning_outside_a_runtime_panics() {
    assert!(panics(|| actor::spawn(Probe::default())));
}

#[test]
fn a_failure_in_the_stopped_hook_is_the_reason() {
    paused(async {
        let stopped = Probe::default().failing_stop().spawn().stopped();
        assert_eq!(stopped.await.to_string(), "failed: not flushed");
    });
}

#[test]
fn reasons_and_errors_are_equal_only_if_all_that_they_hold_is() {
    let failed = || StopReason::Failed(actor::BoxError::from("no").into());
    let panicked = |text: &str| StopReason::Panicked(text.into());
    let reasons =
        [StopReason::Stopped, StopReason::Killed, panicked("a"), panicked("b"), failed(), failed()];
    for (left, reason) in reasons.iter().enumerate() {
        for (right, other) in reasons.iter().enumerate() {
            let errors = [reason, other].map(|it| AskError::<()>::Unhandled(it.clone()));
            assert_eq!(errors[0] == errors[1], left == right);
        }
    }
    assert_ne!(AskError::Closed(1), AskError::Closed(2));
}
