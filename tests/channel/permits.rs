//! Room set aside for a message.

use crate::calls::{RECEIVES, TRANSMITS, each, each_call};
use crate::flavour::{ALL, BOUNDED, BUFFERED, LIMITED};
use crate::support::{Task, finish, scaled};
use handover::channel::{SendError, TryRecvError, TrySendError, bounded};

#[test]
fn permits_hold_all_the_room_until_they_are_dropped() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.channel();
        let permits = Vec::from_iter(std::iter::from_fn(|| sender.try_reserve().ok()));
        assert_eq!(Some(permits.len()), flavour.0);
        assert!(sender.is_full() && sender.is_empty());
        assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
        assert_eq!(sender.force_send(2), Ok(Some(2)));
        assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
        drop(permits);
        assert_eq!(Some((0..).take_while(|_| sender.try_send(3).is_ok()).count()), flavour.0);
    });
}

#[test]
fn every_unit_of_a_large_bound_can_be_reserved() {
    for capacity in [1024, 8192, 16_383, 16_384, 20_000].map(scaled) {
        let (sender, receiver) = bounded(capacity);
        let permits = Vec::from_iter(std::iter::from_fn(|| sender.try_reserve().ok()));
        permits.into_iter().for_each(|permit| permit.send(()).unwrap());
        assert_eq!(receiver.len(), capacity);
    }
}

#[test]
fn permit_holds_no_place_in_line() {
    each(&BUFFERED[1..], |flavour| {
        let (sender, receiver) = flavour.channel();
        let [early, late] = [(); 2].map(|()| sender.try_reserve().unwrap());
        for message in 0..40 {
            sender.try_send(message).unwrap();
            assert_eq!(receiver.try_recv(), Ok(message));
        }
        late.send(1).unwrap();
        early.send(2).unwrap();
        assert!(receiver.try_iter().eq([1, 2]));
    });
}

#[test]
fn permit_wakes_a_receive() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receive = call.parked(&receiver);
        let permit = sender.try_reserve().unwrap();
        assert!(receive.poll().is_pending());
        permit.send(7).unwrap();
        assert_eq!(receive.woken(), Some(7));
    });
}

#[test]
fn dropped_permit_gives_its_room_to_a_parked_send() {
    each_call(LIMITED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut receive = Task::new(receiver.recv());
        let waits = receive.poll().is_pending();
        let permit = sender.try_reserve().unwrap();
        let mut send = call.parked(&sender, 7);
        drop(permit);
        if waits {
            assert!(receive.is_woken());
            let _ = receive.poll();
        }
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn permit_returns_the_message_once_the_receivers_are_gone() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let receive = Task::parked(receiver.recv());
        let permit = sender.try_reserve().unwrap();
        drop(receive);
        drop(receiver);
        assert_eq!(permit.send(7), Err(SendError(7)));

        let (sender, receiver) = flavour.channel();
        let receive = Task::parked(receiver.recv());
        let permit = finish(sender.reserve_owned()).unwrap();
        drop(receive);
        drop(receiver);
        assert_eq!(permit.send(7), Err(SendError(7)));
    });
}

#[test]
fn close_does_not_wait_for_a_permit() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receive = call.parked(&receiver);
        let permit = sender.try_reserve().unwrap();
        assert!(receive.poll().is_pending());
        sender.close();
        assert_eq!(receive.woken(), None);
        assert_eq!(permit.send(7), Err(SendError(7)));
    });
}

#[test]
fn owned_permit_keeps_the_channel_open_until_it_is_used() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receive = Task::parked(receiver.recv());
        let permit = finish(sender.reserve_owned()).unwrap();
        assert!(!receiver.is_closed());
        std::thread::spawn(move || permit.send(7)).join().unwrap().unwrap();
        assert!(receiver.is_closed());
        assert_eq!(receive.woken(), Ok(7));
    });
}
