// The mpsc channels and the oneshot.

use crate::support::{Drops, Task, finish, panics};
use std::panic::{RefUnwindSafe, UnwindSafe};
use sync::mpsc::error::{TryRecvError, TrySendError};
use sync::{mpsc, oneshot};

#[test]
fn waiting_senders_are_served_in_order_and_never_overtaken() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.try_send(0).unwrap();
    let mut sends: Vec<_> = (1..=50).map(|number| Task::parked(sender.send(number))).collect();
    for turn in 0..50 {
        assert_eq!(receiver.try_recv(), Ok(turn));
        assert_eq!(sender.try_send(99), Err(TrySendError::Full(99)));
        assert!(sends[turn + 1..].iter().all(|send| !send.is_woken()));
        sends[turn].woken().unwrap();
    }
}

#[test]
fn a_served_send_that_is_dropped_passes_its_room_on() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.try_send(0).unwrap();
    let (first, mut second) = (Task::parked(sender.send(1)), Task::parked(sender.send(2)));
    assert_eq!(receiver.try_recv(), Ok(0));
    drop(first);
    second.woken().unwrap();
    assert_eq!((receiver.try_recv(), receiver.try_recv()), (Ok(2), Err(TryRecvError::Empty)));
}

#[test]
fn a_large_reservation_holds_back_smaller_ones_until_it_is_dropped() {
    let (sender, _receiver) = mpsc::channel(3);
    sender.try_send(0).unwrap();
    let large = Task::parked(sender.reserve_many(3));
    let mut small = [1, 2].map(|number| Task::parked(sender.send(number)));
    assert_eq!(sender.capacity(), 0);
    drop(large);
    assert!(small.iter_mut().all(|send| send.woken().is_ok()));
}

#[test]
fn a_closed_channel_is_drained_of_its_permits() {
    let (sender, mut receiver) = mpsc::channel(2);
    let (used, unused) = (sender.try_reserve().unwrap(), sender.try_reserve().unwrap());
    receiver.close();
    used.send(7);
    assert_eq!(finish(receiver.recv()), Some(7));
    let mut end = Task::parked(receiver.recv());
    drop(unused);
    assert_eq!(end.woken(), None);
}

#[test]
fn a_dropped_receive_takes_nothing_and_only_the_latest_waker_is_woken() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    let stale = crate::support::Wakes::new();
    assert!(Task::new(receiver.recv()).poll_with(&stale.waker()).is_pending());
    let latest = Task::parked(receiver.recv());
    sender.send(7).unwrap();
    assert!(latest.is_woken() && stale.count() == 0);
    drop(latest);
    assert_eq!(finish(receiver.recv()), Some(7));
}

#[test]
fn dropping_the_receiver_fails_the_replies_in_its_backlog() {
    let (sender, receiver) = mpsc::channel(4);
    let (reply, answer) = oneshot::channel::<u8>();
    sender.try_send(reply).unwrap();
    let (mut answer, mut closed) = (Task::parked(answer), Task::parked(sender.closed()));
    drop(receiver);
    assert!(answer.woken().is_err());
    closed.woken();
}

#[test]
fn a_message_sent_by_permit_after_the_receiver_has_gone_is_dropped_once() {
    let (drops, (sender, receiver)) = (Drops::new(), mpsc::channel(1));
    let permit = sender.try_reserve_owned().unwrap();
    drop(receiver);
    drop(permit.send(drops.track()));
    drops.assert_each_dropped_once();
}

#[test]
fn lengths_are_right_as_the_backlog_grows_and_batches_take_all_of_it() {
    let (sender, mut receiver) = mpsc::channel(usize::MAX >> 3);
    for number in 0..300 {
        assert_eq!((receiver.len(), sender.max_capacity() - sender.capacity()), (number, number));
        sender.try_send(number).unwrap();
    }
    let mut batch = Vec::new();
    assert_eq!(finish(receiver.recv_many(&mut batch, usize::MAX)), 300);
    assert!(batch.into_iter().eq(0..300) && receiver.is_empty());
}

#[test]
fn huge_and_empty_messages_travel() {
    let run = || {
        let (sender, mut receiver) = mpsc::channel(2);
        sender.try_send([7u8; 32 << 10]).unwrap();
        assert_eq!(receiver.try_recv().map(|message| message[9]), Ok(7));
        let (sender, _receiver) = mpsc::channel(3);
        assert_eq!((0..9).filter(|_| sender.try_send(()).is_ok()).count(), 3);
    };
    std::thread::Builder::new().stack_size(8 << 20).spawn(run).unwrap().join().unwrap();
}

#[test]
fn misuse_panics() {
    assert!(panics(|| mpsc::channel::<u8>(0)));
    assert!(panics(|| mpsc::channel::<u8>((usize::MAX >> 3) + 1)));
    let mut finished = Task::new(oneshot::channel::<u8>().1);
    assert!(finished.ready().is_err());
    assert!(panics(|| finished.poll()));
}

#[test]
fn handles_and_futures_cross_threads_although_messages_are_not_sync() {
    fn handle<T: Send + Sync + Unpin>(_: &T) {}
    fn unwinds<T: UnwindSafe + RefUnwindSafe>(_: &T) {}
    fn future(_: impl Future + Send + Sync) {}

    let (sender, mut receiver) = mpsc::channel::<std::cell::Cell<u8>>(1);
    handle(&(&sender, &receiver, sender.downgrade(), sender.try_reserve().unwrap()));
    handle(&oneshot::channel::<std::cell::Cell<u8>>());
    unwinds(&(&sender, &receiver, sender.try_reserve().unwrap()));
    future(receiver.recv());
    future(sender.reserve());
    future(sender.closed());
}
