//! The same checks of waiting, cancelling and closing on `BlockingQueue` and on every `Awaitable`.

use crate::support::allocator::measure;
use crate::support::{Task, Wakes, finish, panics, waker_fn, watchdog};
use crate::{assert_each_once, on_threads, scaled};
use handover::awaitable::{AsyncQueue, AsyncStack, Awaitable};
use handover::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use handover::queue::{ArrayQueue, BlockingQueue, SegQueue};
use handover::stack::{ArrayStack, TreiberStack};
use handover::tree::Bag;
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

/// Needs a `make(capacity)` in scope.
macro_rules! waiting_for_values {
    () => {
        #[test]
        fn dropped_pop_takes_nothing_and_passes_its_wake_up_on() {
            let queue = make(1);
            let (first, mut second) = (Task::parked(queue.pop()), Task::parked(queue.pop()));
            queue.try_push(7).unwrap();
            assert!(first.is_woken() && !second.is_woken());
            drop(first);
            assert_eq!(second.woken(), Ok(7));
        }

        #[test]
        fn two_pushes_wake_two_pops_that_have_not_been_polled() {
            let queue = make(2);
            let mut pops = [(); 3].map(|()| Task::parked(queue.pop()));
            assert_eq!((queue.try_push(1), queue.try_push(2)), (Ok(()), Ok(())));
            assert!(!pops[2].is_woken());
            assert_eq!(pops[0].woken().unwrap() + pops[1].woken().unwrap(), 3);
        }

        #[test]
        fn pop_that_succeeds_without_a_wake_up_leaves_the_line() {
            let queue = make(1);
            let (mut first, mut second) = (Task::parked(queue.pop()), Task::parked(queue.pop()));
            queue.try_push(1).unwrap();
            assert_eq!(second.ready(), Ok(1));
            assert!(first.poll().is_pending());
            queue.try_push(2).unwrap();
            assert_eq!(first.woken(), Ok(2));
        }

        #[test]
        fn robbed_pop_keeps_one_entry_and_its_latest_waker() {
            let queue = make(1);
            let mut pop = Task::parked(queue.pop());
            for value in 0..scaled(2_000) {
                queue.try_push(value).unwrap();
                assert!(pop.is_woken());
                assert_eq!(queue.try_pop(), Ok(value));
                assert!(pop.poll().is_pending());
                assert_eq!(pop.wakers_held(), 1);
            }
            let latest = Wakes::new();
            assert!(pop.poll_with(&latest.waker()).is_pending());
            queue.try_push(0).unwrap();
            assert_eq!((latest.count(), pop.is_woken(), pop.wakers_held()), (1, false, 0));
        }

        #[test]
        fn waker_that_polls_its_task_does_not_deadlock() {
            watchdog(|| {
                let queue = Arc::new(make(1));
                let (owned, got) = (Arc::clone(&queue), Arc::new(AtomicUsize::new(0)));
                let task = Arc::new(Mutex::new(Box::pin(async move { owned.pop().await })));
                let (inside, result) = (Arc::clone(&task), Arc::clone(&got));
                let waker = waker_fn(move || {
                    result.store(finish(inside.lock().unwrap().as_mut()).unwrap(), SeqCst);
                });
                let context = &mut Context::from_waker(&waker);
                assert!(task.lock().unwrap().as_mut().poll(context).is_pending());
                // Once directly, and once through a wake-up that is passed on.
                queue.try_push(7).unwrap();
                assert_eq!(got.load(SeqCst), 7);

                let ahead = Task::parked(queue.pop());
                let (owned, mut behind) = (Arc::clone(&queue), Task::parked(queue.pop()));
                let waker = waker_fn(move || {
                    assert_eq!(owned.try_pop(), Ok(8));
                    drop(Task::parked(owned.pop()));
                });
                assert!(behind.poll_with(&waker).is_pending());
                queue.try_push(8).unwrap();
                drop(ahead);
                assert_eq!(queue.try_pop(), Err(TryRecvError::Empty));
            });
        }

        #[test]
        fn closing_keeps_the_backlog_and_refuses_more() {
            let queue = make(2);
            queue.try_push(1).unwrap();
            assert!(!queue.is_closed() && queue.close() && !queue.close() && queue.is_closed());
            assert_eq!(queue.try_push(2), Err(TrySendError::Closed(2)));
            assert_eq!(finish(queue.push(3)), Err(SendError(3)));
            assert_eq!(queue.push_blocking_timeout(4, MOMENT), Err(SendTimeoutError::Closed(4)));
            assert_eq!(finish(queue.pop()), Ok(1));
            assert_eq!(queue.try_pop(), Err(TryRecvError::Closed));
            assert_eq!(queue.pop_blocking_timeout(Duration::MAX), Err(RecvTimeoutError::Closed));
        }

        #[test]
        fn closing_wakes_every_pop_although_a_waker_panics() {
            let queue = make(1);
            let mut pops = [(); 3].map(|()| Task::parked(queue.pop()));
            let waker = waker_fn(|| std::panic::resume_unwind(Box::new(())));
            assert!(pops[0].poll_with(&waker).is_pending());
            assert!(panics(|| queue.close()));
            assert_eq!([pops[1].woken(), pops[2].woken(), pops[0].ready()], [Err(RecvError); 3]);
        }

        #[test]
        #[cfg_attr(miri, ignore = "leaks on purpose")]
        fn forgotten_pop_costs_one_wake_up_at_most() {
            let queue = make(1);
            std::mem::forget(Task::parked(queue.pop()));
            queue.try_push(1).unwrap();
            assert_eq!(finish(queue.pop()), Ok(1));
            let mut next = Task::parked(queue.pop());
            queue.try_push(2).unwrap();
            assert_eq!(next.woken(), Ok(2));
        }

        #[test]
        fn memory_comes_back_after_a_crowd_of_waiters() {
            let queue = make(1);
            let ((), usage) = measure(|| {
                let crowd: Vec<_> = (0..scaled(2_000)).map(|_| Task::parked(queue.pop())).collect();
                queue.close();
                assert!(crowd.iter().all(Task::is_woken));
            });
            assert!(usage.bytes < 4096, "{usage:?}");
        }

        #[test]
        fn always_ready_task_yields() {
            let queue = make(1);
            let mut busy = Task::new(async {
                for value in 0..5_000 {
                    queue.push(value).await.unwrap();
                    assert_eq!(queue.pop().await, Ok(value));
                }
            });
            assert!(busy.poll_once().is_pending() && busy.is_woken());
            if !cfg!(miri) {
                busy.ready();
            }
        }

        #[test]
        fn threads_and_tasks_get_everything_pushed_before_a_racing_close() {
            const TOTAL: usize = scaled(10_000);
            let (mut pushed, mut popped) = watchdog(|| {
                let (queue, next) = (make(3), AtomicUsize::new(0));
                let block_on = futures::executor::block_on;
                let push = |index| {
                    let value = next.fetch_add(1, SeqCst);
                    let _ = value == TOTAL && queue.close();
                    let sent = match index {
                        0 => futures::executor::block_on(queue.push(value)),
                        _ => queue.push_blocking(value),
                    };
                    sent.ok().map(|()| value)
                };
                let lists = on_threads(6, |index| {
                    let step = || match index {
                        0..3 => push(index),
                        3 => block_on(queue.pop()).ok(),
                        _ => queue.pop_blocking().ok(),
                    };
                    std::iter::from_fn(step).collect::<Vec<_>>()
                });
                (lists[..3].concat(), lists[3..].concat())
            });
            pushed.sort_unstable();
            popped.sort_unstable();
            assert!(pushed.len() >= TOTAL - 2 && pushed == popped);
        }

        #[test]
        fn blocking_pop_times_out() {
            let (queue, start) = (make(1), std::time::Instant::now());
            assert_eq!(queue.pop_blocking_timeout(MOMENT), Err(RecvTimeoutError::Timeout));
            assert!(start.elapsed() >= MOMENT);
            let mut next = Task::parked(queue.pop());
            queue.try_push(1).unwrap();
            assert_eq!(next.woken(), Ok(1));
        }

        #[cfg(feature = "tokio")]
        #[tokio::test(start_paused = true)]
        async fn async_pop_times_out_or_gets_a_late_value() {
            let queue = make(1);
            assert_eq!(queue.pop_timeout(MOMENT).await, Err(RecvTimeoutError::Timeout));
            let late = async {
                tokio::time::sleep(MOMENT).await;
                queue.push_timeout(1, Duration::MAX).await
            };
            assert_eq!(tokio::join!(queue.pop_timeout(Duration::MAX), late), (Ok(1), Ok(())));
        }
    };
}

/// Needs a `make(capacity)` in scope that keeps to its capacity.
macro_rules! waiting_for_room {
    () => {
        #[test]
        fn dropped_push_adds_nothing_and_passes_its_wake_up_on() {
            let queue = make(1);
            queue.try_push(0).unwrap();
            assert_eq!(queue.try_push(9), Err(TrySendError::Full(9)));
            let (first, mut second) = (Task::parked(queue.push(1)), Task::parked(queue.push(2)));
            assert_eq!(queue.try_pop(), Ok(0));
            drop(first);
            assert_eq!(second.woken(), Ok(()));
            assert_eq!((queue.try_pop(), queue.try_pop()), (Ok(2), Err(TryRecvError::Empty)));
        }

        #[test]
        fn push_gets_its_value_back_from_a_timeout_or_a_close() {
            let queue = make(1);
            queue.try_push(0).unwrap();
            assert_eq!(queue.push_blocking_timeout(1, MOMENT), Err(SendTimeoutError::Timeout(1)));
            let mut parked = Task::parked(queue.push(2));
            queue.close();
            assert!(parked.is_woken());
            assert_eq!(parked.poll(), Poll::Ready(Err(SendError(2))));
        }

        #[test]
        fn no_wake_up_is_lost_in_lockstep() {
            const EACH: usize = scaled(3_000);
            let received = watchdog(|| {
                let queue = make(1);
                on_threads(4, |index| {
                    let step = |value| match index {
                        0 | 1 => queue.push_blocking(value).map(|()| None).unwrap(),
                        _ => queue.pop_blocking().ok(),
                    };
                    (index * EACH..).take(EACH).filter_map(step).collect::<Vec<_>>()
                })
            });
            assert_each_once(received.concat(), 2 * EACH);
        }

        #[cfg(feature = "tokio")]
        #[tokio::test(start_paused = true)]
        async fn async_push_times_out_with_its_value() {
            let queue = make(1);
            assert_eq!(queue.push_timeout(0, MOMENT).await, Ok(()));
            assert_eq!(queue.push_timeout(1, MOMENT).await, Err(SendTimeoutError::Timeout(1)));
        }
    };
}

macro_rules! suites {
    ($($name:ident: $kind:ty = |$capacity:pat_param| $make:expr $(, $more:ident)?;)+) => {$(
        mod $name {
            use super::*;

            fn make($capacity: usize) -> $kind {
                $make
            }

            waiting_for_values!();
            $($more!();)?
        }
    )+};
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
