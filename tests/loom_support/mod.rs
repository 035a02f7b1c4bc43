//! Scaffolding shared by the loom models.

#![allow(dead_code, reason = "each test crate uses only a part")]

use loom::sync::Notify;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::io::Write;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll, Wake, Waker};

/// Explores every schedule of `body` with at most `preemptions`, or `LOOM_MAX_PREEMPTIONS` if set.
pub fn model(preemptions: usize, body: impl Fn() + Send + Sync + 'static) {
    model_up_to(None, preemptions, body);
}

/// Like [`model`], but stops after `most` executions, unless `LOOM_MAX_PERMUTATIONS` is set.
pub fn model_up_to(
    most: Option<usize>,
    preemptions: usize,
    body: impl Fn() + Send + Sync + 'static,
) {
    exit_on_panic();
    let mut builder = loom::model::Builder::new();
    builder.max_permutations = builder.max_permutations.or(most);
    // loom looks at that limit only at a checkpoint.
    builder.checkpoint_interval = 500;
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 5000;
    let executions = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&executions);
    builder.check(move || {
        counter.fetch_add(1, Relaxed);
        // The first pin makes the collector, which would order the threads if it came in a race.
        assert!(handover::queue::DualQueue::<()>::new().try_take().is_err());
        body();
    });
    println!("{executions:?} executions");
}

/// Ends the process at the first failure. Unwinding would run destructors against a model that loom
/// has given up on, and one that carries on past panics would never finish.
fn exit_on_panic() {
    std::panic::set_hook(Box::new(|panic| {
        // loom ends each of its coroutines with a panic that has no message.
        if panic.payload_as_str().is_none() {
            return;
        }
        let thread = std::thread::current();
        // Written directly, because captured output would be lost.
        let _ = writeln!(std::io::stderr(), "{} {panic}", thread.name().unwrap_or("a model"));
        std::process::exit(101);
    }));
}

/// Runs `there` on a new thread and `here` on this one.
///
/// Both borrow, so that what they share is freed after the join: loom does not see the ordering
/// that `std`'s `Arc` gives to the last handle's drop.
pub fn race<A: 'static, B>(there: impl FnOnce() -> A + Send, here: impl FnOnce() -> B) -> (A, B) {
    let there: Box<dyn FnOnce() -> A + '_> = Box::new(there);
    // SAFETY: only the lifetime changes. The thread is joined below, and if `here` panics first,
    // the process ends.
    let there: Box<dyn FnOnce() -> A + 'static> = unsafe { std::mem::transmute(there) };
    let thread = loom::thread::spawn(there);
    let output = here();
    (thread.join().unwrap(), output)
}

/// [`race`], on three threads.
pub fn race3<A: 'static, B: 'static, C>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
    here: impl FnOnce() -> C,
) -> (A, B, C) {
    let (first, (second, here)) = race(first, || race(second, here));
    (first, second, here)
}

/// Runs a future as an executor would. Unlike loom's own, it does not make the cloning and dropping
/// of a waker into steps, which would add schedules and orderings.
pub fn block_on<F: IntoFuture>(future: F) -> F::Output {
    struct Bell(Notify);

    impl Wake for Bell {
        fn wake(self: Arc<Self>) {
            self.0.notify();
        }
    }

    let bell = Arc::new(Bell(Notify::new()));
    let waker = Waker::from(Arc::clone(&bell));
    let mut future = pin!(future.into_future());
    loop {
        match future.as_mut().poll(&mut Context::from_waker(&waker)) {
            Poll::Ready(output) => return output,
            Poll::Pending => bell.0.wait(),
        }
    }
}

/// Overwrites what it frees. A loom atomic or cell is an index into loom's tables, so touching one
/// in a freed node fails with an index out of bounds.
///
/// It also holds small blocks back for longer than an execution lasts. Whether a swap on a pointer
/// succeeds would otherwise depend on the allocator, and loom could not replay a schedule.
struct Scribbler;

/// The most bytes in a block that is held back.
const SMALL: usize = 4096;

/// How many blocks each real thread holds back. It leaks them when it ends.
const HELD: usize = 2048;

thread_local! {
    static QUARANTINE: [Cell<Option<(*mut u8, Layout)>>; HELD] = const { [const { Cell::new(None) }; HELD] };
    static OLDEST: Cell<usize> = const { Cell::new(0) };
}

#[global_allocator]
static ALLOCATOR: Scribbler = Scribbler;

// SAFETY: the system allocator does the work.
unsafe impl GlobalAlloc for Scribbler {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        let mut block = Some((memory, layout));
        if layout.size() <= SMALL {
            // SAFETY: the caller has given the memory up, and it is still allocated.
            unsafe { memory.write_bytes(0xdd, layout.size()) };
            let oldest = OLDEST.replace((OLDEST.get() + 1) % HELD);
            block = QUARANTINE.with(|held| held[oldest].replace(block));
        }
        if let Some((memory, layout)) = block {
            // SAFETY: the block came from `alloc` with this layout, and is freed only here.
            unsafe { System.dealloc(memory, layout) };
        }
    }
}
