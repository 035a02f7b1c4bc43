//! Closing against sending, receiving and parking.

use crate::flavour::{ALL, BUFFERED, LIMITED};
use crate::support::{Drops, Task};
use crate::{block_on, drain, on_each, race};
use handover::channel::{RecvError, SendError, TryRecvError};
use loom::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

#[test]
fn a_send_that_races_a_close_is_received_or_returned() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receive = Task::parked(receiver.recv());
        let close_and_receive = || {
            receiver.close();
            receive.poll()
        };
        let (sent, early) = race(|| sender.try_send(7), close_and_receive);
        let received = match early {
            std::task::Poll::Ready(received) => received,
            std::task::Poll::Pending => receive.woken(),
        };
        assert_eq!(received.ok(), sent.ok().map(|()| 7));
    });
}

#[test]
fn the_last_message_comes_before_closed() {
    on_each(BUFFERED, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let look = || [receiver.try_recv(), receiver.try_recv()];
        let (_, seen) = race(move || sender.try_send(7).unwrap(), look);
        let mut outcomes = seen.into_iter().chain([receiver.try_recv()]);
        assert_eq!(outcomes.find(|outcome| *outcome != Err(TryRecvError::Empty)), Some(Ok(7)));
    });
}

#[test]
fn closing_wakes_a_receive_that_is_parking() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel::<u8>();
        assert_eq!(race(|| drop(sender), || receiver.recv_blocking()).1, Err(RecvError));
    });
}

#[test]
fn closing_wakes_a_send_that_is_parking() {
    on_each(LIMITED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        assert_eq!(race(|| receiver.close(), || sender.send_blocking(7)).1, Err(SendError(7)));
        assert!(!drain(&receiver).contains(&7));
    });
}

#[test]
fn closing_wakes_a_wait_for_it() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel::<u8>();
        race(|| drop(receiver), || block_on(sender.closed()));
        assert!(sender.is_closed());
    });
}

#[test]
fn the_last_receiver_drops_a_first_send_that_races_it() {
    on_each(BUFFERED, 2, |flavour| {
        let drops = Drops::new();
        let (sender, receiver) = flavour.channel();
        race(|| drop(sender.try_send(drops.track())), || drop(receiver));
        drops.assert_each_dropped_once();
        drop(sender);
        drops.assert_each_dropped_once();
    });
}

#[test]
fn an_upgrade_never_reopens_a_channel() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel::<u8>();
        let weak = sender.downgrade();
        let ((), upgraded) = race(|| drop(sender), || weak.upgrade());
        assert_eq!(receiver.is_closed(), upgraded.is_none());
    });
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel::<u8>();
        let weak = receiver.downgrade();
        let ((), upgraded) = race(|| drop(receiver), || weak.upgrade());
        assert_eq!(sender.is_closed(), upgraded.is_none());
    });
}

#[test]
fn closing_comes_after_what_every_sender_did() {
    on_each(ALL, 2, |flavour| {
        let ((first, receiver), done) = (flavour.channel::<u8>(), AtomicBool::new(false));
        let second = first.clone();
        let finish = || {
            done.store(true, Relaxed);
            drop(first);
        };
        let finish_and_look = || {
            drop(second);
            assert!(!receiver.is_closed() || done.load(Relaxed));
        };
        race(finish, finish_and_look);
    });
}

#[test]
fn a_waiting_send_that_races_a_close_is_received_or_returned() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let close_and_receive = || {
            receiver.close();
            receiver.recv_blocking()
        };
        let (sent, received) = race(|| sender.send_blocking(7), close_and_receive);
        assert_eq!(received.ok(), sent.ok().map(|()| 7));
    });
}
