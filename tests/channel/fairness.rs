//! A waiter keeps its place, and is served once it has been overtaken twice.

use crate::calls::{RECEIVES, TRANSMITS, Transmit, each, each_call};
use crate::flavour::{BOUNDED, BUFFERED, RING};
use crate::support::{Task, finish};
use std::collections::VecDeque;
use std::future::poll_fn;

const MOST_OVERTAKINGS: usize = 2;

#[test]
fn overtaken_send_is_still_first_in_line() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut sends = VecDeque::from_iter((0..50).map(|_| Task::parked(sender.send(7))));
        while let Some(mut oldest) = sends.pop_front() {
            receiver.try_recv().unwrap();
            sender.try_send(0).unwrap();
            assert!(oldest.is_woken() && oldest.poll().is_pending());
            receiver.try_recv().unwrap();
            assert_eq!(oldest.woken(), Ok(()));
            assert!(!sends.iter().any(Task::is_woken));
        }
    });
}

#[test]
fn overtaken_receive_is_still_first_in_line() {
    each(BUFFERED, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receives = VecDeque::from_iter((0..50).map(|_| Task::parked(receiver.recv())));
        while let Some(mut oldest) = receives.pop_front() {
            sender.try_send(0).unwrap();
            receiver.try_recv().unwrap();
            assert!(oldest.is_woken() && oldest.poll().is_pending());
            sender.try_send(7).unwrap();
            assert_eq!(oldest.woken(), Ok(7));
            assert!(!receives.iter().any(Task::is_woken));
        }
    });
}

#[test]
fn parked_send_is_served_against_calls_that_never_wait() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        for reserves in [false, true] {
            let (sender, receiver) = flavour.full(|| 0);
            let grab = || match reserves {
                true => sender.try_reserve().is_ok_and(|permit| permit.send(0).is_ok()),
                false => sender.try_send(0).is_ok(),
            };
            let mut send = call.parked(&sender, 7);
            for _ in 0..MOST_OVERTAKINGS {
                receiver.try_recv().unwrap();
                assert!(grab() && send.is_woken() && send.poll().is_pending());
            }
            receiver.try_recv().unwrap();
            assert!(!grab());
            assert_eq!(send.woken(), Ok(()));
        }
    });
}

#[test]
fn try_recv_stays_truthful_beside_a_starving_receive() {
    each_call(BUFFERED, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receive = call.parked(&receiver);
        for message in 0..10 {
            sender.try_send(message).unwrap();
            assert_eq!(receiver.try_recv(), Ok(message));
            assert!(receive.poll().is_pending());
        }
    });
}

#[test]
fn starving_send_that_is_never_polled_holds_back_one_unit_until_it_is_dropped() {
    each_call(&[RING], TRANSMITS, |flavour, call: Transmit| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut send = call.parked(&sender, 7);
        for _ in 0..MOST_OVERTAKINGS {
            receiver.try_recv().unwrap();
            sender.try_send(0).unwrap();
            assert!(send.poll().is_pending());
        }
        let room = receiver.try_iter().count();
        (1..room).for_each(|_| finish(sender.send(0)).unwrap());
        let mut last = Task::parked(sender.send(0));
        drop(send);
        assert_eq!(last.woken(), Ok(()));
    });
}

#[test]
fn abandoned_sink_does_not_keep_a_send_from_its_room() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut sink = sender.clone().into_sink();
        drop(Task::parked(poll_fn(|context| {
            futures::SinkExt::poll_ready_unpin(&mut sink, context)
        })));
        let mut send = Task::parked(sender.send(7));
        receiver.try_recv().unwrap();
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn crowd_of_receives_sleeps_on_while_a_running_one_takes_every_message() {
    let (sender, receiver) = RING.channel();
    let receives = Vec::from_iter((0..50).map(|_| Task::parked(receiver.recv())));
    for message in 0..50 {
        sender.try_send(message).unwrap();
        assert_eq!(receiver.try_recv(), Ok(message));
    }
    assert!(receives.iter().filter(|receive| receive.is_woken()).count() <= 4);
}

#[test]
fn woken_receives_that_are_never_polled_hold_back_one_message_each_at_most() {
    for forgotten in 1..8 {
        let (sender, receiver) = handover::channel::unbounded();
        let mut receives = Vec::from_iter((0..=forgotten).map(|_| Task::parked(receiver.recv())));
        for message in 0..20 {
            sender.try_send(message).unwrap();
            receiver.try_recv().unwrap();
        }
        (0..=forgotten).for_each(|message| sender.try_send(message).unwrap());
        assert_eq!(receives[forgotten].woken(), Ok(0));
    }
}

#[test]
fn starving_receive_is_woken_for_the_next_message_however_many_are_on_their_way() {
    let (sender, receiver) = handover::channel::unbounded();
    let mut starving = Task::parked(receiver.recv());
    let _others = Vec::from_iter((0..50).map(|_| Task::parked(receiver.recv())));
    for _ in 0..MOST_OVERTAKINGS {
        (0..20).for_each(|message| sender.try_send(message).unwrap());
        assert_eq!(receiver.try_iter().count(), 20);
        assert!(starving.is_woken() && starving.poll().is_pending());
    }
    sender.try_send(99).unwrap();
    assert_eq!(starving.woken(), Ok(99));
}

#[test]
fn starving_send_is_woken_for_the_next_room_however_many_are_on_their_way() {
    let (sender, receiver) = handover::channel::bounded(20);
    let fill = || while sender.try_send(0).is_ok() {};
    fill();
    let mut starving = Task::parked(sender.send(1));
    let _others = Vec::from_iter((0..50).map(|_| Task::parked(sender.send(2))));
    for _ in 0..MOST_OVERTAKINGS {
        assert_eq!(receiver.try_iter().count(), 20);
        fill();
        assert!(starving.is_woken() && starving.poll().is_pending());
    }
    receiver.try_recv().unwrap();
    assert_eq!(starving.woken(), Ok(()));
}
