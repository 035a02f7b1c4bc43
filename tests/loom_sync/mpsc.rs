//! The mpsc: its lone consumer, its line of senders, and draining after a close.

use crate::support::Task;
use crate::{PREEMPTIONS, block_on, model, race};
use handover::sync::mpsc::{channel, unbounded_channel};

#[test]
fn a_receive_makes_room_for_a_send() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(1);
        sender.try_send(1).unwrap();
        assert_eq!(race(|| block_on(sender.send(2)), || receiver.try_recv()), (Ok(()), Ok(1)));
        assert_eq!(receiver.try_recv(), Ok(2));
    });
}

#[test]
fn an_unbounded_slot_is_reused_only_after_it_is_read_and_the_end_comes_last() {
    model(1, || {
        let (sender, mut receiver) = unbounded_channel();
        sender.send(1).unwrap();
        let receive = || [(); 3].map(|()| block_on(receiver.recv()));
        assert_eq!(race(move || sender.send(2), receive).1, [Some(1), Some(2), None]);
    });
}

#[test]
fn a_receiver_that_changes_its_waker_misses_nothing() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = unbounded_channel();
        drop(Task::parked(receiver.recv()));
        assert_eq!(race(|| sender.send(7), || block_on(receiver.recv())).1, Some(7));
    });
}

#[test]
fn a_send_that_is_dropped_as_it_is_served_passes_its_room_on() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(1);
        sender.try_send(0).unwrap();
        let (first, mut second) = (Task::parked(sender.send(1)), Task::parked(sender.send(2)));
        race(|| receiver.try_recv().unwrap(), || drop(first));
        second.woken().unwrap();
        assert_eq!((receiver.try_recv(), sender.capacity()), (Ok(2), 1));
    });
}

#[test]
fn a_permit_that_is_used_during_a_receive_frees_no_room_of_its_own() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(2);
        sender.try_send(0).unwrap();
        let permit = sender.try_reserve().unwrap();
        let [first, second] = [2, 3].map(|number| Task::parked(sender.send(number)));
        race(|| permit.send(1), || receiver.try_recv().unwrap());
        assert!(first.is_woken() && !second.is_woken());
    });
}

#[test]
fn a_close_loses_no_message_that_was_accepted() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel(1);
        sender.try_send(0).unwrap();
        let drain = || {
            receiver.try_recv().unwrap();
            receiver.close();
            block_on(receiver.recv())
        };
        let (sent, received) = race(|| block_on(sender.send(1)), drain);
        assert_eq!((received, sender.capacity()), (sent.ok().map(|()| 1), 1));
    });
}

#[test]
fn a_dropped_receiver_wakes_a_sender_that_waits_for_that() {
    model(PREEMPTIONS, || {
        let (sender, receiver) = channel::<u8>(1);
        race(|| drop(receiver), || block_on(sender.closed()));
        assert!(sender.is_closed());
    });
}
