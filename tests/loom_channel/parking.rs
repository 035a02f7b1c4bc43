//! Parking against waking. A lost wake-up shows as a deadlock, or as a task that was not woken.

use crate::flavour::{ALL, BOUNDED, LIMITED, RENDEZVOUS};
use crate::support::Task;
use crate::{block_on, drain, on_each, race};
use futures_core::Stream;
use loom::sync::atomic::AtomicBool;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::atomic::Ordering::Relaxed;

#[test]
fn a_receiving_task_is_woken() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let outcome = race(|| block_on(sender.send(7)), || block_on(receiver.recv()));
        assert_eq!(outcome, (Ok(()), Ok(7)));
    });
}

#[test]
fn threads_take_turns() {
    on_each(ALL, 1, |flavour| {
        let (sender, receiver) = flavour.channel();
        race(
            || (0..2).for_each(|number| sender.send_blocking(number).unwrap()),
            || (0..2).for_each(|number| assert_eq!(receiver.recv_blocking(), Ok(number))),
        );
    });
}

#[test]
fn a_stream_is_woken() {
    on_each(ALL, 2, |flavour| {
        let (sender, mut receiver) = flavour.channel();
        let next = poll_fn(|context| Pin::new(&mut receiver).poll_next(context));
        assert_eq!(race(|| sender.send_blocking(7), || block_on(next)), (Ok(()), Some(7)));
    });
}

#[test]
fn a_sending_task_is_woken() {
    on_each(BOUNDED, 2, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        assert_eq!(race(|| receiver.try_recv(), || block_on(sender.send(7))), (Ok(0), Ok(())));
        assert_eq!(drain(&receiver).last(), Some(&7));
    });
}

#[test]
fn a_new_waker_is_the_one_woken() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receive = receiver.recv();
        drop(Task::parked(&mut receive));
        assert_eq!(race(|| sender.try_send(7), || block_on(receive)), (Ok(()), Ok(7)));
    });
}

#[test]
fn a_receiving_thread_is_woken() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        assert_eq!(race(|| sender.send_blocking(7), || receiver.recv_blocking()), (Ok(()), Ok(7)));
    });
}

/// The newcomer may join the list and then succeed on its retry, with a wake-up on its way to it.
#[test]
fn a_newcomer_leaves_the_next_wake_up_to_a_parked_receive() {
    on_each(ALL, 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut parked = Task::parked(receiver.recv());
        let (_, first) = race(|| sender.try_send(1).unwrap(), || Task::new(receiver.recv()).poll());
        if first.is_ready() {
            assert!(parked.poll().is_pending());
            sender.try_send(2).unwrap();
        }
        assert_eq!(parked.woken(), Ok(1 + usize::from(first.is_ready())));
    });
}

#[test]
fn two_senders_wake_two_receives() {
    on_each(&ALL[2..], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receives = [(); 2].map(|()| Task::parked(receiver.recv()));
        race(|| sender.try_send(1).unwrap(), || sender.try_send(2).unwrap());
        assert_eq!(receives.each_mut().map(|task| task.woken().unwrap()).iter().sum::<u8>(), 3);
    });
}

#[test]
fn batches_wake_each_other() {
    on_each(LIMITED, 1, |flavour| {
        let (sender, receiver) = flavour.channel();
        let count = flavour.room_for(usize::MAX) + 1;
        let mut received = Vec::new();
        race(
            || block_on(sender.send_many(&mut (0..count).collect::<VecDeque<_>>())).unwrap(),
            || {
                while received.len() < count {
                    block_on(receiver.recv_many(&mut received, 2)).unwrap();
                }
            },
        );
        assert!(received.into_iter().eq(0..count));
    });
}

#[test]
fn each_side_of_a_rendezvous_sees_what_the_other_did_before() {
    on_each(&[RENDEZVOUS], 2, |flavour| {
        let (sender, receiver) = flavour.channel();
        let [sending, receiving] = [(); 2].map(|()| AtomicBool::new(false));
        let send = || {
            sending.store(true, Relaxed);
            sender.send_blocking(()).is_ok() && receiving.load(Relaxed)
        };
        let receive = || {
            receiving.store(true, Relaxed);
            receiver.recv_blocking().is_ok() && sending.load(Relaxed)
        };
        assert_eq!(race(send, receive), (true, true));
    });
}
