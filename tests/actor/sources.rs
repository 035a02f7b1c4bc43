//! Timers and attached streams.

use crate::probe::*;
use crate::support::{Drops, panics};
use futures::stream;
use handover::actor::{self, Restart, StopReason};
use handover::channel::{bounded, unbounded};
use std::time::Duration;
use tokio::time::{Instant, sleep};

fn seconds(log: &Log, line: &str, start: Instant) -> Vec<u64> {
    log.times(line).into_iter().map(|time| (time - start).as_secs()).collect()
}

#[test]
fn timers_fire_on_time_until_they_are_cancelled() {
    paused(async {
        let (log, start) = (Log::default(), Instant::now());
        let address = log.spawn("a");
        let set = run(|context| {
            context.tell_after(Duration::MAX, Note(0));
            let once = context.tell_after(3 * SECOND, Note(1));
            let every = context.tell_every(2 * SECOND, || Note(2));
            [once, every, context.tell_after(8 * SECOND, Note(0))]
        });
        let ids = address.ask(set).await.unwrap();
        sleep(7 * SECOND).await;
        let cancelled = address.ask(run(move |context| ids.map(|id| context.cancel(id)))).await;
        assert_eq!(cancelled.unwrap(), [false, true, true]);
        sleep(HOUR).await;
        assert_eq!(seconds(&log, "a 0", start), [0; 0]);
        assert_eq!(seconds(&log, "a 1", start), [3]);
        assert_eq!(seconds(&log, "a 2", start), [2, 4, 6]);
    });
}

#[test]
fn an_actor_that_falls_behind_gets_one_late_tick() {
    paused(async {
        let (log, start) = (Log::default(), Instant::now());
        let address = log.spawn("a");
        address.ask(run(|context| context.tell_every(2 * SECOND, || Note(1)))).await.unwrap();
        address.ask(Nap(9 * SECOND)).await.unwrap();
        sleep(5 * SECOND).await;
        assert_eq!(seconds(&log, "a 1", start), [9, 11, 13]);
    });
}

#[test]
fn a_period_of_zero_is_refused() {
    paused(async {
        let set = run(|context| panics(|| context.tell_every(Duration::ZERO, || Note(1))));
        assert!(actor::spawn(Probe::default()).ask(set).await.unwrap());
    });
}

#[test]
fn an_actor_can_send_itself_more_than_its_mailbox_holds_in_order() {
    paused(async {
        let log = Log::default();
        let address = actor::builder().mailbox(1).spawn(log.probe("a"));
        let send = run(|context| {
            for number in 0..100 {
                context.tell_after(Duration::ZERO, Note(number));
            }
        });
        address.tell(send).await.unwrap();
        settle().await;
        assert_eq!(log.take()[1..], notes("a", 0..100));
    });
}

#[test]
fn sources_end_with_their_actor_and_do_not_keep_it_running() {
    paused(async {
        let (drops, address) = (Drops::new(), actor::spawn(Probe::default()));
        let (held, (sender, receiver)) = (drops.track(), unbounded::<Add>());
        let set = run(move |context| {
            context.attach(receiver);
            context.tell_every(SECOND, || Add(1));
            context.tell_after(HOUR, run(move |_| held));
        });
        address.ask(set).await.unwrap();
        let stopped = address.stopped();
        drop(address);
        assert!(matches!(stopped.await, StopReason::Unreferenced));
        assert!(sender.is_closed());
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_restart_does_not_double_a_timer() {
    paused(async {
        let (log, root, start) = (Log::default(), prompt().spawn(), Instant::now());
        let ticking = log.probe("a").on_start(|context| {
            context.tell_every(2 * SECOND, || Note(1));
            Ok(())
        });
        let address = ticking.under(&root, Restart::Permanent);
        sleep(3 * SECOND).await;
        address.tell(Boom).await.unwrap();
        sleep(5 * SECOND).await;
        assert_eq!(seconds(&log, "a 1", start), [2, 5, 7]);
    });
}

#[test]
fn a_stream_is_read_in_order_and_no_further_than_the_actor_has_got() {
    paused(async {
        let (log, (sender, receiver)) = (Log::default(), bounded(8));
        let address = log.spawn("a");
        address.ask(run(move |context| context.attach(receiver))).await.unwrap();
        let held = hold(&address).await;
        (0..8).for_each(|number| sender.try_send(Note(number)).unwrap());
        settle().await;
        assert_eq!(sender.len(), 8);
        drop((held, sender));
        settle().await;
        assert_eq!(log.take()[1..], notes("a", 0..8));
        assert!(!address.is_closed());
    });
}

#[test]
fn an_endless_stream_starves_neither_the_mailbox_nor_other_streams_nor_other_tasks() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        let attach = run(|context| {
            context.attach(stream::repeat(Add(1)));
            context.attach(stream::iter([Note(1)]));
        });
        address.ask(attach).await.unwrap();
        while address.ask(Add(0)).await.unwrap() < 5_000 {}
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a 1", "a down Stopped"]);
    });
}

#[test]
fn a_long_backlog_does_not_starve_a_source() {
    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.try_tell(run(|context| context.tell_after(Duration::ZERO, Note(99)))).unwrap();
        (0..10).for_each(|number| address.try_tell(Note(number)).unwrap());
        settle().await;
        assert!(log.take()[1..3].contains(&"a 99".to_owned()));
    });
}

#[test]
fn a_panicking_stream_is_a_panic_of_its_actor() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let faulty = stream::repeat_with(|| -> Add { boom() });
        address.tell(run(move |context| context.attach(faulty))).await.unwrap();
        assert!(matches!(address.stopped().await, StopReason::Panicked(_)));
    });
}

#[test]
fn what_an_actor_sent_itself_is_drained_by_a_stop_and_reported_after_a_panic() {
    paused(async {
        let log = Log::default();
        let send_three = |context: &mut actor::Context<Probe>| {
            [0, 1, 2].map(|number| context.tell_after(Duration::ZERO, Note(number)))
        };
        let address = log.spawn("a");
        address.try_tell(run(send_three)).unwrap();
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a 0", "a 1", "a 2", "a down Stopped"]);

        let address = log.spawn("a");
        let crash = run(move |context| {
            let ids = send_three(context);
            assert!(context.cancel(ids[1]));
            boom()
        });
        let _: Result<(), _> = address.ask(crash).await;
        address.stopped().await;
        let lost = [0, 2].map(|number| format!("a lost {number} Stopped(Panicked(\"boom\"))"));
        assert_eq!(log.take()[1..3], lost);
    });
}

#[test]
fn an_actor_that_keeps_sending_to_itself_can_be_stopped() {
    struct Again;
    impl actor::Handler<Again> for Probe {
        type Reply = ();
        async fn handle(&mut self, _: Again, context: &mut actor::Context<Self>) {
            context.tell_after(Duration::ZERO, Again);
        }
    }

    paused(async {
        let log = Log::default();
        let address = log.spawn("a");
        address.ask(Again).await.unwrap();
        address.stop();
        address.stopped().await;
        assert_eq!(log.take(), ["a up", "a lost other Stopped(Stopped)", "a down Stopped"]);
    });
}
