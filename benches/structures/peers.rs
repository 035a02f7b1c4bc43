//! Who races whom, and the baselines that are written here.

use crate::workload::{CAPACITY, Entrant, Group, Shape, increments, retry, transfer};
use handover::awaitable::{AsyncQueue, Awaitable};
use handover::queue::{ArrayQueue, BlockingQueue, MsQueue, SegQueue};
use handover::stack::{ArrayStack, EliminationStack, TreiberStack};
use handover::tree::{Bag, CombiningCounter, DiffractingCounter};
use std::cell::UnsafeCell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Condvar, Mutex};

/// A `Vec` behind a test-and-set lock, with exponential backoff that ends in yielding.
#[derive(Default)]
struct SpinStack {
    locked: AtomicBool,
    values: UnsafeCell<Vec<u64>>,
}

// SAFETY: the lock gives the values to one thread at a time.
unsafe impl Sync for SpinStack {}

impl SpinStack {
    #[inline]
    fn with<R>(&self, action: impl FnOnce(&mut Vec<u64>) -> R) -> R {
        // Acquire pairs with the Release below.
        retry(|| (!self.locked.swap(true, Acquire)).then_some(()));
        // SAFETY: this thread holds the lock.
        let output = action(unsafe { &mut *self.values.get() });
        self.locked.store(false, Release);
        output
    }
}

#[derive(Default)]
struct Monitored {
    values: VecDeque<u64>,
    /// Threads waiting for room, and for a value.
    waiting: [usize; 2],
}

/// A bounded `Mutex<VecDeque>` with two `Condvar`s. The textbook one notifies after every call,
/// which is a system call each time. One that `COUNTS` its waiters notifies only if there are any.
#[derive(Default)]
struct Monitor<const COUNTS: bool> {
    state: Mutex<Monitored>,
    changed: [Condvar; 2],
}

impl<const COUNTS: bool> Monitor<COUNTS> {
    /// Waits on `side` while the length is `blocked_at`, acts, and tells the other side.
    #[inline]
    fn call<R>(
        &self,
        side: usize,
        blocked_at: usize,
        act: impl FnOnce(&mut VecDeque<u64>) -> R,
    ) -> R {
        let mut state = self.state.lock().unwrap();
        while state.values.len() == blocked_at {
            state.waiting[side] += 1;
            state = self.changed[side].wait(state).unwrap();
            state.waiting[side] -= 1;
        }
        let (output, awaited) = (act(&mut state.values), state.waiting[1 - side] > 0);
        drop(state);
        if awaited || !COUNTS {
            self.changed[1 - side].notify_one();
        }
        output
    }

    fn put(&self, value: u64) {
        self.call(0, CAPACITY, |values| values.push_back(value));
    }

    fn take(&self) -> u64 {
        self.call(1, 0, |values| values.pop_front().unwrap())
    }
}

macro_rules! entrant {
    ($name:literal, unbounded $make:expr) => {
        entrant!($name, $make, |it, value| it.push(value), |it| retry(|| it.pop()))
    };
    ($name:literal, bounded $make:expr) => {
        entrant!($name, $make, |it, value| retry(|| it.push(value).ok()), |it| retry(|| it.pop()))
    };
    ($name:literal, counter $make:expr, $increment:expr) => {
        Entrant { name: $name, run: |load, count| increments(load, count, $make, $increment) }
    };
    ($name:literal, $make:expr, $push:expr, $pop:expr) => {
        Entrant { name: $name, run: |load, count| transfer(load, count, $make, $push, $pop) }
    };
}

pub fn groups() -> Vec<Group> {
    let shapes = &[Shape::Pairs, Shape::Split];
    let unbounded = vec![
        entrant!("SegQueue", unbounded SegQueue::new()),
        entrant!("crossbeam", unbounded crossbeam_queue::SegQueue::new()),
        entrant!("MsQueue", unbounded MsQueue::new()),
        entrant!("Bag", unbounded Bag::with_width(4)),
        entrant!(
            "mutex",
            Mutex::new(VecDeque::new()),
            |queue, value| queue.lock().unwrap().push_back(value),
            |queue| retry(|| queue.lock().unwrap().pop_front())
        ),
    ];
    let bounded = vec![
        entrant!("ArrayQueue", bounded ArrayQueue::new(CAPACITY)),
        entrant!("crossbeam", bounded crossbeam_queue::ArrayQueue::new(CAPACITY)),
    ];
    let stacks = vec![
        entrant!("Treiber", unbounded TreiberStack::new()),
        entrant!("Elimination", unbounded EliminationStack::new()),
        entrant!("Array", bounded ArrayStack::new(CAPACITY)),
        entrant!(
            "mutex",
            Mutex::new(Vec::new()),
            |stack, value| stack.lock().unwrap().push(value),
            |stack| retry(|| stack.lock().unwrap().pop())
        ),
        entrant!(
            "spin",
            SpinStack::default(),
            |stack, value| stack.with(|values| values.push(value)),
            |stack| retry(|| stack.with(Vec::pop))
        ),
    ];
    let blocking = vec![
        entrant!(
            "BlockingQueue",
            BlockingQueue::bounded(CAPACITY),
            |queue, value| queue.put_blocking(value).unwrap(),
            |queue| queue.take_blocking().unwrap()
        ),
        entrant!("condvars", Monitor::<false>::default(), Monitor::put, Monitor::take),
        entrant!("counted", Monitor::<true>::default(), Monitor::put, Monitor::take),
        entrant!(
            "AwaitableArray",
            Awaitable::from(ArrayQueue::new(CAPACITY)),
            |queue, value| queue.push_blocking(value).unwrap(),
            |queue| queue.pop_blocking().unwrap()
        ),
        entrant!(
            "AsyncQueue",
            AsyncQueue::default(),
            |queue, value| queue.push_blocking(value).unwrap(),
            |queue| queue.pop_blocking().unwrap()
        ),
    ];
    let counters = vec![
        entrant!("Combining", counter CombiningCounter::new(4), |count| count.fetch_add(1)),
        entrant!("Diffracting", counter DiffractingCounter::new(4), |count| count.fetch_increment()),
        entrant!("CAS", counter AtomicU64::new(0), |count| {
            count.fetch_update(AcqRel, Acquire, |count| Some(count + 1)).unwrap()
        }),
        entrant!("fetch_add", counter AtomicU64::new(0), |count| count.fetch_add(1, AcqRel)),
    ];
    vec![
        Group { name: "list", shapes, entrants: unbounded, ratios: &[("SegQueue", "crossbeam")] },
        Group { name: "ring", shapes, entrants: bounded, ratios: &[("ArrayQueue", "crossbeam")] },
        Group {
            name: "stack",
            shapes,
            entrants: stacks,
            ratios: &[("Elimination", "Treiber"), ("Elimination", "mutex"), ("Array", "mutex")],
        },
        Group {
            name: "blocking",
            shapes,
            entrants: blocking,
            ratios: &[("BlockingQueue", "condvars"), ("BlockingQueue", "counted")],
        },
        Group {
            name: "counter",
            shapes: &[Shape::Count],
            entrants: counters,
            ratios: &[("Combining", "fetch_add"), ("Diffracting", "fetch_add")],
        },
    ]
}
