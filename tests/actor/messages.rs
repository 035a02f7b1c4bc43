//! Tells and asks in every form, through addresses and recipients alike.

use crate::probe::*;
use crate::support::Drops;
use handover::actor::{self, AskError, SendError, SendTimeoutError, TrySendError};
use handover::channel::oneshot;
use std::time::Duration;
use tokio::task::spawn_blocking;
use tokio::time::{Instant, timeout};

/// The tests of the calls that `Addr` and `Recipient` share. `$handle` makes one from an address.
macro_rules! calls {
    ($module:ident, $handle:expr) => {
        mod $module {
            use super::*;

            #[test]
            fn every_form_delivers_in_order() {
                threaded(async {
                    let to = $handle(&actor::spawn(Probe::default()));
                    to.tell(Add(1)).await.unwrap();
                    to.try_tell(Add(1)).unwrap();
                    to.tell_timeout(Add(1), Duration::MAX).await.unwrap();
                    assert_eq!(to.ask(Add(1)).await.unwrap(), 4);
                    assert_eq!(to.try_ask(Add(1)).await.unwrap(), 5);
                    assert_eq!(to.ask_timeout(Add(1), Duration::MAX).await.unwrap(), 6);
                    let blocking = spawn_blocking(move || {
                        to.tell_blocking(Add(1)).unwrap();
                        to.tell_blocking_timeout(Add(1), Duration::MAX).unwrap();
                        assert_eq!(to.ask_blocking(Add(1)).unwrap(), 9);
                        assert_eq!(to.ask_blocking_timeout(Add(1), Duration::MAX).unwrap(), 10);
                    });
                    blocking.await.unwrap();
                });
            }

            #[test]
            fn a_closed_mailbox_hands_the_message_back() {
                threaded(async {
                    let address = actor::spawn(Probe::default());
                    let to = $handle(&address);
                    address.stop();
                    let closed = |error| matches!(error, Err(AskError::Closed(Add(7))));
                    let timed = Err(SendTimeoutError::Closed(Add(7)));
                    assert!(to.is_closed());
                    assert_eq!(to.tell(Add(7)).await, Err(SendError(Add(7))));
                    assert_eq!(to.try_tell(Add(7)), Err(TrySendError::Closed(Add(7))));
                    assert_eq!(to.tell_timeout(Add(7), HOUR).await, timed);
                    assert_eq!(to.tell_blocking(Add(7)), Err(SendError(Add(7))));
                    assert_eq!(to.tell_blocking_timeout(Add(7), HOUR), timed);
                    assert!(closed(to.ask(Add(7)).await));
                    assert!(closed(to.try_ask(Add(7)).await));
                    assert!(closed(to.ask_timeout(Add(7), HOUR).await));
                    assert!(closed(to.ask_blocking(Add(7))));
                    assert!(closed(to.ask_blocking_timeout(Add(7), HOUR)));
                });
            }

            #[test]
            fn a_full_mailbox_hands_the_message_back() {
                paused(async {
                    let address = actor::builder().mailbox(1).spawn(Probe::default());
                    let (to, held) = ($handle(&address), hold(&address).await);
                    to.try_tell(Add(1)).unwrap();
                    let instant = Duration::from_millis(1);
                    let late = |error| matches!(error, Err(AskError::SendTimeout(Add(7))));
                    let timed = Err(SendTimeoutError::Timeout(Add(7)));
                    assert_eq!(to.try_tell(Add(7)), Err(TrySendError::Full(Add(7))));
                    assert_eq!(to.tell_timeout(Add(7), SECOND).await, timed);
                    assert_eq!(to.tell_blocking_timeout(Add(7), instant), timed);
                    assert!(matches!(to.try_ask(Add(7)).await, Err(AskError::Full(Add(7)))));
                    assert!(late(to.ask_timeout(Add(7), SECOND).await));
                    assert!(late(to.ask_blocking_timeout(Add(7), instant)));
                    drop(held);
                    assert_eq!(to.ask(Add(0)).await.unwrap(), 1);
                });
            }

            #[test]
            fn a_message_whose_reply_timed_out_is_still_handled() {
                paused(async {
                    let address = actor::spawn(Probe::default());
                    let (to, held) = ($handle(&address), hold(&address).await);
                    let waited = to.ask_timeout(Add(1), SECOND).await;
                    let blocked = to.ask_blocking_timeout(Add(2), Duration::from_millis(1));
                    for error in [waited.unwrap_err(), blocked.unwrap_err()] {
                        assert!(matches!(error, AskError::ReplyTimeout) && error.is_timeout());
                        assert_eq!(error.into_inner(), None);
                    }
                    drop(held);
                    assert_eq!(to.ask(Add(0)).await.unwrap(), 3);
                });
            }

            #[test]
            fn a_send_dropped_while_waiting_for_room_delivers_nothing() {
                paused(async {
                    let address = actor::builder().mailbox(1).spawn(Probe::default());
                    let (to, held) = ($handle(&address), hold(&address).await);
                    to.tell(Add(1)).await.unwrap();
                    assert!(timeout(SECOND, to.tell(Add(10))).await.is_err());
                    assert!(timeout(SECOND, to.ask(Add(100))).await.is_err());
                    drop(held);
                    assert_eq!(to.ask(Add(0)).await.unwrap(), 1);
                });
            }
        }
    };
}

calls!(address, actor::Addr::<Probe>::clone);
calls!(recipient, actor::Addr::<Probe>::recipient::<Add>);

#[test]
fn messages_of_different_types_keep_their_order_in_every_mailbox() {
    paused(async {
        let log = Log::default();
        let sized = [0, 1, 64, usize::MAX].map(|room| actor::builder().mailbox(room));
        for builder in sized.into_iter().chain([actor::builder().unbounded_mailbox()]) {
            let address = builder.spawn(log.probe("a"));
            for number in 0..300 {
                address.tell(Note(number)).await.unwrap();
                address.tell(Add(1)).await.unwrap();
            }
            assert_eq!(address.ask(Add(0)).await.unwrap(), 300);
            assert_eq!(log.take()[1..], notes("a", 0..300));
            address.stop();
            address.stopped().await;
            log.take();
        }
    });
}

#[test]
fn runs_of_one_type_keep_their_order_around_other_types_and_large_handlers() {
    paused(async {
        let log = Log::default();
        let address = actor::builder().unbounded_mailbox().spawn(log.probe("a"));
        for number in 0..90 {
            let (log, ballast) = (log.clone(), [number; 256]);
            match number % 9 {
                0..6 => address.try_tell(Note(number)).unwrap(),
                _ => address.try_tell(run(move |_| log.push(format!("a {}", ballast[9])))).unwrap(),
            }
        }
        address.ask(Add(0)).await.unwrap();
        assert_eq!(log.take()[1..], notes("a", 0..90));
    });
}

#[test]
fn the_default_mailbox_holds_64_and_an_unbounded_one_any_number() {
    paused(async {
        let unbounded = actor::builder().unbounded_mailbox().spawn(Probe::default());
        for (address, room) in [(actor::spawn(Probe::default()), 64), (unbounded, 10_000)] {
            let _held = hold(&address).await;
            assert_eq!((0..10_000).filter(|_| address.try_tell(Add(1)).is_ok()).count(), room);
            assert_eq!(address.backlog(), room);
            assert_eq!(address.capacity(), (room == 64).then_some(64));
        }
    });
}

#[test]
fn one_timeout_covers_the_wait_for_room_and_the_wait_for_the_reply() {
    paused(async {
        let address = actor::builder().mailbox(1).spawn(Probe::default());
        address.tell(Nap(3 * SECOND)).await.unwrap();
        address.tell(Nap(HOUR)).await.unwrap();
        let start = Instant::now();
        let outcome = address.ask_timeout(Add(1), 5 * SECOND).await;
        assert!(matches!(outcome, Err(AskError::ReplyTimeout)));
        assert_eq!(start.elapsed(), 5 * SECOND);
    });
}

#[test]
fn a_deferred_reply_does_not_hold_up_the_mailbox() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let (to, responder) = oneshot::channel();
        let (answer, ()) = tokio::join!(address.ask(Later(to)), async {
            let responder = responder.await.unwrap();
            assert_eq!(address.ask(Add(5)).await.unwrap(), 5);
            assert!(!responder.is_closed());
            assert_eq!(responder.reply(42), Ok(()));
        });
        assert_eq!(answer.unwrap(), 42);
    });
}

#[test]
fn a_dropped_responder_fails_the_ask() {
    paused(async {
        let (nowhere, _) = oneshot::channel();
        let answer = actor::spawn(Probe::default()).ask(Later(nowhere)).await;
        assert!(matches!(answer, Err(AskError::NoReply)));
    });
}

#[test]
fn a_reply_that_nobody_awaits_comes_back() {
    paused(async {
        let address = actor::spawn(Probe::default());
        let ((tell, told), (ask, asked)) = (oneshot::channel(), oneshot::channel());
        address.tell(Later(tell)).await.unwrap();
        assert!(address.ask_timeout(Later(ask), SECOND).await.is_err());
        for mut responder in [told.await.unwrap(), asked.await.unwrap()] {
            responder.closed().await;
            assert!(responder.is_closed());
            assert_eq!(responder.reply(1), Err(actor::SendError(1)));
        }
    });
}

#[test]
fn every_message_and_reply_is_dropped_once() {
    paused(async {
        let (drops, address) = (Drops::new(), actor::spawn(Probe::default()));
        let echo = || {
            let value = drops.track();
            run(move |_| value)
        };
        address.tell(echo()).await.unwrap();
        drop(address.ask(echo()).await.unwrap());
        let _held = hold(&address).await;
        address.tell(echo()).await.unwrap();
        address.kill();
        assert!(address.tell(echo()).await.is_err());
        address.stopped().await;
        drops.assert_each_dropped_once();
    });
}

#[test]
fn an_actor_whose_mailbox_is_never_empty_lets_other_tasks_run() {
    paused(async {
        let address = actor::builder().unbounded_mailbox().spawn(Probe::default());
        (0..50_000).for_each(|_| address.try_tell(Add(1)).unwrap());
        let watcher = address.clone();
        assert_ne!(tokio::spawn(async move { watcher.backlog() }).await.unwrap(), 0);
    });
}
