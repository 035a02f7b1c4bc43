//! Permits and forced sends.

use crate::flavour::{ALL, BOUNDED, LIMITED, RENDEZVOUS};
use crate::support::Task;
use crate::{block_on, drain, on_each, race, race3};
use handover::channel::{Receiver, RecvError, Sender};
use loom::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// A channel with room for exactly one more message.
fn nearly_full(flavour: crate::Flavour) -> (Sender<u8>, Receiver<u8>) {
    let (sender, receiver) = flavour.full(|| 0);
    receiver.try_recv().unwrap();
    (sender, receiver)
}

#[test]
fn a_permit_and_a_send_do_not_share_the_last_room() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, _receiver) = nearly_full(flavour);
        let (sent, permit) = race(|| sender.try_send(1), || sender.try_reserve());
        assert_ne!(sent.is_ok(), permit.is_ok());
    });
}

#[test]
fn a_dropped_permit_wakes_a_send_that_is_parking() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, _receiver) = nearly_full(flavour);
        let permit = sender.try_reserve().unwrap();
        assert_eq!(race(|| drop(permit), || sender.send_blocking(7)).1, Ok(()));
    });
}

#[test]
fn a_reserved_send_reaches_a_receive_that_is_parking() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let send = || block_on(sender.reserve()).unwrap().send(7);
        assert_eq!(race(send, || receiver.recv_blocking()), (Ok(()), Ok(7)));
    });
}

#[test]
fn a_reserved_send_that_races_a_close_is_received_or_returned() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receive = receiver.recv();
        drop(Task::parked(&mut receive));
        let permit = sender.try_reserve().unwrap();
        let close_and_receive = || {
            receiver.close();
            block_on(receive)
        };
        let (sent, received) = race(|| permit.send(7), close_and_receive);
        assert_eq!(received, sent.map(|()| 7).map_err(|_| RecvError));
    });
}

#[test]
fn a_dropped_reservation_passes_its_room_on() {
    on_each(LIMITED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 7);
        let reservation = Task::parked(sender.reserve());
        let mut send = Task::parked(sender.send(7));
        assert_eq!(race(|| receiver.recv_blocking(), || drop(reservation)).0, Ok(7));
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn a_permit_outlives_the_receive_that_it_held() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [first, mut second] = [(); 2].map(|()| Task::parked(receiver.recv()));
        let permit = sender.try_reserve().unwrap();
        race(|| permit.send(7).unwrap(), || drop(first));
        assert_eq!(second.woken(), Ok(7));
    });
}

#[test]
fn a_forced_send_and_a_receive_never_take_the_same_message() {
    on_each(BOUNDED, 2, |flavour| {
        let mut numbers = 0..;
        let (sender, receiver) = flavour.full(|| numbers.next().unwrap());
        let last = numbers.start;
        let (displaced, received) = race(|| sender.force_send(last), || receiver.try_recv());
        let mut seen = Vec::from_iter(displaced.unwrap());
        seen.push(received.expect("the channel was never empty"));
        seen.sort_unstable();
        seen.extend(drain(&receiver));
        assert!(seen.into_iter().eq(0..=last));
    });
}

#[test]
fn two_forced_sends_displace_one_message_each() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let (first, second) = race(|| sender.force_send(1), || sender.force_send(2));
        let displaced = first.unwrap().unwrap() + second.unwrap().unwrap();
        assert_eq!(Some(receiver.len()), flavour.0);
        assert_eq!(displaced + drain(&receiver).iter().sum::<u8>(), 3);
    });
}

#[test]
fn a_forced_send_that_races_a_close_loses_nothing() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 1);
        let close_and_count = || {
            receiver.close();
            receiver.iter().count()
        };
        let (forced, received) = race(|| sender.force_send(1), close_and_count);
        let returned = forced.unwrap_or_else(|error| Some(error.0)).unwrap_or(0);
        assert_eq!(received + returned, flavour.room_for(usize::MAX) + 1);
    });
}

#[test]
fn room_that_a_forced_send_leaves_is_offered_to_a_parked_send() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, _receiver) = nearly_full(flavour);
        let permit = sender.try_reserve().unwrap();
        let mut send = Task::parked(sender.send(1));
        let release_and_poll = || {
            drop(permit);
            send.poll()
        };
        let (_, sent) = race(|| sender.force_send(2), release_and_poll);
        assert!(sent.is_ready() || send.is_woken() || sender.is_full());
    });
}

#[test]
fn two_sends_do_not_share_the_last_room() {
    on_each(BOUNDED, 3, |flavour| {
        let (sender, _receiver) = nearly_full(flavour);
        let (first, second) = race(|| sender.try_send(1), || sender.try_send(2));
        assert_ne!(first.is_ok(), second.is_ok());
    });
}

/// The first permit changes how sends count the room.
#[test]
fn the_first_permits_do_not_share_the_last_room() {
    on_each(BOUNDED, 3, |flavour| {
        let (sender, _receiver) = nearly_full(flavour);
        let reserve = || sender.try_reserve().map(std::mem::forget);
        let (first, second) = race(reserve, reserve);
        assert_ne!(first.is_ok(), second.is_ok());
    });
}

#[test]
fn the_first_permit_leaves_the_rest_of_the_room_to_sends() {
    on_each(&BOUNDED[1..], 2, |flavour| {
        let (sender, _receiver) = flavour.channel();
        let fill =
            || std::iter::repeat_with(|| sender.try_send(0)).take_while(Result::is_ok).count();
        let (sent, permit) = race(fill, || sender.try_reserve());
        assert_eq!(Some(sent + usize::from(permit.is_ok())), flavour.0);
        assert!(sender.try_send(0).is_err());
    });
}

#[test]
fn the_first_forced_send_and_a_send_keep_to_the_bound() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, receiver) = nearly_full(flavour);
        let (sent, displaced) = race(|| sender.try_send(1), || sender.force_send(2).unwrap());
        assert_eq!(sent.is_ok(), displaced.is_some());
        assert_eq!(Some(receiver.len()), flavour.0);
    });
}

/// So a bounded channel serves as a semaphore, even if a third party saw the room first.
#[test]
fn room_comes_with_what_its_receiver_did_before() {
    on_each(BOUNDED, 2, |flavour| {
        let ((sender, receiver), done) = (flavour.full(|| 0), AtomicBool::new(false));
        assert!(sender.try_reserve().is_err());
        let make_room = || {
            done.store(true, Relaxed);
            receiver.try_recv().unwrap();
        };
        let use_room = || sender.try_reserve().inspect(|_| assert!(done.load(Relaxed))).is_ok();
        race3(make_room, use_room, use_room);
    });
}
