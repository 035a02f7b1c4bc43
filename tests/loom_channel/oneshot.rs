//! The oneshot. It is small enough to explore with many more preemptions.

use crate::support::{Drops, Task};
use crate::{block_on, model, race};
use handover::channel::oneshot::{RecvError, channel};

const PREEMPTIONS: usize = 6;

#[test]
fn a_send_wakes_a_task() {
    model(PREEMPTIONS, || {
        let (sender, receiver) = channel();
        assert_eq!(race(|| sender.send(7), || block_on(receiver)), (Ok(()), Ok(7)));
    });
}

#[test]
fn a_send_wakes_a_thread_that_replaces_a_waker() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel();
        drop(Task::parked(&mut receiver));
        assert_eq!(race(|| sender.send(7), || receiver.recv_blocking()), (Ok(()), Ok(7)));
    });
}

#[test]
fn a_dropped_sender_wakes_the_receiver() {
    model(PREEMPTIONS, || {
        let (sender, receiver) = channel::<u8>();
        assert_eq!(race(|| drop(sender), || block_on(receiver)).1, Err(RecvError));
    });
}

#[test]
fn exactly_one_side_owns_a_value_sent_during_a_close() {
    model(PREEMPTIONS, || {
        let (sender, mut receiver) = channel();
        let close_and_take = move || {
            receiver.close();
            receiver.try_recv()
        };
        let (sent, received) = race(|| sender.send(7), close_and_take);
        assert_eq!(received.ok(), sent.ok().map(|()| 7));
    });
}

#[test]
fn a_value_sent_to_a_cancelled_receive_is_dropped_once() {
    model(PREEMPTIONS, || {
        let drops = Drops::new();
        let (sender, receiver) = channel();
        let receive = Task::parked(receiver);
        race(|| drop(sender.send(drops.track())), || drop(receive));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_dropped_receiver_wakes_the_sender() {
    model(PREEMPTIONS, || {
        let (mut sender, receiver) = channel::<u8>();
        drop(Task::parked(sender.closed()));
        race(|| drop(receiver), || block_on(sender.closed()));
        assert!(sender.send(7).is_err());
    });
}
