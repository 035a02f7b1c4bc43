//! `send_many` and `recv_many`.

use crate::calls::{RECEIVES, TRANSMITS, each, each_call};
use crate::flavour::{ALL, BOUNDED, LIMITED};
use crate::support::{Task, finish};
use futures::FutureExt;
use handover::channel::{RecvError, SendError};
use std::collections::VecDeque;

#[test]
fn batches_pass_through_in_order() {
    each_call(ALL, &[1, 3, 64, usize::MAX], |flavour, limit| {
        let (sender, receiver) = flavour.channel();
        let (mut messages, mut received) = (VecDeque::from_iter(1..600), vec![0]);
        let send = async move { sender.send_many(&mut messages).await.map(|()| messages.len()) };
        let receive = async {
            let mut length = 1;
            while let Ok(count) = receiver.recv_many(&mut received, limit).await {
                length += count;
                assert!((1..=limit).contains(&count) && received.len() == length);
            }
        };
        assert_eq!(finish(futures::future::join(send, receive)).0, Ok(0));
        assert!(received.into_iter().eq(0..600));
    });
}

#[test]
fn blocking_batches_pass_through_in_order() {
    each_call(ALL, &[1, 64], |flavour, limit| {
        let (sender, receiver) = flavour.channel();
        let sending =
            std::thread::spawn(move || sender.send_many_blocking(&mut (0..600).collect()));
        let mut received = Vec::new();
        assert_eq!(receiver.recv_many_blocking(&mut received, 0), Ok(0));
        while let Ok(count) = receiver.recv_many_blocking(&mut received, limit) {
            assert!((1..=limit).contains(&count));
        }
        assert_eq!(sending.join().unwrap(), Ok(()));
        assert!(received.into_iter().eq(0..600));
    });
}

#[test]
fn blocking_batch_keeps_what_a_closed_channel_refused() {
    each(ALL, |flavour| {
        let (sender, _) = flavour.channel();
        let mut messages = VecDeque::from([1, 2]);
        assert_eq!(sender.send_many_blocking(&mut messages), Err(SendError(())));
        assert_eq!(messages, [1, 2]);
    });
}

#[test]
fn empty_batches_finish_at_once() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel::<usize>();
        assert_eq!(finish(sender.send_many(&mut VecDeque::new())), Ok(()));
        assert_eq!(finish(receiver.recv_many(&mut Vec::new(), 0)), Ok(0));
        sender.close();
        assert_eq!(finish(receiver.recv_many(&mut Vec::new(), 0)), Ok(0));
        assert_eq!(finish(receiver.recv_many(&mut Vec::new(), 1)), Err(RecvError));
    });
}

#[test]
fn batch_receive_waits_for_the_first_message_only() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut buffer = Vec::new();
        let mut receive = Task::parked(receiver.recv_many(&mut buffer, 100));
        sender.try_send(7).unwrap();
        assert_eq!(receive.woken(), Ok(1));
        drop(receive);
        assert_eq!(buffer, [7]);
    });
}

#[test]
fn interrupted_batch_keeps_exactly_what_was_not_sent() {
    each_call(LIMITED, &["dropped", "closed"], |flavour, how| {
        let (sender, receiver) = flavour.channel();
        let sent = flavour.room_for(usize::MAX) + 1;
        let mut messages = VecDeque::from_iter(0..sent + 3);
        let mut send = Task::parked(sender.send_many(&mut messages));
        assert_eq!(receiver.try_recv(), Ok(0));
        assert!(send.is_woken() && send.poll().is_pending());
        if how == "closed" {
            receiver.close();
            assert_eq!(send.woken(), Err(SendError(())));
        }
        drop(send);
        assert!(receiver.try_iter().eq(1..sent));
        assert!(messages.into_iter().eq(sent..sent + 3));
    });
}

#[test]
fn batch_send_wakes_a_receive_for_each_message() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let count = if flavour.0 == Some(0) { 40 } else { flavour.room_for(40) };
        let receives = Vec::from_iter((0..count).map(|_| call.parked(&receiver)));
        let mut messages = (0..count).collect();
        let mut send = Task::new(sender.send_many(&mut messages).fuse());
        for (message, mut receive) in receives.into_iter().enumerate() {
            let _ = send.poll();
            assert_eq!(receive.woken(), Some(message));
        }
    });
}

#[test]
fn batch_receive_wakes_a_send_for_each_message() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let count = flavour.room_for(40);
        let sends = Vec::from_iter((0..count).map(|_| call.parked(&sender, 1)));
        assert_eq!(finish(receiver.recv_many(&mut Vec::new(), count)), Ok(count));
        sends.into_iter().for_each(|mut send| assert_eq!(send.woken(), Ok(())));
    });
}
