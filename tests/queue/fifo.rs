//! `ArrayQueue` and `SegQueue`, under the same tests.

use crate::support::{Drops, Rng, panics, scaled, watchdog};
use handover::queue::{ArrayQueue, SegQueue};
use std::collections::VecDeque;
use std::fmt::Debug;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;

/// An `ArrayQueue` of each capacity, and a `SegQueue`.
const CAPACITIES: [Option<usize>; 6] =
    [Some(1), Some(2), Some(7), Some(64), Some(scaled(1000)), None];

enum Queue<T> {
    Array(ArrayQueue<T>),
    Seg(SegQueue<T>),
}

impl<T> Queue<T> {
    fn push(&self, value: T) -> Result<(), T> {
        match self {
            Self::Array(queue) => return queue.push(value),
            Self::Seg(queue) => queue.push(value),
        }
        Ok(())
    }

    fn force_push(&self, value: T) -> Option<T> {
        match self {
            Self::Array(queue) => queue.force_push(value),
            Self::Seg(_) => self.push(value).err(),
        }
    }

    fn pop(&self) -> Option<T> {
        match self {
            Self::Array(queue) => queue.pop(),
            Self::Seg(queue) => queue.pop(),
        }
    }

    /// The length, and whether the queue is empty and full.
    fn state(&self) -> (usize, bool, bool) {
        match self {
            Self::Array(queue) => (queue.len(), queue.is_empty(), queue.is_full()),
            Self::Seg(queue) => (queue.len(), queue.is_empty(), false),
        }
    }
}

/// Runs `test` on each queue, with its capacity.
fn each<T: 'static>(test: impl Fn(Queue<T>, usize) + Send + 'static) {
    watchdog(move || {
        for capacity in CAPACITIES {
            println!("{capacity:?}");
            match capacity {
                Some(capacity) => test(Queue::Array(ArrayQueue::new(capacity)), capacity),
                None => test(Queue::Seg(SegQueue::new()), usize::MAX),
            }
        }
    });
}

/// Random calls, in phases that mostly fill and mostly drain so that blocks grow and shrink.
fn agrees_with_a_model<T: PartialEq + Debug + 'static>(phase: usize, make: fn(usize) -> T) {
    each(move |queue, capacity| {
        let (mut rng, mut model) = (Rng::new(capacity as u64), VecDeque::new());
        for step in 0..8 * phase {
            let full = model.len() == capacity;
            assert_eq!(queue.state(), (model.len(), model.is_empty(), full));
            if rng.below(8) >= [7, 4, 0, 4, 6, 1, 3, 7][step / phase] {
                assert_eq!(queue.pop(), model.pop_front().map(make));
            } else if rng.one_in(3) {
                model.push_back(step);
                assert_eq!(queue.force_push(make(step)), model.pop_front_if(|_| full).map(make));
            } else {
                assert_eq!(queue.push(make(step)).err(), full.then(|| make(step)));
                model.extend((!full).then_some(step));
            }
        }
        assert!(std::iter::from_fn(|| queue.pop()).eq(model.into_iter().map(make)));
    });
}

#[test]
fn small_values_agree_with_a_model() {
    agrees_with_a_model(scaled(2500), |step| step);
}

#[test]
fn zero_sized_values_agree_with_a_model() {
    agrees_with_a_model(scaled(2500), |_| ());
}

#[test]
fn huge_values_agree_with_a_model() {
    agrees_with_a_model(30, |step| [step as u8; 32 << 10]);
}

#[test]
fn over_aligned_values_agree_with_a_model() {
    #[derive(Debug, PartialEq)]
    #[repr(align(512))]
    struct Aligned(usize);

    agrees_with_a_model(scaled(100), Aligned);
}

#[test]
fn dropped_queue_drops_what_is_left_once_although_some_of_it_panics() {
    for (popped, left) in [(0, 0), (0, 5), (3, 1), (8, 8), (24, 100), (scaled(1500), scaled(900))] {
        each(move |queue, capacity| {
            let drops = Drops::new();
            for _ in 0..popped {
                queue.push(drops.track()).unwrap();
                queue.pop().unwrap();
            }
            for index in 0..capacity.min(left) {
                queue.push(if index % 3 == 1 { drops.panicking() } else { drops.track() }).unwrap();
            }
            assert_eq!(drops.count(), popped);
            assert_eq!(panics(|| drop(queue)), capacity.min(left) > 1);
            drops.assert_each_dropped_once();
        });
    }
}

#[test]
fn half_used_iterator_drops_the_rest() {
    let drops = Drops::new();
    let array = ArrayQueue::new(100);
    (0..100).for_each(|_| array.push(drops.track()).unwrap());
    let seg = SegQueue::from_iter((0..100).map(|_| drops.track()));
    let mut values = array.into_iter().zip(seg);
    assert_eq!(values.nth(39).map(|(left, right)| (left.id, right.id)), Some((39, 139)));
    assert_eq!(values.size_hint(), (60, Some(60)));
    drop(values);
    drops.assert_each_dropped_once();
}

#[test]
fn capacity_that_cannot_be_allocated_panics() {
    assert!(panics(|| ArrayQueue::<u8>::new(usize::MAX)));
}

/// Three threads push, forcing if `force`, and three pop.
fn comes_out_once_and_in_order(queue: Queue<usize>, force: bool) {
    const SIDE: usize = 3;
    let total = SIDE * scaled(500);
    let (queue, out) = (&queue, &AtomicUsize::new(0));
    let produce = move |id| {
        let mut displaced = Vec::new();
        for value in (id..total).step_by(SIDE) {
            if force {
                displaced.extend(queue.force_push(value));
            } else {
                while queue.push(value).is_err() {
                    thread::yield_now();
                }
            }
        }
        out.fetch_add(displaced.len(), SeqCst);
        displaced
    };
    let consume = move || {
        let mut popped = Vec::new();
        while out.load(SeqCst) < total {
            match queue.pop() {
                Some(value) => {
                    popped.push(value);
                    out.fetch_add(1, SeqCst);
                }
                None => thread::yield_now(),
            }
        }
        popped
    };
    let lists = thread::scope(|scope| {
        let threads =
            (0..SIDE).flat_map(|id| [scope.spawn(move || produce(id)), scope.spawn(consume)]);
        Vec::from_iter(Vec::from_iter(threads).into_iter().map(|thread| thread.join().unwrap()))
    });
    for id in 0..SIDE {
        assert!(
            lists.iter().all(|list| list.iter().filter(|&value| value % SIDE == id).is_sorted())
        );
    }
    let mut all = lists.concat();
    all.sort_unstable();
    assert!(all.into_iter().eq(0..total));
}

#[test]
fn shared_queue_gives_each_value_once_and_in_order() {
    each(|queue, _| comes_out_once_and_in_order(queue, false));
}

#[test]
fn forced_pushes_lose_nothing() {
    each(|queue, _| comes_out_once_and_in_order(queue, true));
}

/// Each thread pushes before it pops, so the queue is never empty for a pop or full for a push.
#[test]
fn queue_is_never_falsely_empty_or_full() {
    each(|queue, capacity| {
        let threads = capacity.min(4);
        thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| {
                    for value in 0..scaled(5000) {
                        assert_eq!(queue.push(value), Ok(()));
                        assert!((1..=threads).contains(&queue.state().0));
                        assert!(queue.pop().is_some());
                    }
                });
            }
        });
    });
}
