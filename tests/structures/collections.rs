//! The same checks on every structure that holds values, through calls that do not wait.

use crate::support::allocator::measure;
use crate::support::{Drops, OnDrop, Rng, panics, watchdog};
use crate::{assert_each_once, on_threads, scaled};
use handover::awaitable::Structure;
use handover::queue::{BlockingQueue, MsQueue};
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::Bag;
use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::thread;

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Oldest,
    Newest,
    Any,
}

struct TwoLock<T>(BlockingQueue<T>);

impl<T> Structure for TwoLock<T> {
    type Item = T;

    fn try_push(&self, value: T) -> Result<(), T> {
        self.0.try_put(value).map_err(|error| error.into_inner())
    }

    fn try_pop(&self) -> Option<T> {
        self.0.try_take().ok()
    }

    fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Runs seeded calls on `structure` and on a `VecDeque`, in waves that fill and drain them.
fn compare(structure: impl Structure<Item = usize>, order: Order, capacity: usize) {
    let (mut rng, mut model) = (Rng::new(capacity as u64), VecDeque::new());
    for step in 0..scaled(6_000) {
        if rng.one_in(4) == (step / 700 % 2 == 1) {
            let fits = model.len() < capacity;
            assert_eq!(structure.try_push(step), if fits { Ok(()) } else { Err(step) });
            model.extend(fits.then_some(step));
        } else {
            let popped = structure.try_pop();
            let expected = match order {
                Order::Oldest => model.pop_front(),
                Order::Newest => model.pop_back(),
                Order::Any => {
                    let index = model.iter().position(|&value| Some(value) == popped);
                    model.remove(index.unwrap_or(0))
                }
            };
            assert_eq!(popped, expected, "at step {step}");
        }
        assert_eq!(structure.is_empty(), model.is_empty());
    }
}

fn push<C: Structure>(structure: &C, mut value: C::Item) {
    while let Err(back) = structure.try_push(value) {
        value = back;
        thread::yield_now();
    }
}

/// Four producers and four consumers.
fn hand_over(structure: impl Structure<Item = Box<usize>> + Sync, order: Order) {
    const EACH: usize = scaled(20_000);
    let received = on_threads(8, |index| {
        if index < 4 {
            (index * EACH..).take(EACH).for_each(|value| push(&structure, Box::new(value)));
            return Vec::new();
        }
        let pops = std::iter::repeat_with(|| structure.try_pop());
        let pops = pops.inspect(|popped| popped.is_none().then(thread::yield_now).unwrap_or(()));
        pops.flatten().take(EACH).map(|value| *value).collect()
    });
    for values in received.iter().filter(|_| order == Order::Oldest) {
        for producer in 0..4 {
            assert!(values.iter().filter(|&value| value / EACH == producer).is_sorted());
        }
    }
    assert_each_once(received.concat(), 4 * EACH);
    assert!(structure.is_empty());
}

/// Each thread pushes before it pops, so the structure is never truly empty, or full, for it.
fn push_then_pop(structure: impl Structure<Item = usize> + Sync) {
    const EACH: usize = scaled(30_000);
    let received = on_threads(4, |index| {
        let pair = |value| {
            assert_eq!(structure.try_push(value), Ok(()));
            structure.try_pop().expect("a finished push is outstanding")
        };
        (index * EACH..).take(EACH).map(pair).collect::<Vec<_>>()
    });
    assert_each_once(received.concat(), 4 * EACH);
}

macro_rules! suite {
    ($($name:ident: $order:ident, |$capacity:pat_param| $make:expr;)+) => {$(
        mod $name {
            use super::*;

            fn make<T>($capacity: usize) -> impl Structure<Item = T> {
                $make
            }

            #[test]
            fn behaves_like_its_model() {
                let probe = make(1);
                let bounded = probe.try_push(0).and(probe.try_push(1)).is_err();
                for capacity in [1, 2, 3, 4, 255, 256] {
                    let bound = if bounded { capacity } else { usize::MAX - capacity };
                    compare(make(capacity), Order::$order, bound);
                }
            }

            #[test]
            fn every_value_crosses_threads_once() {
                watchdog(|| hand_over(make(512), Order::$order));
            }

            #[test]
            fn is_never_falsely_empty_or_full() {
                watchdog(|| push_then_pop(make(4)));
            }

            #[test]
            fn drops_each_value_once_and_at_once_despite_panics() {
                let (structure, drops) = (make(8), Drops::new());
                push(&structure, drops.track());
                drop(structure.try_pop());
                assert_eq!(drops.count(), 1);
                for value in [drops.track(), drops.panicking(), drops.panicking(), drops.track()] {
                    push(&structure, value);
                }
                assert!(panics(|| drop(structure)));
                drops.assert_each_dropped_once();
            }

            #[test]
            fn holds_empty_huge_aligned_and_borrowed_values() {
                #[derive(Clone, Copy, PartialEq)]
                #[repr(align(256))]
                struct Aligned(u8);
                fn check<T: Copy + PartialEq>(value: T) {
                    let structure = make(6);
                    (0..6).for_each(|_| push(&structure, value));
                    assert!((0..6).all(|_| structure.try_pop() == Some(value)));
                    assert!(structure.try_pop().is_none());
                }
                watchdog(|| {
                    check(());
                    check(None::<&u8>);
                    check((7u128, [7u8; 30]));
                    check([7u8; 32 << 10]);
                    check(Aligned(7));
                    check(String::from("borrowed").as_str());
                });
            }

            #[test]
            fn works_in_a_thread_locals_destructor() {
                thread_local!(static LAST: Cell<Option<OnDrop>> = const { Cell::new(None) });
                let structure = Arc::new(make(2));
                let (early, late) = (Arc::clone(&structure), Arc::clone(&structure));
                let thread = thread::spawn(move || {
                    LAST.set(Some(OnDrop::new(move || push(&*late, late.try_pop().unwrap() + 1))));
                    push(&*early, 0);
                    push(&*early, early.try_pop().unwrap() + 1);
                });
                thread.join().unwrap();
                assert_eq!(structure.try_pop(), Some(2));
            }
        }
    )+};
}

suite! {
    ms_queue: Oldest, |_| MsQueue::new();
    bounded_blocking_queue: Oldest, |capacity| TwoLock(BlockingQueue::bounded(capacity));
    unbounded_blocking_queue: Oldest, |_| TwoLock(BlockingQueue::unbounded());
    treiber_stack: Newest, |_| TreiberStack::new();
    elimination_stack: Newest, |_| EliminationStack::new();
    array_stack: Newest, |capacity| ArrayStack::new(capacity);
    narrow_bag: Any, |_| Bag::with_width(2);
    wide_bag: Any, |_| Bag::with_width(8);
}

#[test]
fn array_stack_never_allocates_after_new() {
    let stack = ArrayStack::new(100);
    let ((), usage) = measure(|| {
        for _ in 0..10 {
            while stack.push(7).is_ok() {}
            assert!(stack.is_full());
            assert_eq!(std::iter::from_fn(|| stack.pop()).count(), stack.capacity());
        }
    });
    assert_eq!(usage.allocations, 0);
}

#[test]
fn blocking_queue_gives_its_memory_back() {
    let (queue, idle) = measure(BlockingQueue::unbounded);
    assert!(idle.bytes < 1024, "{idle:?}");
    let ((), burst) = measure(|| {
        for value in 0..scaled(100_000) {
            queue.try_put(value).unwrap();
            assert_eq!(queue.len(), value + 1);
        }
        for left in (0..scaled(100_000)).rev() {
            queue.try_take().unwrap();
            assert_eq!((queue.len(), queue.is_empty()), (left, left == 0));
        }
    });
    assert!(burst.bytes < 2048, "{burst:?}");
    let ((), end) = measure(|| drop(queue));
    assert_eq!(idle.bytes + burst.bytes + end.bytes, 0);
}
