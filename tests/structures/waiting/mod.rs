//! The same checks of waiting, cancelling and closing on `BlockingQueue` and on every `Awaitable`.

#[macro_use]
mod neighbour;
#[macro_use]
mod room;
#[macro_use]
mod values;

use crate::support::allocator::measure;
use crate::support::{OnDrop, Task, Wakes, finish, panics, waker_fn, watchdog};
use crate::{assert_each_once, on_threads, scaled};
use handover::awaitable::{AsyncQueue, AsyncStack, Awaitable};
use handover::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use handover::queue::{ArrayQueue, BlockingQueue, SegQueue};
use handover::stack::{ArrayStack, TreiberStack};
use handover::tree::Bag;
use neighbour::{assert_gets_a_turn, assert_yields};
use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};
use std::time::Duration;

const MOMENT: Duration = Duration::from_millis(2);

/// Gives a `BlockingQueue` the names that `Awaitable` uses.
struct TwoLock(BlockingQueue<usize>);

macro_rules! rename {
    ($($name:ident = $call:ident($($argument:ident: $kind:ty),*) -> $output:ty;)+) => {
        impl TwoLock {$(
            fn $name(&self, $($argument: $kind),*) -> $output {
                self.0.$call($($argument),*)
            }
        )+}
    };
}

rename! {
    try_push = try_put(value: usize) -> Result<(), TrySendError<usize>>;
    push = put(value: usize) -> impl Future<Output = Result<(), SendError<usize>>>;
    push_blocking = put_blocking(value: usize) -> Result<(), SendError<usize>>;
    push_blocking_timeout =
        put_blocking_timeout(value: usize, timeout: Duration) -> Result<(), SendTimeoutError<usize>>;
    try_pop = try_take() -> Result<usize, TryRecvError>;
    pop = take() -> impl Future<Output = Result<usize, RecvError>>;
    pop_blocking = take_blocking() -> Result<usize, RecvError>;
    pop_blocking_timeout =
        take_blocking_timeout(timeout: Duration) -> Result<usize, RecvTimeoutError>;
    close = close() -> bool;
    is_closed = is_closed() -> bool;
}

#[cfg(feature = "tokio")]
rename! {
    push_timeout = put_timeout(value: usize, timeout: Duration)
        -> impl Future<Output = Result<(), SendTimeoutError<usize>>>;
    pop_timeout =
        take_timeout(timeout: Duration) -> impl Future<Output = Result<usize, RecvTimeoutError>>;
}

macro_rules! suites {
    ($($name:ident: $kind:ty = |$capacity:pat_param| $make:expr $(, $more:ident)?;)+) => {$(
        mod $name {
            use super::*;

            fn make($capacity: usize) -> $kind {
                $make
            }

            waiting_for_values!();
            good_neighbour!();
            $($more!();)?
        }
    )+};
}

#[test]
fn huge_and_empty_values_go_through_the_waiting_calls() {
    fn check<T: Copy + PartialEq>(value: T) {
        let (two_lock, ring) = (BlockingQueue::bounded(1), Awaitable::from(ArrayStack::new(1)));
        assert!(finish(two_lock.put(value)).is_ok() && finish(ring.push(value)).is_ok());
        assert!(two_lock.put_blocking_timeout(value, MOMENT).is_err());
        assert!(ring.push_blocking_timeout(value, MOMENT).is_err());
        assert!(finish(two_lock.take()) == Ok(value) && ring.pop_blocking() == Ok(value));
    }
    watchdog(|| (check([7u8; 32 << 10]), check(())));
}

suites! {
    bounded_blocking_queue: TwoLock = |n| TwoLock(BlockingQueue::bounded(n)), waiting_for_room;
    unbounded_blocking_queue: TwoLock = |_| TwoLock(BlockingQueue::unbounded());
    array_queue: Awaitable<ArrayQueue<usize>> = |n| ArrayQueue::new(n).into(), waiting_for_room;
    array_stack: Awaitable<ArrayStack<usize>> = |n| ArrayStack::new(n).into(), waiting_for_room;
    async_queue: AsyncQueue<usize> = |_| AsyncQueue::default();
    async_stack: AsyncStack<usize> = |_| AsyncStack::default();
    seg_queue: Awaitable<SegQueue<usize>> = |_| Awaitable::default();
    treiber_stack: Awaitable<TreiberStack<usize>> = |_| Awaitable::default();
    bag: Awaitable<Bag<usize>> = |_| Bag::with_width(4).into();
}
