//! Memory comes back after a burst of messages or of waiters.

use crate::flavour::{ALL, Flavour, LARGE, LIMITED, UNBOUNDED};
use crate::support::{Task, finish};
use crate::{Gauge, KIB, alone};
use handover::channel::{oneshot, unbounded};
use handover::queue::{DualQueue, SegQueue};

#[test]
fn four_million_messages_leave_under_256_kib() {
    alone(|| {
        for flavour in [UNBOUNDED, Flavour(Some(usize::MAX))] {
            let gauge = Gauge::new();
            let (sender, receiver) = flavour.channel::<u64>();
            for _ in 0..4000 {
                finish(sender.send_many(&mut vec![7; 1000].into())).unwrap();
            }
            assert!(gauge.held() > 32_000_000);
            for _ in 0..4000 {
                assert_eq!(finish(receiver.recv_many(&mut Vec::new(), 1000)), Ok(1000));
            }
            assert!(gauge.held() < 256 * KIB, "{flavour:?} holds {}", gauge.held());
        }
    });
}

#[test]
fn huge_messages_leave_under_256_kib() {
    alone(|| {
        let gauge = Gauge::new();
        let (sender, receiver) = unbounded();
        (0..300).for_each(|_| sender.try_send([0u8; 32 << 10]).unwrap());
        assert_eq!(receiver.try_iter().count(), 300);
        assert!(gauge.held() < 256 * KIB, "{}", gauge.held());
    });
}

#[test]
fn drained_seg_queue_leaves_under_256_kib() {
    alone(|| {
        let gauge = Gauge::new();
        let queue = SegQueue::from_iter(0..200_000u64);
        while queue.pop().is_some() {}
        assert!(gauge.held() < 256 * KIB, "{}", gauge.held());
    });
}

#[test]
fn idle_unbounded_channel_takes_at_most_1_kib() {
    alone(|| {
        let gauge = Gauge::new();
        let (sender, receiver) = unbounded::<u64>();
        assert!(gauge.held() <= KIB, "{} when new", gauge.held());
        for burst in [1, 16, 17, 48, 1000, 50_000] {
            (0..burst).for_each(|message| sender.try_send(message).unwrap());
            (0..burst).for_each(|message| assert_eq!(receiver.try_recv(), Ok(message)));
            drop(Task::parked(receiver.recv()));
            assert!(gauge.settled() <= KIB, "{} after {burst}", gauge.held());
        }
        drop(Vec::from_iter((0..1000).map(|_| Task::parked(receiver.recv()))));
        assert!(gauge.settled() <= KIB, "{} after a crowd", gauge.held());
    });
}

#[test]
fn large_bound_allocates_as_it_fills() {
    alone(|| {
        for flavour in [LARGE, Flavour(Some(1 << 30)), Flavour(Some(usize::MAX))] {
            let gauge = Gauge::new();
            let (sender, _receiver) = flavour.channel::<u64>();
            sender.try_send(7).unwrap();
            assert!(gauge.held() <= KIB, "{flavour:?} holds {}", gauge.held());
        }
    });
}

/// What a ring's list of waiters may keep for the next wave of a crowd, with a little to spare.
const KEPT_FOR_WAITERS: isize = 40 * KIB;

#[test]
fn burst_of_receives_comes_back() {
    alone(|| {
        for (flavour, served) in ALL.iter().flat_map(|flavour| [(flavour, true), (flavour, false)])
        {
            let (sender, receiver) = flavour.channel::<u64>();
            let gauge = Gauge::new();
            let _patient = (!served).then(|| Task::parked(receiver.recv()));
            for mut receive in Vec::from_iter((0..10_000).map(|_| Task::parked(receiver.recv()))) {
                if served {
                    sender.try_send(7).unwrap();
                    assert_eq!(receive.woken(), Ok(7));
                }
            }
            assert!(gauge.settled() < KEPT_FOR_WAITERS, "{flavour:?} {served}: {}", gauge.held());
        }
    });
}

#[test]
fn burst_of_sends_comes_back() {
    alone(|| {
        for flavour in LIMITED {
            let (sender, _receiver) = flavour.full(|| 0);
            let gauge = Gauge::new();
            let _patient = Task::parked(sender.send(1));
            let mut sends = Vec::from_iter((0..10_000).map(|_| Task::parked(sender.send(2))));
            while sends.pop().is_some() {}
            drop(sends);
            assert!(gauge.settled() < KEPT_FOR_WAITERS, "{flavour:?} holds {}", gauge.held());
        }
    });
}

#[test]
fn cancelled_waits_do_not_pile_up_behind_a_patient_one() {
    alone(|| {
        for flavour in ALL {
            let (sender, receiver) = flavour.channel::<u64>();
            let _patient = (Task::parked(receiver.recv()), Task::parked(sender.closed()));
            let gauge = Gauge::new();
            for _ in 0..5000 {
                drop((Task::parked(receiver.recv()), Task::parked(sender.closed())));
            }
            assert!(gauge.settled() < 2 * KIB, "{flavour:?} holds {}", gauge.held());
        }
    });
}

#[test]
fn dual_queue_unlinks_cancelled_nodes() {
    alone(|| {
        let queue = DualQueue::new();
        let mut patient = Task::parked(queue.put(1));
        let gauge = Gauge::new();
        for _ in 0..10_000 {
            drop(Task::parked(queue.put(2)));
        }
        assert!(gauge.held() < 128 * KIB && gauge.settled() < 2 * KIB, "{}", gauge.held());
        assert_eq!((queue.try_take(), patient.woken()), (Ok(1), Ok(())));
    });
}

#[test]
fn dropped_channel_frees_everything() {
    alone(|| {
        let gauge = Gauge::new();
        for flavour in ALL {
            let (sender, receiver) = flavour.channel();
            let receives = [(); 3].map(|()| Task::parked(receiver.recv()));
            let permit = sender.try_reserve();
            (0..2000).for_each(|message| drop(sender.force_send(Box::new(message))));
            drop((receives, permit));
            receiver.try_iter().take(700).for_each(drop);
            drop(Task::new(sender.send(Box::new(0))).poll());
        }
        for sent in [true, false] {
            let (sender, receiver) = oneshot::channel();
            let _receive = Task::parked(receiver);
            assert!(!sent || sender.send(Box::new(7)).is_ok());
        }
        assert_eq!(gauge.settled(), 0);
    });
}

#[test]
fn idle_bounded_channel_takes_no_more_than_tokios() {
    fn held<C>(make: impl Fn() -> C) -> isize {
        let gauge = Gauge::new();
        let _channels = Vec::from_iter((0..100).map(|_| make()));
        gauge.held()
    }

    alone(|| {
        let ours = held(|| handover::channel::bounded::<[u8; 64]>(1024));
        let theirs = held(|| tokio::sync::mpsc::channel::<[u8; 64]>(1024));
        assert!(ours <= theirs, "{ours} against {theirs}");
    });
}
