//! Who is woken, and when.

use crate::calls::{BLOCKS, RECEIVES, TRANSMITS, each, each_call, each_pair};
use crate::flavour::{ALL, BOUNDED, BUFFERED};
use crate::support::{Task, Touch, Wakes, finish, spy};
use futures::executor::block_on;
use std::sync::Once;
use std::task::Poll;
use std::thread;

#[test]
fn every_send_wakes_every_receive() {
    each_pair(ALL, TRANSMITS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        let mut receive = receive.parked(&receiver);
        assert_eq!(finish(send.future(&sender, 7)), Ok(()));
        assert_eq!(receive.woken(), Some(7));
    });
}

#[test]
fn every_receive_wakes_every_send() {
    each_pair(BOUNDED, TRANSMITS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.full(|| 0);
        let mut send = send.parked(&sender, 7);
        assert_eq!(finish(receive.future(&receiver)), Some(0));
        assert_eq!(send.woken(), Ok(()));
    });
}

#[test]
fn two_messages_finish_two_parked_receives() {
    each_pair(ALL, RECEIVES, RECEIVES, |flavour, first, second| {
        if flavour == crate::flavour::ONE {
            return;
        }
        let (sender, receiver) = flavour.channel();
        let [mut first, mut second] = [first, second].map(|call| call.parked(&receiver));
        let mut sends = [1, 2].map(|message| Task::new(sender.send(message)));
        sends.iter_mut().for_each(|send| _ = send.poll());
        assert_eq!((second.woken(), first.woken()), (Some(1), Some(2)));
    });
}

#[test]
fn two_receives_finish_two_parked_sends() {
    each_pair(&BOUNDED[1..], TRANSMITS, TRANSMITS, |flavour, first, second| {
        let (sender, receiver) = flavour.full(|| 0);
        let [mut first, mut second] = [first, second].map(|call| call.parked(&sender, 1));
        assert_eq!(receiver.try_iter().take(2).count(), 2);
        assert_eq!((second.woken(), first.woken()), (Ok(()), Ok(())));
    });
}

/// A waiter clones its waker to register, so a message sent from that clone comes between its
/// first try and its retry.
#[test]
fn receive_that_succeeds_on_its_retry_leaves_no_entry_to_swallow_a_wake_up() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let (once, late) = (Once::new(), sender.clone());
        let waker = spy(move |touch| {
            if touch == Touch::Clone {
                once.call_once(|| late.try_send(1).unwrap());
            }
        });
        let mut future = call.future(&receiver);
        let mut first = Task::new(&mut future);
        let outcome = first.poll_with(&waker);
        let outcome = if outcome.is_ready() { outcome } else { first.poll_with(&waker) };
        assert_eq!(outcome, Poll::Ready(Some(1)));

        let mut second = call.parked(&receiver);
        sender.try_send(2).unwrap();
        assert_eq!(second.woken(), Some(2));
    });
}

#[test]
fn send_that_succeeds_on_its_retry_leaves_no_entry_to_swallow_a_wake_up() {
    each_call(BOUNDED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let (once, late) = (Once::new(), receiver.clone());
        let waker = spy(move |touch| {
            if touch == Touch::Clone {
                once.call_once(|| assert_eq!(late.try_recv(), Ok(0)));
            }
        });
        let mut first = Task::new(call.future(&sender, 1));
        assert_eq!(first.poll_with(&waker), Poll::Ready(Ok(())));

        let mut second = call.parked(&sender, 2);
        receiver.try_recv().unwrap();
        assert_eq!(second.woken(), Ok(()));
    });
}

#[test]
fn receive_that_takes_the_message_of_another_leaves_the_next_wake_up_to_it() {
    each_pair(BUFFERED, RECEIVES, RECEIVES, |flavour, first, second| {
        let (sender, receiver) = flavour.channel();
        let [mut first, mut second] = [first, second].map(|call| call.parked(&receiver));
        sender.try_send(1).unwrap();
        assert_eq!(second.ready(), Some(1));
        assert!(first.poll().is_pending());
        sender.try_send(2).unwrap();
        assert_eq!(first.woken(), Some(2));
    });
}

#[test]
fn only_the_latest_waker_of_a_receive_is_woken() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let (mut receive, latest) = (call.parked(&receiver), Wakes::new());
        assert!(receive.poll_with(&latest.waker()).is_pending());
        sender.try_send(7).unwrap();
        assert_eq!((receive.wakers_held(), receive.is_woken(), latest.count()), (0, false, 1));
    });
}

#[test]
fn only_the_latest_waker_of_a_send_is_woken() {
    each_call(crate::flavour::LIMITED, TRANSMITS, |flavour, call| {
        let (sender, receiver) = flavour.full(|| 0);
        let (mut send, latest) = (call.parked(&sender, 7), Wakes::new());
        assert!(send.poll_with(&latest.waker()).is_pending());
        let _ = Task::new(receiver.recv()).poll();
        assert_eq!((send.wakers_held(), send.is_woken(), latest.count()), (0, false, 1));
    });
}

#[test]
fn one_message_wakes_one_of_a_crowd() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let crowd = [(); 50].map(|()| Task::parked(receiver.recv()));
        sender.try_send(7).unwrap();
        assert!(crowd[0].is_woken());
        assert!(!crowd[1..].iter().any(Task::is_woken));
    });
}

#[test]
fn polling_stops_after_one_message_for_three_receivers() {
    each_call(ALL, RECEIVES, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let mut receives = Vec::from([(); 3].map(|()| call.parked(&receiver)));
        sender.try_send(7).unwrap();
        for _ in 0..3 {
            receives.retain_mut(|task| !task.is_woken() || task.poll().is_pending());
        }
        assert_eq!(receives.len(), 2);
        assert!(!receives.iter().any(Task::is_woken));
    });
}

#[test]
fn threads_and_tasks_wake_each_other() {
    const COUNT: usize = 40;
    each_pair(ALL, BLOCKS, RECEIVES, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        thread::spawn(move || (0..COUNT).try_for_each(|message| send.send(&sender, message)));
        assert!(std::iter::from_fn(|| block_on(receive.future(&receiver))).eq(0..COUNT));
    });
    each_pair(ALL, TRANSMITS, BLOCKS, |flavour, send, receive| {
        let (sender, receiver) = flavour.channel();
        thread::spawn(move || (0..COUNT).try_for_each(|sent| block_on(send.future(&sender, sent))));
        assert!(std::iter::from_fn(|| receive.recv(&receiver)).eq(0..COUNT));
    });
}

#[test]
fn stray_unpark_does_not_end_a_blocking_call() {
    each_call(ALL, BLOCKS, |flavour, call| {
        let (sender, receiver) = flavour.channel();
        let blocked = thread::spawn(move || call.recv(&receiver));
        for _ in 0..5 {
            blocked.thread().unpark();
            thread::sleep(std::time::Duration::from_micros(200));
        }
        sender.send_blocking(7).unwrap();
        assert_eq!(blocked.join().unwrap(), Some(7));
    });
}
