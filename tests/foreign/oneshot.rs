//! The wakers and the message of a oneshot.

use crate::exploding_on;
use crate::support::{Drops, OnDrop, Task, Touch, Wakes, panics, spy};
use handover::channel::oneshot::{self, Receiver, RecvError, TryRecvError};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

fn poll<T>(receiver: &mut Receiver<T>, waker: &Waker) -> Poll<Result<T, RecvError>> {
    Pin::new(receiver).poll(&mut Context::from_waker(waker))
}

/// The two ways for a receiver to refuse the message.
const REFUSALS: [fn(Receiver<u8>); 2] = [drop, |mut receiver| receiver.close()];

#[test]
fn sender_is_woken_although_the_receivers_waker_panics_when_dropped() {
    for refuse in REFUSALS {
        let ((mut sender, mut receiver), waker) = (oneshot::channel(), exploding_on(Touch::Drop));
        let mut closed = Task::parked(sender.closed());
        assert!(poll(&mut receiver, &waker).is_pending());
        assert!(panics(|| refuse(receiver)));
        closed.woken();
    }
}

#[test]
fn refusal_survives_a_panic_in_each_sides_waker() {
    for refuse in REFUSALS {
        let (mut sender, mut receiver) = oneshot::channel();
        let [senders, receivers] = [Touch::Wake, Touch::Drop].map(exploding_on);
        assert!(Task::new(sender.closed()).poll_with(&senders).is_pending());
        assert!(poll(&mut receiver, &receivers).is_pending());
        assert!(panics(|| refuse(receiver)));
        assert_eq!(sender.send(7).unwrap_err().0, 7);
    }
}

#[test]
fn message_arrives_although_the_receivers_waker_panics() {
    for touch in [Touch::Clone, Touch::Drop, Touch::Wake] {
        let ((sender, mut receiver), waker) = (oneshot::channel(), exploding_on(touch));
        let wakes = Wakes::new();
        let polls = [&waker, &wakes.waker(), &waker].map(|it| panics(|| poll(&mut receiver, it)));
        let send = panics(|| sender.send(7));
        assert_eq!(polls.into_iter().chain([send]).filter(|&panicked| panicked).count(), 1);
        assert_eq!(receiver.try_recv(), Ok(7), "{touch:?}");
    }
}

#[test]
fn receivers_waker_may_send_when_it_is_cloned_or_dropped() {
    for touch in [Touch::Clone, Touch::Drop] {
        let (sender, mut receiver) = oneshot::channel();
        let (sender, wakes) = (Mutex::new(Some(sender)), Wakes::new());
        let waker = spy(move |done| {
            let sender = sender.lock().unwrap().take_if(|_| done == touch);
            sender.into_iter().for_each(|sender| sender.send(7).unwrap());
        });
        let outcome = match poll(&mut receiver, &waker) {
            Poll::Pending => poll(&mut receiver, &wakes.waker()),
            ready => ready,
        };
        assert_eq!(outcome, Poll::Ready(Ok(7)), "{touch:?}");
    }
}

#[test]
fn senders_waker_may_drop_the_receiver_when_it_is_cloned() {
    let (mut sender, receiver) = oneshot::channel::<u8>();
    let receiver = Mutex::new(Some(receiver));
    let waker = spy(move |_| {
        let receiver = receiver.lock().unwrap().take();
        drop(receiver);
    });
    assert!(Task::new(sender.closed()).poll_with(&waker).is_ready());
}

#[test]
fn receivers_waker_may_own_the_sender() {
    let (sender, mut receiver) = oneshot::channel::<u8>();
    let owner = Arc::new(sender);
    let alive = Arc::downgrade(&owner);
    assert!(poll(&mut receiver, &spy(move |_| drop(Arc::clone(&owner)))).is_pending());
    receiver.close();
    assert_eq!((alive.strong_count(), receiver.try_recv()), (0, Err(TryRecvError::Closed)));
}

#[test]
fn unreceived_message_may_panic_or_use_a_oneshot_when_dropped() {
    let drops = Drops::new();
    let ((sender, receiver), (reply, mut replied)) = (oneshot::channel(), oneshot::channel());
    let message = (drops.panicking(), OnDrop::new(move || reply.send(7).unwrap()));
    assert!(sender.send(message).is_ok());
    assert!(panics(|| drop(receiver)));
    assert_eq!(replied.try_recv(), Ok(7));
    drops.assert_each_dropped_once();
}
