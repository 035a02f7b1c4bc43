//! The broadcast: lending a message, evicting it, and waiting on both sides.

use crate::{PREEMPTIONS, block_on, model, race};
use handover::sync::broadcast::error::{RecvError, TryRecvError};
use handover::sync::broadcast::{channel, lossless};
use std::sync::Arc;

#[test]
fn the_last_message_comes_before_the_end() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(1);
        let receive = || [(); 2].map(|()| block_on(receiver.recv()));
        assert_eq!(
            race(move || sender.send(7).is_ok(), receive).1,
            [Ok(7), Err(RecvError::Closed)]
        );
    });
}

#[test]
fn two_receivers_take_turns_and_the_second_drops_the_message() {
    model(PREEMPTIONS, || {
        let (message, (sender, mut first)) = (Arc::new(7), channel(1));
        let mut second = sender.subscribe();
        sender.send(Arc::clone(&message)).unwrap();
        assert_eq!(race(|| *first.try_recv().unwrap(), || *second.try_recv().unwrap()), (7, 7));
        assert_eq!(Arc::strong_count(&message), 1);
    });
}

#[test]
fn a_message_that_is_evicted_while_it_is_lent_is_dropped_once() {
    model(PREEMPTIONS, || {
        let (message, (sender, mut receiver)) = (Arc::new(1), channel(1));
        let _other = sender.subscribe();
        sender.send(Arc::clone(&message)).unwrap();
        let (_, outcome) =
            race(|| sender.send(Arc::new(2)).is_ok(), || receiver.try_recv().map(|it| *it));
        assert!(matches!(outcome, Ok(1) | Err(TryRecvError::Lagged(1))));
        assert_eq!((Arc::strong_count(&message), receiver.try_recv()), (1, Ok(Arc::new(2))));
    });
}

#[test]
fn a_receiver_that_leaves_while_the_message_is_lent_lets_it_go() {
    model(PREEMPTIONS, || {
        let (message, (sender, mut receiver)) = (Arc::new(()), channel(1));
        let other = sender.subscribe();
        sender.send(Arc::clone(&message)).unwrap();
        race(|| drop(other), || drop(receiver.try_recv().unwrap()));
        assert_eq!((Arc::strong_count(&message), sender.len()), (1, 0));
    });
}

#[test]
fn a_receive_wakes_a_lossless_sender() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = lossless(1);
        sender.try_send(1).unwrap();
        let receive = || [(); 2].map(|()| block_on(receiver.recv()));
        assert_eq!(race(|| block_on(sender.send(2)).is_ok(), receive), (true, [Ok(1), Ok(2)]));
    });
}

#[test]
fn the_last_receiver_wakes_a_sender_that_waits_for_it_to_go() {
    model(PREEMPTIONS, || {
        let (sender, receiver) = channel::<u8>(1);
        race(|| drop(receiver), || block_on(sender.closed()));
        assert!(sender.send(1).is_err());
    });
}
