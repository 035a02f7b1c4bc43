//! What the threads do. Every run checks that what came out is what went in.

use crate::support::work;
use crossbeam_utils::{Backoff, CachePadded};
use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

/// The capacity of every bounded structure, and how far a producer may run ahead on one thread.
pub const CAPACITY: usize = 1024;

/// Every run is a multiple of this many operations: enough to hide the starting of the threads.
pub const BATCH: u64 = 1 << 14;

/// Steps of work after each operation in the cells that have any.
const WORK: u32 = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    /// Each thread pushes and then pops.
    Pairs,
    /// Half the threads push and half pop. One thread alone takes turns, a capacity at a time.
    Split,
    /// Each thread adds one to a counter.
    Count,
}

/// One cell's workload.
#[derive(Clone, Copy)]
pub struct Load {
    shape: Shape,
    threads: u64,
    work: u32,
}

impl fmt::Display for Load {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shape = match self.shape {
            Shape::Pairs => "pairs",
            Shape::Split => "split",
            Shape::Count => "count",
        };
        write!(formatter, "{shape} {}t work{}", self.threads, self.work)
    }
}

/// A structure, and how to time a number of operations on a new one.
pub struct Entrant {
    pub name: &'static str,
    pub run: fn(Load, u64) -> Duration,
}

/// Structures that do the same job.
pub struct Group {
    pub name: &'static str,
    pub shapes: &'static [Shape],
    pub entrants: Vec<Entrant>,
    /// The pairs to compare, ours first.
    #[allow(dead_code, reason = "only the race compares")]
    pub ratios: &'static [(&'static str, &'static str)],
}

impl Group {
    pub fn loads(&self) -> impl Iterator<Item = Load> {
        let sizes = [0, WORK].into_iter().flat_map(|work| [1, 2, 8].map(|threads| (threads, work)));
        self.shapes.iter().flat_map(move |&shape| {
            sizes.clone().map(move |(threads, work)| Load { shape, threads, work })
        })
    }
}

/// Repeats `attempt`, with the backoff that crossbeam advises for waiting on another thread.
#[inline]
pub fn retry<R>(mut attempt: impl FnMut() -> Option<R>) -> R {
    let backoff = Backoff::new();
    loop {
        match attempt() {
            Some(output) => return output,
            None => backoff.snooze(),
        }
    }
}

/// Keeps the calling thread on one of the cores that it may use. Left to the scheduler, the two
/// threads of a short run often share a core and never collide.
#[cfg(target_os = "linux")]
fn keep_to_core(turn: usize) {
    // SAFETY: an all-zero set is valid, each core is inside it, and the size given is its own.
    unsafe {
        let mut set = std::mem::zeroed();
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&set), &mut set), 0);
        let cores = (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set));
        let core = cores.cycle().nth(turn).expect("a thread has a core");
        libc::CPU_ZERO(&mut set);
        libc::CPU_SET(core, &mut set);
        assert_eq!(libc::sched_setaffinity(0, size_of_val(&set), &set), 0);
    }
}

#[cfg(not(target_os = "linux"))]
fn keep_to_core(_: usize) {}

/// Frees the nodes that have been retired, and returns how long that took. It is
/// part of a run's cost, and would otherwise fall on the next contender.
fn collect_garbage() -> Duration {
    let start = Instant::now();
    // Enough for tens of megabytes.
    (0..128).for_each(|_| handover::__garbage::collect());
    start.elapsed()
}

/// Runs `body` on each of the load's threads. Returns the time from the first start to the last
/// finish, and the sum of what they returned.
fn timed(load: Load, body: impl Fn(u64) -> u64 + Sync) -> (Duration, u64) {
    let (ready, sum) = (AtomicU64::new(0), AtomicU64::new(0));
    let run = |index| {
        // On two cores, this gives each as many producers as consumers once there are enough.
        keep_to_core((index ^ (index / 2 % 2)) as usize);
        // A thread woken from a `Barrier` can be so late that the others have finished.
        ready.fetch_add(1, Relaxed);
        retry(|| (ready.load(Relaxed) == load.threads).then_some(()));
        let start = Instant::now();
        sum.fetch_add(body(index), Relaxed);
        (start, Instant::now())
    };
    let spans: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> =
            (0..load.threads).map(|index| scope.spawn(move || run(index))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let (starts, ends) = (spans.iter().map(|span| span.0), spans.iter().map(|span| span.1));
    (ends.max().unwrap() - starts.min().unwrap() + collect_garbage(), sum.into_inner())
}

#[inline]
fn rest(load: Load) {
    if load.work > 0 {
        work(load.work);
    }
}

/// Times `count` operations, half of them pushes. `push` and `pop` wait until they succeed.
pub fn transfer<S: Sync>(
    load: Load,
    count: u64,
    structure: S,
    push: impl Fn(&S, u64) + Sync,
    pop: impl Fn(&S) -> u64 + Sync,
) -> Duration {
    let structure = CachePadded::new(structure);
    let put = |value| {
        push(&structure, value);
        rest(load);
    };
    let take = |_| {
        let value = pop(&structure);
        rest(load);
        value
    };
    let split = load.shape == Shape::Split;
    let producers = if split { load.threads.div_ceil(2) } else { load.threads };
    let each = count / 2 / producers;
    let (took, sum) = timed(load, |index| match (split, load.threads) {
        (false, _) => (0..each).inspect(|&value| put(value)).map(take).sum(),
        (true, 1) => {
            let runs =
                (0..each).step_by(CAPACITY).map(|from| from..each.min(from + CAPACITY as u64));
            runs.inspect(|run| run.clone().for_each(put)).flatten().map(take).sum()
        }
        (true, _) if index % 2 == 0 => {
            (0..each).for_each(put);
            0
        }
        (true, _) => (0..each).map(take).sum(),
    });
    assert_eq!(sum, producers * (0..each).sum::<u64>());
    took
}

/// Times `count` increments.
pub fn increments<C: Sync>(
    load: Load,
    count: u64,
    counter: C,
    increment: impl Fn(&C) -> u64 + Sync,
) -> Duration {
    let counter = CachePadded::new(counter);
    let draws = |_| (0..count / load.threads).map(|_| increment(&counter)).inspect(|_| rest(load));
    let (took, sum) = timed(load, |index| draws(index).sum());
    assert_eq!(sum, (0..count).sum::<u64>());
    took
}
