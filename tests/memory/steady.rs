//! A channel in use does not allocate, or keep more for a waiter that keeps losing its message.

use crate::flavour::{ALL, LARGE, UNBOUNDED};
use crate::support::allocator::measure;
use crate::support::{Task, Wakes};
use crate::{Gauge, KIB, alone};
use futures::{FutureExt, SinkExt, StreamExt};
use handover::channel::{bounded, oneshot, preallocated};
use handover::queue::ArrayQueue;
use std::collections::VecDeque;
use std::pin::pin;
use std::task::Context;
use std::thread;
use std::time::Duration;

const CAPACITIES: [usize; 6] = [1, 2, 7, 64, 1000, 1024];

/// Checks that `round` allocates nothing on this thread once it has run a first time.
#[track_caller]
fn assert_settles(rounds: usize, mut round: impl FnMut()) {
    round();
    assert_eq!(measure(|| (0..rounds).for_each(|_| round())).1.allocations, 0);
}

#[test]
fn tasks_park_and_wake_without_allocating() {
    /// Parks `future`, calls `release`, and sees it through.
    fn cycle(context: &mut Context<'_>, future: impl Future, release: impl FnOnce()) {
        let mut future = pin!(future);
        assert!(future.as_mut().poll(context).is_pending());
        release();
        assert!((0..3).any(|_| future.as_mut().poll(context).is_ready()));
    }

    alone(|| {
        let waker = Wakes::new().waker();
        let context = &mut Context::from_waker(&waker);
        for capacity in CAPACITIES {
            let (sender, receiver) = bounded::<[u64; 32]>(capacity);
            let (mut stream, mut sink) = (receiver.clone(), sender.clone().into_sink());
            let (mut buffer, mut batch) = (Vec::new(), VecDeque::new());
            let send = || sender.try_send([7; _]).unwrap();
            let receive = || assert!(receiver.try_recv().is_ok());
            assert_settles(20, || {
                cycle(context, receiver.recv(), send);
                cycle(context, stream.next(), send);
                cycle(context, receiver.recv_many(&mut buffer, 8), send);
                assert!(receiver.recv().now_or_never().is_none());
                (0..capacity).for_each(|_| send());
                cycle(context, sender.send([7; _]), receive);
                cycle(context, sink.send([7; _]), receive);
                batch.extend(buffer.pop());
                cycle(context, sender.send_many(&mut batch), receive);
                cycle(context, sender.reserve(), receive);
                assert_eq!(receiver.try_iter().count(), capacity - 1);
            });
        }
    });
}

#[test]
fn crowd_parks_in_waves_without_allocating() {
    alone(|| {
        let waker = Wakes::new().waker();
        let context = &mut Context::from_waker(&waker);
        let (sender, receiver) = bounded(1024);
        let mut crowd = Vec::new();
        assert_settles(20, || {
            crowd.extend((0..500).map(|_| receiver.recv()));
            assert!(crowd.iter_mut().all(|receive| receive.poll_unpin(context).is_pending()));
            (0..500).for_each(|message| sender.try_send(message).unwrap());
            assert!(crowd.drain(..).all(|mut receive| receive.poll_unpin(context).is_ready()));
        });
    });
}

#[test]
fn threads_park_and_wake_without_allocating() {
    const NAP: Duration = Duration::from_micros(300);
    alone(|| {
        for capacity in CAPACITIES {
            let (sender, receiver) = bounded(capacity);
            // Timing out is sure to park, so each list and thread has its storage from here on.
            assert!(receiver.recv_blocking_timeout(NAP).is_err());
            while sender.send_blocking_timeout(0, NAP).is_ok() {}
            let count = 2 * capacity + 20;
            let producer = thread::spawn(move || {
                let (_open, silent) = bounded::<u8>(1);
                assert!(silent.recv_blocking_timeout(NAP).is_err());
                let send = |message| {
                    if message % (count / 4) == 0 {
                        thread::sleep(NAP);
                    }
                    sender.send_blocking(message).unwrap();
                };
                measure(|| (0..count).for_each(send)).1.allocations
            });
            thread::sleep(3 * NAP);
            let (received, usage) = measure(|| receiver.iter().count());
            assert_eq!(received, capacity + count);
            assert_eq!((usage.allocations, producer.join().unwrap()), (0, 0), "at {capacity}");
        }
    });
}

#[test]
fn large_channel_settles_at_the_size_of_its_bursts() {
    alone(|| {
        for flavour in [LARGE, UNBOUNDED] {
            for burst in [1, 20, 1000] {
                let (sender, receiver) = flavour.channel();
                let round = || {
                    (0..burst).for_each(|message| sender.try_send(message).unwrap());
                    assert_eq!(receiver.try_iter().count(), burst);
                };
                round();
                assert_settles(20, round);
            }
        }
    });
}

#[test]
fn preallocated_channel_allocates_only_when_made() {
    alone(|| {
        for capacity in [1, 7, 5000] {
            let (sender, receiver) = preallocated(capacity);
            let ((), usage) = measure(|| {
                for _ in 0..3 {
                    (0..capacity).for_each(|message| sender.try_send(message).unwrap());
                    assert!(sender.is_full() && receiver.try_iter().eq(0..capacity));
                }
            });
            assert_eq!(usage.allocations, 0);
        }
    });
}

#[test]
fn array_queue_allocates_only_when_made() {
    alone(|| {
        let queue = ArrayQueue::new(7);
        let ((), usage) = measure(|| {
            for value in 0..100 {
                let _ = (queue.push(value), queue.force_push(value), queue.pop());
            }
        });
        assert_eq!(usage.allocations, 0);
    });
}

#[test]
fn oneshot_is_one_allocation() {
    alone(|| {
        let waker = Wakes::new().waker();
        let ((), usage) = measure(|| {
            let (sender, mut receiver) = oneshot::channel();
            assert!(receiver.poll_unpin(&mut Context::from_waker(&waker)).is_pending());
            sender.send(7).unwrap();
            assert_eq!(receiver.try_recv(), Ok(7));
        });
        assert_eq!((usage.allocations, usage.bytes), (1, 0));
    });
}

#[test]
fn receive_that_keeps_losing_its_message_keeps_one_entry() {
    alone(|| {
        for (flavour, stream) in ALL.iter().flat_map(|flavour| [(flavour, false), (flavour, true)])
        {
            let (sender, thief) = flavour.channel();
            let mut receiver = thief.clone();
            let mut receive = if stream {
                Task::parked(receiver.next())
            } else {
                Task::parked(receiver.recv().map(Result::ok))
            };
            let gauge = Gauge::new();
            for message in 0..if stream { 2000 } else { 100_000 / ALL.len() } {
                sender.try_send(message).unwrap();
                assert_eq!(thief.try_recv(), Ok(message));
                assert!(receive.is_woken() && receive.poll().is_pending());
                assert!(receive.poll().is_pending());
            }
            assert_eq!(receive.wakers_held(), 1, "{flavour:?}");
            assert!(gauge.settled() < KIB, "{flavour:?} holds {}", gauge.held());
        }
    });
}
