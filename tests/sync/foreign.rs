//! Wakers, destructors and `Clone`s that panic, dawdle, or call back into the channel.

use crate::support::{Drops, OnDrop, Task, explode, finish, panics, waker_fn, watchdog};
use handover::sync::broadcast::error::TryRecvError;
use handover::sync::{broadcast, mpsc, watch};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

/// A message whose first `Clone` runs a closure.
struct Hooked(u8, Arc<Mutex<Option<OnDrop>>>);

impl Hooked {
    fn new(number: u8, hook: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(number, Arc::new(Mutex::new(Some(OnDrop::new(hook)))))
    }

    fn plain(number: u8) -> Self {
        Self(number, Arc::default())
    }
}

impl Clone for Hooked {
    fn clone(&self) -> Self {
        let hook = self.1.lock().unwrap().take();
        drop(hook);
        Self::plain(self.0)
    }
}

#[test]
fn a_slow_clone_holds_up_no_sender() {
    watchdog(|| {
        let ((sender, mut slow), barrier) = (broadcast::channel(1), Arc::new(Barrier::new(2)));
        let (mut other, inside) = (sender.subscribe(), Arc::clone(&barrier));
        assert!(sender.send(Hooked::new(0, move || _ = [inside.wait(), inside.wait()])).is_ok());
        let cloning = thread::spawn(move || slow.try_recv().map(|message| message.0));
        barrier.wait();
        assert!((1..=3).all(|number| sender.send(Hooked::plain(number)).is_ok()));
        assert_eq!(other.try_recv().err(), Some(TryRecvError::Lagged(3)));
        barrier.wait();
        assert_eq!(cloning.join().unwrap(), Ok(0));
        assert_eq!(other.try_recv().map(|message| message.0), Ok(3));
    });
}

#[test]
fn a_clone_may_drop_the_only_other_receiver() {
    watchdog(|| {
        let (sender, mut receiver) = broadcast::lossless(1);
        let other = sender.subscribe();
        assert!(sender.try_send(Hooked::new(0, move || drop(other))).is_ok());
        let mut send = Task::parked(sender.send(Hooked::plain(1)));
        assert_eq!(receiver.try_recv().map(|message| message.0), Ok(0));
        assert_eq!(send.woken().ok(), Some(1));
    });
}

#[test]
fn a_replaced_value_may_use_its_channel_as_it_is_dropped() {
    watchdog(|| {
        let sender = broadcast::Sender::new(1);
        let (receiver, again) = (sender.subscribe(), sender.clone());
        assert!(sender.send(Some(OnDrop::new(move || drop(again.send(None))))).is_ok());
        assert!(sender.send(None).is_ok());
        assert_eq!(receiver.len(), 3);

        let sender = watch::Sender::new(None);
        let again = sender.clone();
        sender.send_replace(Some(OnDrop::new(move || assert!(again.borrow().is_none()))));
        let _receiver = sender.subscribe();
        assert!(sender.send(None).is_ok());
    });
}

#[test]
fn a_backlog_is_dropped_whole_although_a_message_panics() {
    let drops = Drops::new();
    let five = || (0..5).map(|at| if at == 1 { drops.panicking() } else { drops.track() });
    let ((queue, queued), events) = (mpsc::unbounded_channel(), broadcast::Sender::new(8));
    let subscriber = events.subscribe();
    assert!(five().all(|it| queue.send(it).is_ok()) && five().all(|it| events.send(it).is_ok()));
    let mut closed = Task::parked(events.closed());
    assert!(panics(|| drop(queued)) && panics(|| drop(subscriber)));
    drops.assert_each_dropped_once();
    closed.woken();
}

#[test]
fn a_panicking_waker_costs_nobody_else_a_wake_up() {
    let bomb = waker_fn(|| explode());
    let (sender, mut receiver) = watch::channel(0);
    let mut other = receiver.clone();
    assert!(Task::new(receiver.changed()).poll_with(&bomb).is_pending());
    let mut change = Task::parked(other.changed());
    assert!(panics(|| sender.send(1)));
    change.woken().unwrap();

    let (sender, receiver) = mpsc::channel::<u8>(2);
    let (permits, mut first) = (sender.try_reserve_many(2), Task::new(sender.send(1)));
    assert!(first.poll_with(&bomb).is_pending());
    let (second, mut third) = (Task::parked(sender.send(2)), Task::new(sender.send(3)));
    assert!(third.poll_with(&bomb).is_pending());
    let (mut fourth, mut closed) = (Task::parked(sender.send(4)), Task::parked(sender.closed()));
    assert!(panics(|| drop(permits)) && second.is_woken());
    assert!(panics(|| drop(receiver)) && fourth.woken().is_err());
    closed.woken();
}

#[test]
fn a_waker_may_call_back_into_the_channel() {
    watchdog(|| {
        let (sender, mut receiver) = broadcast::channel(4);
        let again = sender.clone();
        let echo = waker_fn(move || drop(again.send(2)));
        assert!(Task::new(receiver.recv()).poll_with(&echo).is_pending());
        sender.send(1).unwrap();
        assert_eq!((receiver.try_recv(), receiver.try_recv()), (Ok(1), Ok(2)));

        let (sender, mut receiver) = mpsc::channel(1);
        sender.try_send(1).unwrap();
        let (mut send, again) = (Task::new(sender.send(2)), sender.clone());
        assert!(send.poll_with(&waker_fn(move || drop(Task::parked(again.send(3))))).is_pending());
        assert_eq!(
            (receiver.try_recv(), send.ready(), receiver.try_recv()),
            (Ok(1), Ok(()), Ok(2))
        );
    });
}

#[test]
fn a_forgotten_borrow_does_not_wedge_another_watch() {
    watchdog(|| {
        for _ in 0..20 {
            let (sender, receiver) = watch::channel(1);
            assert_eq!((0..100).map(|_| *receiver.borrow()).sum::<u32>(), 100);
            sender.send(2).unwrap();
            assert_eq!((0..100).map(|_| *receiver.borrow()).sum::<u32>(), 200);
            std::mem::forget(receiver.borrow());
        }
    });
}

#[test]
fn handles_work_in_a_thread_locals_destructor() {
    thread_local!(static LAST: std::cell::Cell<Option<OnDrop>> = const { std::cell::Cell::new(None) });
    let ((sender, mut receiver), (_, setting)) = (mpsc::channel(1), watch::channel(1));
    let farewell = move || sender.blocking_send((0..100).map(|_| *setting.borrow()).sum()).unwrap();
    thread::spawn(|| LAST.set(Some(OnDrop::new(farewell)))).join().unwrap();
    assert_eq!(finish(receiver.recv()), Some(100));
}

#[test]
fn a_forgotten_permit_does_not_outlast_the_senders() {
    let (sender, mut receiver) = mpsc::channel::<u8>(2);
    std::mem::forget(sender.try_reserve());
    let mut end = Task::parked(receiver.recv());
    drop(sender);
    assert_eq!(end.woken(), None);
}
