//! What the linked structures allocate and keep.

use crate::alone;
use crate::support::allocator::{measure, process};
use handover::awaitable::{AsyncQueue, AsyncStack, Awaitable, Structure};
use handover::queue::MsQueue;
use handover::stack::TreiberStack;
use handover::tree::Bag;
use std::thread;

const BUDGET: isize = 256 << 10;

#[track_caller]
fn assert_burst_leaves_little<C: Structure<Item: Copy>>(queue: Awaitable<C>, value: C::Item) {
    let count = (4 << 20) / size_of_val(&value).max(16);
    let ((), usage) = measure(|| {
        (0..count).for_each(|_| assert!(queue.try_push(value).is_ok()));
        assert_eq!(std::iter::from_fn(|| queue.try_pop().ok()).count(), count);
    });
    assert!(usage.bytes < BUDGET, "{usage:?}");
}

#[test]
fn memory_comes_back_after_a_burst() {
    alone(|| {
        assert_burst_leaves_little(AsyncQueue::default(), 7u64);
        assert_burst_leaves_little(AsyncStack::default(), [7u64; 7]);
        assert_burst_leaves_little(AsyncQueue::default(), [7u64; 32]);
        assert_burst_leaves_little(Bag::with_width(2).into(), 7u64);
    });
}

#[test]
#[cfg_attr(crossbeam_sanitize, ignore = "nodes are not reused in this build")]
fn steady_traffic_reuses_its_nodes() {
    alone(|| {
        let (queue, stack) = (MsQueue::new(), TreiberStack::new());
        let traffic = || {
            for value in 0..20_000 {
                queue.push(value);
                stack.push(queue.pop().unwrap());
                assert_eq!(stack.pop(), Some(value));
            }
        };
        traffic();
        let ((), usage) = measure(traffic);
        assert!(usage.allocations < 4_000, "{usage:?} for 40,000 nodes");
    });
}

#[test]
fn threads_that_exit_leave_no_nodes_behind() {
    alone(|| {
        let before = process();
        for _ in 0..300 {
            let stack = TreiberStack::from_iter([[7u64; 7]; 100]);
            assert_eq!(thread::spawn(|| stack.into_iter().count()).join().unwrap(), 100);
        }
        let usage = process() - before;
        assert!(usage.bytes < BUDGET, "{usage:?}");
    });
}
