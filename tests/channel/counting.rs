//! Capacity, length and order, against a model.

use crate::calls::{each, each_call};
use crate::flavour::{ALL, BOUNDED, BUFFERED, Flavour};
use crate::support::{Rng, Task, finish, scaled};
use handover::channel::{TryRecvError, bounded};
use std::collections::VecDeque;
use std::thread;

#[test]
fn length_is_right_after_every_send_and_receive() {
    each(BUFFERED, |flavour| {
        let (sender, receiver) = flavour.channel();
        let check = |length| {
            assert_eq!((sender.len(), receiver.len()), (length, length));
            assert_eq!((sender.is_empty(), receiver.is_empty()), (length == 0, length == 0));
            let full = Some(length) == flavour.0;
            assert_eq!((sender.is_full(), receiver.is_full()), (full, full));
        };
        for count in [300, 1, 17, 1500, 2, 300].map(|count| flavour.room_for(scaled(count))) {
            for message in 0..count {
                sender.try_send(message).unwrap();
                check(message + 1);
            }
            for message in 0..count {
                assert_eq!(receiver.try_recv(), Ok(message));
                check(count - message - 1);
            }
            assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
        }
    });
}

#[test]
fn capacity_is_exact() {
    for capacity in (0..=9).chain([63, 64, 65, 1023, 1024, 1025, 4096, 4097, 16_384].map(scaled)) {
        let (sender, receiver) = bounded(capacity);
        assert_eq!((sender.capacity(), receiver.capacity()), (Some(capacity), Some(capacity)));
        for _ in 0..2 {
            let sent = (0..=capacity).take_while(|&message| sender.try_send(message).is_ok());
            assert_eq!(sent.count(), capacity);
            assert!(receiver.try_iter().eq(0..capacity));
        }
    }
}

#[test]
fn enormous_bounds_work() {
    for capacity in [usize::MAX, usize::MAX - 1, usize::MAX / 2 + 1, u32::MAX as usize] {
        let (sender, receiver) = bounded(capacity);
        let permit = sender.try_reserve().unwrap();
        finish(sender.send_many(&mut (0..100).collect())).unwrap();
        permit.send(100).unwrap();
        assert_eq!(sender.force_send(101), Ok(None));
        assert_eq!(
            (sender.capacity(), sender.len(), sender.is_full()),
            (Some(capacity), 102, false)
        );
        assert!(receiver.try_iter().eq(0..102));
    }
}

#[test]
fn one_of_a_hundred_clones_gets_the_last_room() {
    each(BOUNDED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        for _ in 0..5 {
            receiver.try_recv().unwrap();
            let clones = vec![sender.clone(); 100];
            let sent = thread::scope(|scope| {
                let threads = Vec::from_iter(clones.chunks(25).map(|chunk| {
                    scope.spawn(|| chunk.iter().filter(|clone| clone.try_send(1).is_ok()).count())
                }));
                threads.into_iter().map(|thread| thread.join().unwrap()).sum::<usize>()
            });
            assert_eq!(sent, 1);
        }
    });
}

/// Each thread sends before it receives, so there is always a finished send outstanding, and room.
#[test]
fn try_calls_never_fail_for_a_slot_that_another_thread_is_using() {
    each(&BUFFERED[1..], |flavour| {
        let (sender, receiver) = flavour.channel();
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    for message in 0..scaled(5000) {
                        assert_eq!(sender.try_send(message), Ok(()));
                        assert!(receiver.try_recv().is_ok());
                    }
                });
            }
        });
    });
}

#[test]
fn forced_send_displaces_the_oldest_message() {
    each(BOUNDED, |flavour| {
        let mut numbers = 0..;
        let (sender, receiver) = flavour.full(|| numbers.next().unwrap());
        let capacity = numbers.start;
        for oldest in 0..20 {
            assert_eq!(sender.force_send(capacity + oldest), Ok(Some(oldest)));
        }
        assert!(receiver.try_iter().eq(20..capacity + 20));
    });
}

#[test]
fn forced_send_wakes_a_receive() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let mut receive = Task::parked(receiver.recv());
        assert_eq!(sender.force_send(7), Ok(None));
        assert_eq!(receive.woken(), Ok(7));
    });
}

#[test]
fn random_calls_agree_with_a_model() {
    each_call(BUFFERED, &[1, 2, 3, 4], agrees_with_a_model);
}

fn agrees_with_a_model(flavour: Flavour, seed: u64) {
    let mut rng = Rng::new(seed);
    let (sender, receiver) = flavour.channel();
    let capacity = flavour.0.unwrap_or(usize::MAX);
    let (mut model, mut permits, mut numbers) = (VecDeque::new(), Vec::new(), 0..);
    if seed.is_multiple_of(2) {
        model.extend(numbers.by_ref().take(flavour.0.unwrap_or(scaled(500))));
        finish(sender.send_many(&mut model.clone())).unwrap();
    }
    for _ in 0..scaled(2000) {
        let room = capacity - model.len() - permits.len();
        assert_eq!((receiver.len(), sender.is_full()), (model.len(), room == 0));
        let message: usize = numbers.next().unwrap();
        match rng.below(9) {
            0 => {
                assert_eq!(sender.try_send(message).is_ok(), room > 0);
                model.extend((room > 0).then_some(message));
            }
            1 => {
                model.push_back(message);
                assert_eq!(sender.force_send(message), Ok(model.pop_front_if(|_| room == 0)));
            }
            2 => {
                let permit = sender.try_reserve();
                assert_eq!(permit.is_ok(), room > 0);
                permits.extend(permit);
            }
            3 => {
                if let Some(permit) = permits.pop() {
                    permit.send(message).unwrap();
                    model.push_back(message);
                }
            }
            4 => drop(permits.pop()),
            5 => {
                let mut batch = VecDeque::from_iter(numbers.by_ref().take(rng.below(40)));
                let count = batch.len();
                model.extend(batch.iter().take(room));
                let finished = Task::new(sender.send_many(&mut batch)).poll().is_ready();
                assert_eq!((finished, batch.len()), (count <= room, count.saturating_sub(room)));
            }
            6 => {
                let (mut batch, limit) = (Vec::new(), rng.below(40));
                let _ = Task::new(receiver.recv_many(&mut batch, limit)).poll();
                assert_eq!(batch, Vec::from_iter(model.drain(..limit.min(model.len()))));
            }
            _ => assert_eq!(receiver.try_recv().ok(), model.pop_front()),
        }
    }
    assert!(receiver.try_iter().eq(model));
}
