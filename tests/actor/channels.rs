//! Channels that are attached as part of the mailbox.

use crate::probe::*;
use handover::actor::{self, Addr, Restart, StopReason, Supervisor};
use handover::channel::{Receiver, Sender, bounded, rendezvous, unbounded};

fn filled(count: u32) -> (Sender<Note>, Receiver<Note>) {
    let (sender, receiver) = bounded(64);
    (0..count).for_each(|number| sender.try_send(Note(number)).unwrap());
    (sender, receiver)
}

/// A probe whose every instance attaches a clone of `receiver`.
fn attaching(log: &Log, receiver: Receiver<Note>) -> Probe {
    log.probe("a").on_start(move |context| {
        context.attach_channel(receiver.clone());
        Ok(())
    })
}

/// An actor that is held in a handler, with the channel's only receiver and all of its backlog.
async fn held_with_backlog(
    log: &Log,
    root: &Supervisor,
) -> (Addr<Probe>, Sender<Note>, impl Send + use<>) {
    let ((sender, receiver), address) = (bounded(64), log.child(root, "a"));
    address.ask(run(|context| context.attach_channel(receiver))).await.unwrap();
    let held = hold(&address).await;
    (0..50).for_each(|number| sender.try_send(Note(number)).unwrap());
    log.take();
    (address, sender, held)
}

fn lost(numbers: std::ops::Range<u32>, why: &str) -> Vec<String> {
    numbers.map(|number| format!("a lost {number} {why}")).collect()
}

#[test]
fn a_shutdown_closes_the_channel_and_handles_all_of_it() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let (_address, sender, held) = held_with_backlog(&log, &root).await;
        let shutdown = root.shutdown(SECOND);
        settle().await;
        drop(held);
        assert_eq!(shutdown.await, StopReason::Shutdown);
        assert_eq!(log.take(), [notes("a", 0..50), vec!["a down Shutdown".to_owned()]].concat());
        assert!(sender.is_closed());
    });
}

#[test]
fn a_kill_makes_dead_letters_of_it() {
    paused(async {
        let (log, root) = (Log::default(), prompt().spawn());
        let (address, sender, _held) = held_with_backlog(&log, &root).await;
        address.kill();
        address.stopped().await;
        assert_eq!(log.take()[1..], lost(0..50, "Stopped(Killed)"));
        assert!(sender.is_closed());
    });
}

#[test]
fn a_restart_that_drops_the_last_receiver_reports_the_backlog() {
    paused(async {
        let (log, root, (_sender, receiver)) = (Log::default(), prompt().spawn(), filled(3));
        let crash = run(|context| {
            context.attach_channel(receiver);
            context.fail("no");
        });
        log.child(&root, "a").ask(crash).await.unwrap();
        settle().await;
        assert_eq!(log.take()[2..5], lost(0..3, "Stopped(Failed(\"no\"))"));
    });
}

#[test]
fn a_crash_in_the_middle_of_a_shutdown_leaves_the_rest_to_the_next_instance() {
    paused(async {
        let (log, root, (sender, receiver)) = (Log::default(), prompt().spawn(), unbounded());
        let step = |number| {
            run(move |context| {
                context.tell_after(std::time::Duration::ZERO, Note(number));
                assert_ne!(number, 20, "planned");
            })
        };
        (0..40).for_each(|number| sender.try_send(step(number)).unwrap());
        let probe = log.probe("a").on_start(move |context| {
            context.attach_channel(receiver.clone());
            Ok(())
        });
        probe.under(&root, Restart::Permanent);
        assert_eq!(root.shutdown(HOUR).await, StopReason::Shutdown);
        let mut lines = log.take();
        lines.retain(|line| line[2..].parse::<u32>().is_ok());
        assert_eq!(lines, notes("a", (0..40).filter(|number| *number != 20)));
    });
}

#[test]
fn a_backlog_that_waits_for_a_restart_is_reported_if_none_comes() {
    paused(async {
        let (log, root) = (Log::default(), Supervisor::builder().backoff(HOUR, HOUR).spawn());
        let (sender, receiver) = filled(0);
        let address = attaching(&log, receiver).under(&root, Restart::Permanent);
        assert!(address.ask(Boom).await.is_err());
        settle().await;
        sender.try_send(Note(0)).unwrap();
        address.kill();
        address.stopped().await;
        assert_eq!(log.take()[2..], lost(0..1, "Stopped(Killed)"));
    });
}

#[test]
fn a_member_that_crashes_leaves_the_channel_to_its_group() {
    paused(async {
        let (log, (sender, receiver)) = (Log::default(), filled(0));
        let group = log.builder("a").spawn_group(2, || attaching(&log, receiver.clone()));
        drop(receiver);
        assert!(group.ask(Boom).await.is_err());
        settle().await;
        log.take();
        (0..20).for_each(|number| sender.try_send(Note(number)).unwrap());
        group.stop();
        group.stopped().await;
        assert_eq!(log.take()[..20], notes("a", 0..20));
    });
}

#[test]
fn cancelling_reports_the_backlog_only_if_no_receiver_is_left() {
    paused(async {
        let (log, (_sender, receiver)) = (Log::default(), filled(2));
        let address = log.spawn("a");
        let detach = |receiver| {
            run(move |context| {
                let id = context.attach_channel::<Note>(receiver);
                context.cancel(id)
            })
        };
        assert!(address.ask(detach(receiver.clone())).await.unwrap());
        assert_eq!(receiver.len(), 2);
        assert!(address.ask(detach(receiver)).await.unwrap());
        assert_eq!(log.take()[1..], lost(0..2, "Detached"));
    });
}

#[test]
fn on_threads_every_send_that_succeeds_is_handled() {
    threaded(async {
        for round in 0..200 {
            let log = Log::default();
            let (sender, receiver) = if round % 2 == 0 { bounded(4) } else { rendezvous() };
            let address = actor::spawn(attaching(&log, receiver));
            let sending = tokio::spawn(async move {
                let mut sent = 0;
                while sender.send(Note(sent)).await.is_ok() {
                    sent += 1;
                }
                sent
            });
            address.ask(Add(0)).await.unwrap();
            address.stop();
            address.stopped().await;
            let lines = log.take();
            assert_eq!(lines[1..lines.len() - 1], notes("a", 0..sending.await.unwrap()));
        }
    });
}
