//! What the channels and structures allocate, under a counting allocator.
//!
//! Every test runs through [`alone`], because a thread that is pinned in one test would hold up
//! the reclamation that another is measuring.

#[path = "../channel/flavour.rs"]
#[allow(dead_code, reason = "these tests use fewer flavours")]
mod flavour;
#[path = "../support/mod.rs"]
mod support;

mod bursts;
mod pool;
mod steady;
mod structures;

use support::allocator::{self, Counting};

#[global_allocator]
static ALLOCATOR: Counting = Counting;

const KIB: isize = 1024;

/// Runs `test` with no other test running, on a thread that ends before the next one starts.
fn alone(test: impl FnOnce() + Send + 'static) {
    let _turn = allocator::alone();
    support::watchdog(test);
}

/// Frees every retired block and node, as later traffic on any structure would.
///
/// Each round retires something, which leaves crossbeam-epoch with the same number of its own 2 KiB
/// bags every time.
fn collect_garbage() {
    let stack = handover::stack::TreiberStack::new();
    for _ in 0..64 {
        stack.push([0u8; 100]);
        stack.pop();
        handover::__garbage::collect();
    }
}

/// The bytes that this thread has allocated and not freed since the gauge was made.
struct Gauge(allocator::Usage);

impl Gauge {
    fn new() -> Self {
        collect_garbage();
        Self(allocator::this_thread())
    }

    /// With whatever is still waiting for its epoch to end.
    fn held(&self) -> isize {
        (allocator::this_thread() - self.0).bytes
    }

    /// Once nothing is waiting for its epoch to end.
    fn settled(&self) -> isize {
        collect_garbage();
        self.held()
    }
}
