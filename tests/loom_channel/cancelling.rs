//! Cancelling against waking.

use crate::flavour::{ALL, BOUNDED, RENDEZVOUS};
use crate::support::{Drops, Task};
use crate::{block_on, drain, on_each, race};
use futures_core::Stream;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;

#[test]
fn a_dropped_receive_passes_its_wake_up_on() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [first, mut second] = [(); 2].map(|()| Task::parked(receiver.recv()));
        race(|| sender.try_send(7).unwrap(), || drop(first));
        assert_eq!(second.woken(), Ok(7));
    });
}

#[test]
fn a_receive_that_is_parking_gets_the_message_of_a_dropped_one() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut first = receiver.recv();
        drop(Task::parked(&mut first));
        sender.try_send(7).unwrap();
        assert_eq!(race(|| drop(first), || receiver.recv_blocking()).1, Ok(7));
    });
}

#[test]
fn a_receive_dropped_and_made_again_loses_nothing() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let first = Task::parked(receiver.recv());
        let again = || {
            drop(first);
            receiver.recv_blocking()
        };
        assert_eq!(race(|| sender.send_blocking(7), again), (Ok(()), Ok(7)));
    });
}

#[test]
fn an_abandoned_stream_swallows_no_wake_up() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut stream = receiver.clone();
        drop(Task::parked(poll_fn(|context| Pin::new(&mut stream).poll_next(context))));
        assert_eq!(race(|| sender.try_send(7), || block_on(receiver.recv())), (Ok(()), Ok(7)));
    });
}

#[test]
fn a_dropped_send_passes_its_wake_up_on() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let [first, mut second] = [1, 2].map(|number| Task::parked(sender.send(number)));
        race(|| receiver.try_recv().unwrap(), || drop(first));
        assert_eq!(second.woken(), Ok(()));
        assert_eq!(drain(&receiver).iter().sum::<u8>(), 2);
    });
}

#[test]
fn a_dropped_rendezvous_send_is_delivered_at_most_once() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.channel();
        let send = Task::parked(sender.send(drops.track()));
        let (taken, ()) = race(|| receiver.try_recv().ok(), || drop(send));
        assert_eq!(drops.alive(), usize::from(taken.is_some()));
        assert!(receiver.try_recv().is_err());
        drop(taken);
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_dropped_rendezvous_batch_keeps_exactly_what_was_not_sent() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut messages = VecDeque::from([1, 2]);
        let send = Task::parked(sender.send_many(&mut messages));
        let (taken, ()) = race(|| receiver.try_recv().ok(), || drop(send));
        assert!(taken.into_iter().chain(messages).eq([1, 2]));
    });
}

#[test]
fn a_rendezvous_keeps_its_order_when_a_receive_is_dropped() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let first = Task::parked(receiver.recv());
        sender.try_send(1).unwrap();
        let receive_both = || {
            drop(first);
            [receiver.recv_blocking(), receiver.recv_blocking()]
        };
        assert_eq!(race(|| sender.send_blocking(2), receive_both), (Ok(()), [Ok(1), Ok(2)]));
    });
}
