//! What the channels allocate, and what they keep.

use crate::support::allocator::measure;
use crate::support::{Task, Wakes, scaled};
use handover::sync::{broadcast, mpsc, watch};
use std::sync::Arc;

/// The bytes that channels of each kind hold when they are idle after a message.
#[cfg(target_pointer_width = "64")]
macro_rules! idle_sizes {
    ($($sync:ident)::+, $message:expr) => {{
        use $($sync)::+::{broadcast, mpsc, oneshot, watch};
        fn open<T>(_: T) -> (oneshot::Sender<T>, oneshot::Receiver<T>) {
            oneshot::channel()
        }
        let mut sizes = vec![measure(|| open($message)).1.bytes];
        sizes.push(idle_sizes!(@used mpsc::unbounded_channel(), send, $message, recv));
        sizes.push(idle_sizes!(@used watch::channel($message), send, $message, changed));
        for capacity in [1, 16, 1024] {
            sizes.push(idle_sizes!(@used mpsc::channel(capacity), try_send, $message, recv));
            sizes.push(idle_sizes!(@used broadcast::channel(capacity), send, $message, recv));
        }
        sizes
    }};
    (@used $open:expr, $send:ident, $message:expr, $receive:ident) => {
        measure(|| {
            let (sender, mut receiver) = $open;
            assert!(sender.$send($message).is_ok());
            for is_ready in [true, false] {
                let poll = Task::new(receiver.$receive()).poll_with(std::task::Waker::noop());
                assert_eq!(poll.is_ready(), is_ready);
            }
            (sender, receiver)
        })
        .1
        .bytes
    };
}

#[test]
#[cfg(target_pointer_width = "64")]
fn an_idle_channel_is_no_larger_than_tokios() {
    for (ours, theirs) in [
        (idle_sizes!(handover::sync, ()), idle_sizes!(tokio::sync, ())),
        (idle_sizes!(handover::sync, 1u32), idle_sizes!(tokio::sync, 1u32)),
        (idle_sizes!(handover::sync, 1u64), idle_sizes!(tokio::sync, 1u64)),
        (idle_sizes!(handover::sync, [1u8; 64]), idle_sizes!(tokio::sync, [1u8; 64])),
    ] {
        assert!(
            ours.iter().zip(&theirs).all(|(ours, theirs)| ours <= theirs),
            "{ours:?} {theirs:?}"
        );
    }
}

#[test]
fn a_drained_backlog_is_given_back() {
    let (_channel, usage) = measure(|| {
        let (sender, mut receiver) = mpsc::unbounded_channel();
        (0..scaled(400_000)).for_each(|number| sender.send(number).unwrap());
        while receiver.try_recv().is_ok() {}
        (sender, receiver)
    });
    assert!(usage.bytes < 256 << 10, "{usage:?}");
}

#[test]
fn a_steady_state_does_not_allocate() {
    use futures::FutureExt;

    let ((queue, mut queued), events) = (mpsc::channel(1), broadcast::Sender::new(4));
    let mut crowd: Vec<_> = (0..200).map(|_| events.subscribe()).collect();
    let mut round = || {
        queue.try_send(1).unwrap();
        assert!(queue.send(2).now_or_never().is_none() && queued.try_recv().is_ok());
        assert!(crowd.iter_mut().all(|receiver| receiver.recv().now_or_never().is_none()));
        events.send(1).unwrap();
        assert!(crowd.iter_mut().all(|receiver| receiver.try_recv().is_ok()));
    };
    (0..3).for_each(|_| round());
    assert_eq!(measure(|| (0..20).for_each(|_| round())).1.allocations, 0);
}

#[test]
fn a_receiver_keeps_one_waker_and_lets_go_of_it_when_dropped() {
    let wakes = [Wakes::new(), Wakes::new()];
    let held = || wakes.iter().map(|wakes| Arc::strong_count(wakes) - 1).sum::<usize>();
    let ((_queue, mut queued), (_events, mut event)) =
        (mpsc::channel::<u8>(1), broadcast::channel::<u8>(1));
    let (_settings, mut setting) = watch::channel(0);
    for wakes in wakes.iter().cycle().take(100) {
        assert!(Task::new(queued.recv()).poll_with(&wakes.waker()).is_pending());
        assert!(Task::new(event.recv()).poll_with(&wakes.waker()).is_pending());
        assert!(Task::new(setting.changed()).poll_with(&wakes.waker()).is_pending());
    }
    assert_eq!(held(), 3);
    drop((queued, event, setting));
    assert_eq!(held(), 0);
}
