//! What only a channel with no room does.

use crate::calls::{RECEIVES, TRANSMITS, Transmit, each_call, each_pair};
use crate::flavour::{Flavour, RENDEZVOUS};
use crate::support::{Rng, Task, finish, scaled};
use handover::channel::{TryRecvError, TrySendError, rendezvous};
use std::task::Poll;

const ONLY: &[Flavour] = &[RENDEZVOUS];

#[test]
fn nothing_is_sent_with_nobody_waiting() {
    let (sender, receiver) = rendezvous();
    assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
    assert_eq!(sender.force_send(2), Ok(Some(2)));
    assert!(sender.try_reserve().unwrap_err().is_full());
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    assert_eq!((sender.capacity(), sender.len(), sender.is_full()), (Some(0), 0, true));
}

#[test]
fn parked_send_finishes_when_it_meets_a_receive() {
    each_pair(ONLY, TRANSMITS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        let mut send = send.parked(&sender, 7);
        assert!(receiver.is_empty());
        let mut receive = Task::new(receive.future(&receiver));
        let early = receive.poll();
        assert_eq!(send.woken(), Ok(()));
        assert!(early == Poll::Ready(Some(7)) || receive.woken() == Some(7));
    });
}

/// A sink is left out: a receive cannot wait for one, since it may have been abandoned.
#[test]
fn parked_sends_finish_one_for_each_receive_in_the_order_they_came() {
    let (sender, receiver) = rendezvous();
    let calls = TRANSMITS.iter().filter(|&&call| call != Transmit::Sink);
    let mut sends = Vec::from_iter(calls.zip(0..).map(|(call, id)| call.parked(&sender, id)));
    for id in 0..sends.len() {
        let mut receive = Task::new(receiver.recv());
        let early = receive.poll();
        assert_eq!(sends[id].woken(), Ok(()));
        assert!(early == Poll::Ready(Ok(id)) || receive.woken() == Ok(id));
        assert!(sends[id + 1..].iter_mut().all(|send| send.poll().is_pending()));
    }
}

#[test]
fn one_receive_does_not_release_a_crowd_of_sinks() {
    let (sender, receiver) = rendezvous();
    let mut sinks = [(); 5].map(|()| Transmit::Sink.parked(&sender, 7));
    let mut receive = Task::parked(receiver.recv());
    assert_eq!(sinks.iter_mut().filter_map(|sink| sink.poll().is_ready().then_some(())).count(), 1);
    assert_eq!((receive.woken(), receiver.len()), (Ok(7), 0));
}

#[test]
fn parked_receives_are_served_in_the_order_they_came() {
    each_call(ONLY, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receives = [(); 5].map(|()| Task::parked(receiver.recv()));
        for id in 0..receives.len() {
            assert_eq!(finish(call.future(&sender, id)), Ok(()));
            assert_eq!(receives[id].woken(), Ok(id));
            assert!(!receives[id + 1..].iter().any(Task::is_woken));
        }
    });
}

#[test]
fn message_of_a_dropped_receive_goes_ahead_of_a_parked_send() {
    each_pair(ONLY, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let dropped = first.parked(&receiver);
        sender.try_send(1).unwrap();
        let mut send = Task::parked(sender.send(2));
        drop(dropped);
        assert_eq!(finish(second.future(&receiver)), Some(1));
        assert!(send.poll().is_pending());
        assert_eq!(finish(second.future(&receiver)), Some(2));
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn later_message_does_not_overtake_one_whose_receive_will_be_dropped() {
    each_pair(ONLY, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let dropped = first.parked(&receiver);
        sender.try_send(1).unwrap();
        let _send = Task::parked(sender.send(2));
        assert_eq!(finish(second.future(&receiver)), Some(1));
        drop(dropped);
        assert_eq!(finish(second.future(&receiver)), Some(2));
    });
}

#[test]
fn send_that_was_taken_before_it_was_dropped_is_delivered_once() {
    let (sender, receiver) = rendezvous();
    let send = Task::parked(sender.send(7));
    assert_eq!(receiver.try_recv(), Ok(7));
    drop(send);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
}

#[test]
fn batch_receive_takes_every_parked_send() {
    let (sender, receiver) = rendezvous();
    let mut sends = [0, 1, 2, 3].map(|message| Task::parked(sender.send(message)));
    let mut buffer = Vec::new();
    assert_eq!(finish(receiver.recv_many(&mut buffer, 3)), Ok(3));
    assert_eq!(buffer, [0, 1, 2]);
    assert_eq!(sends.each_mut().map(|send| send.poll().is_ready()), [true, true, true, false]);
}

#[test]
fn message_sent_through_a_permit_outlives_the_receive_that_it_held() {
    each_pair(ONLY, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let held = first.parked(&receiver);
        let permit = sender.try_reserve().unwrap();
        drop(held);
        permit.send(7).unwrap();
        assert_eq!(finish(second.future(&receiver)), Some(7));
    });
}

/// One sender, and receives that start, run and are dropped at random. Whatever happens, messages
/// come out in order, and none is left while a receive sleeps.
#[test]
fn order_survives_any_pattern_of_dropped_receives() {
    each_call(ONLY, &[1, 2, 3, 4, 5, 6, 7, 8], |flavour, seed| {
        let mut rng = Rng::new(seed);
        let (sender, receiver) = flavour.channel();
        let producer = async {
            let mut rng = Rng::new(!seed);
            for message in 0.. {
                TRANSMITS[rng.below(TRANSMITS.len())].future(&sender, message).await.unwrap();
            }
        };
        let (mut producer, mut expected) = (Task::parked(producer), 0..);
        let mut got = |message: Option<usize>| assert_eq!(message, expected.next());
        let mut receives: Vec<Task<'_, Option<usize>>> = Vec::new();
        for _ in 0..scaled(2000) {
            let index = rng.below(receives.len().max(1));
            match rng.below(6) {
                0 => assert!(producer.poll().is_pending()),
                1 if !receives.is_empty() => drop(receives.remove(index)),
                2 => receiver.try_recv().into_iter().for_each(|message| got(Some(message))),
                3 if !receives.is_empty() => {
                    if let Poll::Ready(message) = receives[index].poll() {
                        got(message);
                        receives.remove(index);
                    }
                }
                _ if receives.len() < 5 => {
                    let mut task = Task::new(RECEIVES[rng.below(RECEIVES.len())].future(&receiver));
                    match task.poll() {
                        Poll::Ready(message) => got(message),
                        Poll::Pending => receives.push(task),
                    }
                }
                _ => {}
            }
            let stirring = producer.is_woken() || receives.iter().any(Task::is_woken);
            assert!(stirring || receives.is_empty(), "a send and a receive are both asleep");
        }
        assert!(expected.start > scaled(2000) / 20);
    });
}
