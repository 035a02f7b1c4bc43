//! Wakers in the places that the scripts do not reach.

use crate::exploding_on;
use crate::support::{Drops, Task, Touch, explode, panics, spy};
use futures::StreamExt;
use handover::channel::{bounded, rendezvous};
use handover::exchanger::Exchanger;
use std::collections::VecDeque;
use std::mem::ManuallyDrop;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

const TOUCHES: [Touch; 3] = [Touch::Clone, Touch::Wake, Touch::Drop];

#[test]
fn cancelled_batch_keeps_its_messages_although_its_waker_panics_when_dropped() {
    let ((sender, _receiver), waker) = (rendezvous(), exploding_on(Touch::Drop));
    let mut batch = VecDeque::from([1, 2, 3]);
    let mut send = Task::new(sender.send_many(&mut batch));
    assert!(send.poll_with(&waker).is_pending());
    assert!(panics(|| drop(send)));
    assert_eq!(batch, [1, 2, 3]);
}

#[test]
fn room_is_not_lost_to_a_waker_that_panics_as_a_reservation_ends() {
    let ((sender, receiver), waker) = (bounded(1), exploding_on(Touch::Drop));
    sender.try_send(1).unwrap();
    let (first, mut second) = (Task::parked(sender.reserve()), Task::new(sender.reserve()));
    assert!(second.poll_with(&waker).is_pending());
    assert_eq!(receiver.try_recv(), Ok(1));
    // It finds the room although it was not the one to be woken, and so has to leave the list.
    assert!(panics(|| second.poll_with(&waker)));
    drop((first, second));
    assert_eq!(sender.try_send(2), Ok(()));
}

#[test]
fn new_waker_may_bring_about_its_own_wake_up_and_then_panic() {
    let (sender, receiver) = bounded(2);
    let [mut first, mut second] = [(); 2].map(|()| Task::parked(receiver.recv()));
    let waker = ManuallyDrop::new(spy(move |touch| match touch {
        Touch::Clone => (1..=2).for_each(|message| sender.try_send(message).unwrap()),
        _ => explode(),
    }));
    assert!(panics(|| second.poll_with(&waker)));
    drop(second);
    assert_eq!((first.woken(), receiver.try_recv()), (Ok(1), Ok(2)));
    assert!(panics(|| drop(ManuallyDrop::into_inner(waker))));
}

/// An `async` block cannot be polled again after a panic, but a stream can.
#[test]
fn stream_goes_on_after_its_waker_has_panicked() {
    for (capacity, touch) in [0, 1].into_iter().flat_map(|room| TOUCHES.map(|it| (room, it))) {
        let ((sender, mut receiver), waker) = (bounded(capacity), exploding_on(touch));
        let (mut caught, mut received) = (0, Vec::new());
        for message in 0..3 {
            for waker in [&waker, &spy(|_| ()), &waker] {
                let context = &mut Context::from_waker(waker);
                caught += usize::from(panics(|| _ = receiver.poll_next_unpin(context)));
            }
            caught += usize::from(panics(|| sender.try_send(message).unwrap()));
            received.extend(Task::new(receiver.next()).ready());
        }
        assert_eq!((caught, received), (1, vec![0, 1, 2]), "{touch:?} at capacity {capacity}");
    }
}

#[test]
fn exchanger_works_after_a_waker_has_panicked() {
    for touch in TOUCHES {
        let (exchanger, drops, waker) = (Exchanger::new(), Drops::new(), exploding_on(touch));
        assert!(panics(|| {
            let mut first = Task::new(exchanger.exchange(drops.track()));
            assert!(first.poll_with(&waker).is_pending());
            if touch == Touch::Wake {
                drop(exchanger.try_exchange(drops.track()));
            }
        }));
        drops.assert_each_dropped_once();
        let (ours, theirs) = (drops.track(), drops.track());
        let (ids, mut next) = ((ours.id, theirs.id), Task::parked(exchanger.exchange(ours)));
        assert_eq!((exchanger.try_exchange(theirs).unwrap().id, next.woken().id), ids);
    }
}

#[test]
fn exchangers_waker_may_be_its_partner() {
    for touch in [Touch::Clone, Touch::Drop] {
        let (exchanger, got) = (Arc::new(Exchanger::new()), Arc::new(Mutex::new(Vec::new())));
        let (inner, seen) = (Arc::clone(&exchanger), Arc::clone(&got));
        let waker = spy(move |done| {
            let theirs = (done == touch).then(|| inner.try_exchange(2).ok()).flatten();
            seen.lock().unwrap().extend(theirs);
        });
        let mut exchange = Task::new(exchanger.exchange(1));
        let outcome = match exchange.poll_with(&waker) {
            Poll::Pending => exchange.poll(),
            ready => ready,
        };
        assert_eq!((outcome, got.lock().unwrap().clone()), (Poll::Ready(2), vec![1]), "{touch:?}");
    }
}
