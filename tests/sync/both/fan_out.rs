// The broadcast and the watch.

use crate::support::{Task, explode, finish, panics};
use std::sync::Arc;
use sync::broadcast::error::{RecvError, TryRecvError};
use sync::{broadcast, watch};

#[test]
fn a_message_is_dropped_once_every_receiver_has_seen_it_or_gone() {
    let (message, (sender, mut first)) = (Arc::new(()), broadcast::channel(4));
    let (mut second, third) = (sender.subscribe(), sender.subscribe());
    assert_eq!(sender.send(Arc::clone(&message)).unwrap(), 3);
    drop((first.try_recv(), third));
    assert_eq!((Arc::strong_count(&message), sender.len()), (2, 1));
    drop(second.try_recv());
    assert_eq!((Arc::strong_count(&message), sender.len()), (1, 0));
}

#[test]
fn a_lagging_receiver_is_told_once_and_goes_on_from_the_oldest() {
    let (sender, mut receiver) = broadcast::channel(3);
    (0..10).for_each(move |number| drop(sender.send(number)));
    assert_eq!((receiver.len(), finish(receiver.recv())), (10, Err(RecvError::Lagged(6))));
    assert!((6..10).all(|number| receiver.try_recv() == Ok(number)));
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Closed));
}

#[test]
fn a_panicking_clone_skips_the_message_for_that_receiver_alone() {
    struct Fragile(u8, std::cell::Cell<bool>);

    impl Clone for Fragile {
        fn clone(&self) -> Self {
            if self.1.take() { explode() } else { Self(self.0, false.into()) }
        }
    }

    let (sender, mut unlucky) = broadcast::channel(2);
    let mut other = sender.subscribe();
    assert!(sender.send(Fragile(1, true.into())).is_ok());
    assert!(sender.send(Fragile(2, false.into())).is_ok());
    assert!(panics(|| unlucky.try_recv()));
    assert_eq!([unlucky.try_recv(), other.try_recv()].map(|it| it.unwrap().0), [2, 1]);
}

#[test]
fn a_crowd_is_woken_however_many_of_it_have_left() {
    let (sender, first) = watch::channel(0);
    let wait =
        |mut receiver: watch::Receiver<u8>| Task::parked(async move { receiver.changed().await });
    for round in 1..4 {
        let mut crowd: Vec<_> = (0..100).map(|_| wait(sender.subscribe())).collect();
        let mut keeps = (0..).map(|index| index % 3 == 1);
        crowd.retain(|_| keeps.next().unwrap());
        crowd.extend((0..20).map(|_| wait(sender.subscribe())));
        sender.send(round).unwrap();
        assert!(crowd.iter_mut().all(|task| task.woken().is_ok()));
    }
    assert_eq!(*first.borrow(), 3);
}

#[test]
fn a_panicking_closure_leaves_its_change_and_tells_nobody() {
    let (sender, mut receiver) = watch::channel(0);
    let spoil = |value: &mut u8| {
        *value = 1;
        explode()
    };
    assert!(panics(|| sender.send_modify(spoil)));
    assert!(panics(|| finish(receiver.wait_for(|_| explode())).is_ok()));
    assert_eq!((*sender.borrow(), receiver.has_changed().unwrap()), (1, false));
    assert_eq!(sender.send_replace(2), 1);
}

#[test]
fn wait_for_sees_the_last_value_before_it_fails() {
    let (sender, mut receiver) = watch::channel(0);
    let mut offered = Vec::new();
    let mut wait = Task::parked(receiver.wait_for(|&value| {
        offered.push(value);
        false
    }));
    sender.send(1).unwrap();
    drop(sender);
    assert!(wait.woken().is_err());
    drop(wait);
    assert_eq!(offered, [0, 1]);
}

#[test]
fn misuse_panics() {
    assert!(panics(|| broadcast::channel::<u8>(0)));
    assert!(panics(|| broadcast::channel::<u8>(usize::MAX / 2 + 1)));
}

#[test]
fn handles_and_futures_cross_threads() {
    fn handle<T: Send + Sync + Unpin>(_: &T) {}
    fn future(_: impl Future + Send) {}

    let (sender, mut receiver) = broadcast::channel::<std::cell::Cell<u8>>(1);
    handle(&(&sender, &receiver, sender.downgrade()));
    future(receiver.recv());
    future(sender.closed());
    let (sender, mut receiver) = watch::channel(std::marker::PhantomPinned);
    handle(&(sender.clone(), receiver.clone()));
    future(receiver.changed());
    future(receiver.wait_for(|_| true));
    future(sender.closed());
}
