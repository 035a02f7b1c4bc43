//! The channel for one message.

use crate::closing::race;
use crate::support::{Drops, OnDrop, Task, Wakes, finish, panics, scaled, watchdog};
use crate::wakers::{Inline, panicking_waker};
use futures::future::FusedFuture;
use handover::channel::RecvTimeoutError;
use handover::channel::oneshot::{RecvError, SendError, TryRecvError, channel};
use std::cell::RefCell;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

#[test]
fn message_is_received_once() {
    let (sender, mut receiver) = channel();
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    sender.send(7).unwrap();
    assert!(!receiver.is_terminated());
    assert_eq!(finish(&mut receiver), Ok(7));
    assert!(receiver.is_terminated());
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Closed));
    assert_eq!(finish(&mut receiver), Err(RecvError));
    assert_eq!(receiver.recv_blocking(), Err(RecvError));
}

#[test]
fn dropped_receive_has_taken_nothing() {
    let (sender, mut receiver) = channel();
    let receive = Task::parked(&mut receiver);
    sender.send(7).unwrap();
    assert!(receive.is_woken());
    drop(receive);
    assert_eq!(receiver.try_recv(), Ok(7));
}

#[test]
fn only_the_latest_waker_is_kept_and_woken() {
    let (sender, receiver) = channel();
    let (mut receive, latest) = (Task::parked(receiver), Wakes::new());
    (0..100).for_each(|_| assert!(receive.poll_with(&latest.waker()).is_pending()));
    assert_eq!((receive.wakers_held(), Arc::strong_count(&latest)), (0, 2));
    sender.send(7).unwrap();
    assert_eq!((receive.is_woken(), latest.count(), receive.ready()), (false, 1, Ok(7)));
}

#[test]
fn dropped_receiver_lets_go_of_its_waker() {
    let (_sender, receiver) = channel::<usize>();
    let wakes = Wakes::new();
    assert!(Task::new(receiver).poll_with(&wakes.waker()).is_pending());
    assert_eq!(Arc::strong_count(&wakes), 1);
}

#[test]
fn dropped_sender_fails_the_receive() {
    let (sender, receiver) = channel::<usize>();
    let mut receive = Task::parked(receiver);
    drop(sender);
    assert_eq!(receive.woken(), Err(RecvError));
}

#[test]
fn closed_or_dropped_receiver_wakes_the_sender_and_returns_the_message() {
    for dropped in [true, false] {
        let (mut sender, mut receiver) = channel();
        assert!(!sender.is_closed());
        let mut closed = Task::parked(sender.closed());
        let kept = (!dropped).then(move || {
            receiver.close();
            receiver
        });
        closed.woken();
        drop(closed);
        assert!(sender.is_closed());
        assert_eq!(sender.send(7), Err(SendError(7)));
        assert!(kept.is_none_or(|receiver| finish(receiver) == Err(RecvError)));
    }
}

#[test]
fn close_keeps_a_message_that_was_sent() {
    let (sender, mut receiver) = channel();
    sender.send(7).unwrap();
    receiver.close();
    receiver.close();
    assert_eq!(receiver.try_recv(), Ok(7));
}

#[test]
fn dropped_receiver_drops_the_message_once_even_if_that_panics() {
    let drops = Drops::new();
    for (message, expected) in [(drops.track(), false), (drops.panicking(), true)] {
        let (sender, receiver) = channel();
        sender.send(message).unwrap();
        assert_eq!(panics(|| drop(receiver)), expected);
    }
    drops.assert_each_dropped_once();
}

#[test]
fn message_survives_a_panicking_waker() {
    let (sender, receiver) = channel();
    let mut receive = Task::new(receiver);
    assert!(receive.poll_with(&panicking_waker()).is_pending());
    assert!(panics(|| sender.send(7)));
    assert_eq!(receive.ready(), Ok(7));
}

#[test]
fn waker_may_poll_its_task_from_inside_wake() {
    watchdog(|| {
        let (sender, receiver) = channel();
        let task = Inline::spawn(async { assert_eq!(receiver.await, Ok(7)) });
        sender.send(7).unwrap();
        assert!(task.is_finished());

        let (mut sender, receiver) = channel::<usize>();
        let task = Inline::spawn(async move { sender.closed().await });
        drop(receiver);
        assert!(task.is_finished());
    });
}

#[test]
fn forgotten_receiver_is_at_worst_a_leak() {
    let drops = Drops::new();
    let (sender, receiver) = channel();
    std::mem::forget(Task::parked(receiver));
    sender.send(drops.track()).unwrap();
    assert_eq!(drops.count(), 0);
}

#[test]
fn message_can_be_received_after_a_timeout() {
    watchdog(|| {
        let (sender, mut receiver) = channel();
        for timeout in [Duration::ZERO, Duration::from_millis(1)] {
            assert_eq!(receiver.recv_blocking_timeout(timeout), Err(RecvTimeoutError::Timeout));
        }
        let outcome = race(|| sender.send(7), || receiver.recv_blocking_timeout(Duration::MAX));
        assert_eq!(outcome, (Ok(()), Ok(7)));
        assert_eq!(receiver.recv_blocking_timeout(Duration::MAX), Err(RecvTimeoutError::Closed));
    });
}

#[test]
fn works_inside_the_destructor_of_a_thread_local() {
    thread_local!(static LAST_WORDS: RefCell<Option<OnDrop>> = const { RefCell::new(None) });
    watchdog(|| {
        let ((ask, asked), (reply, answer)) = (channel(), channel());
        thread::spawn(move || {
            LAST_WORDS.set(Some(OnDrop::new(|| reply.send(asked.recv_blocking()).unwrap())));
            let (_sender, mut receiver) = channel::<usize>();
            assert!(receiver.recv_blocking_timeout(Duration::from_micros(1)).is_err());
        });
        ask.send(7).unwrap();
        assert_eq!(answer.recv_blocking(), Ok(Ok(7)));
    });
}

#[test]
fn exactly_one_side_owns_a_message_sent_during_a_close() {
    watchdog(|| {
        let drops = Drops::new();
        let (senders, receivers): (Vec<_>, Vec<_>) = (0..scaled(20_000)).map(|_| channel()).unzip();
        let send = || Vec::from_iter(senders.into_iter().map(|it| it.send(drops.track()).is_ok()));
        let receive = || {
            Vec::from_iter(receivers.into_iter().map(|mut receiver| {
                receiver.close();
                receiver.try_recv().is_ok()
            }))
        };
        let (sent, received) = race(send, receive);
        assert!(sent == received);
        drops.assert_each_dropped_once();
    });
}
