//! The structures that wait on event-listener. A lost wake-up shows as a deadlock, or as a task that
//! was not woken.

use crate::loom_support::{block_on, model, race};
use crate::reaching;
use crate::support::{Drops, Task};
use futures_core::Stream;
use handover::awaitable::{AsyncQueue, Awaitable, Structure};
use handover::channel::RecvError;
use handover::queue::{ArrayQueue, BlockingQueue};
use handover::rare::Path;
use handover::stack::ArrayStack;
use loom::sync::atomic::AtomicU8;
use std::future::poll_fn;
use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// A user's structure, for one value other than zero, that orders nothing. Only `Awaitable`'s own
/// fences can keep a wake-up from being lost.
#[derive(Default)]
struct Pigeonhole(AtomicU8);

impl Structure for Pigeonhole {
    type Item = u8;

    fn try_push(&self, value: u8) -> Result<(), u8> {
        let fill = |held| (held == 0).then_some(value);
        self.0.fetch_update(Relaxed, Relaxed, fill).map(drop).map_err(|_| value)
    }

    fn try_pop(&self) -> Option<u8> {
        self.0.fetch_update(Relaxed, Relaxed, |held| (held != 0).then_some(0)).ok()
    }

    fn is_empty(&self) -> bool {
        self.0.load(Relaxed) == 0
    }
}

/// The races of a structure that `$make` builds with room for one value.
macro_rules! races {
    ($module:ident, $make:expr, [$try_put:ident, $put:ident, $put_blocking:ident],
     [$try_take:ident, $take:ident, $take_blocking:ident, $take_timeout:ident]) => {
        mod $module {
            use super::*;

            #[test]
            fn a_take_that_is_parking_is_woken() {
                model(3, || {
                    let queue = $make;
                    let outcome = race(|| queue.$try_put(7), || block_on(queue.$take()));
                    assert_eq!(outcome, (Ok(()), Ok(7)));
                });
            }

            #[test]
            fn a_put_that_is_parking_is_woken() {
                model(3, || {
                    let queue = $make;
                    queue.$try_put(1).unwrap();
                    let outcome = race(|| queue.$try_take(), || block_on(queue.$put(2)));
                    assert_eq!((outcome, queue.$try_take()), ((Ok(1), Ok(())), Ok(2)));
                });
            }

            #[test]
            fn threads_take_turns() {
                model(1, || {
                    let queue = $make;
                    let put = || [1, 2].map(|value| queue.$put_blocking(value));
                    let take = || [queue.$take_blocking(), queue.$take_blocking()];
                    assert_eq!(race(put, take), ([Ok(()); 2], [Ok(1), Ok(2)]));
                });
            }

            #[test]
            fn a_dropped_take_passes_its_wake_up_on() {
                reaching(Path::PassedWakeUp, || {
                    model(3, || {
                        let queue = $make;
                        let [first, mut second] = [(); 2].map(|()| Task::parked(queue.$take()));
                        race(|| queue.$try_put(7).unwrap(), || drop(first));
                        assert_eq!(second.woken(), Ok(7));
                    });
                });
            }

            #[test]
            fn a_take_that_times_out_leaves_the_value_to_a_parked_one() {
                model(2, || {
                    let queue = $make;
                    let mut parked = Task::parked(queue.$take());
                    let timed = || queue.$take_timeout(Duration::ZERO);
                    if race(|| queue.$try_put(7).unwrap(), timed).1.is_ok() {
                        assert!(parked.poll().is_pending());
                        queue.$try_put(7).unwrap();
                    }
                    assert_eq!(parked.woken(), Ok(7));
                });
            }

            #[test]
            fn a_put_that_races_a_close_is_taken_or_returned() {
                model(2, || {
                    let queue = $make;
                    let close_and_take = || {
                        queue.close();
                        queue.$take_blocking()
                    };
                    let (put, taken) = race(|| queue.$try_put(7), close_and_take);
                    assert_eq!(taken.ok(), put.ok().map(|()| 7));
                });
            }

            #[test]
            fn closing_wakes_a_take_that_is_parking() {
                model(3, || {
                    let queue = $make;
                    let taken: Result<u8, _> = race(|| queue.close(), || queue.$take_blocking()).1;
                    assert_eq!(taken, Err(RecvError));
                });
            }

            #[test]
            fn closing_wakes_a_put_that_is_parking() {
                model(2, || {
                    let queue = $make;
                    queue.$try_put(1).unwrap();
                    assert!(race(|| queue.close(), || queue.$put_blocking(2)).1.is_err());
                });
            }
        }
    };
    ($module:ident, awaitable $structure:expr) => {
        races!(
            $module,
            Awaitable::from($structure),
            [try_push, push, push_blocking],
            [try_pop, pop, pop_blocking, pop_blocking_timeout]
        );
    };
}

races!(
    blocking_queue,
    BlockingQueue::bounded(1),
    [try_put, put, put_blocking],
    [try_take, take, take_blocking, take_blocking_timeout]
);
races!(awaitable_pigeonhole, awaitable Pigeonhole::default());
races!(awaitable_array_stack, awaitable ArrayStack::new(1));

#[test]
fn a_blocking_queue_frees_blocks_behind_its_putters() {
    model(3, || {
        let queue = BlockingQueue::unbounded();
        let put = || (1..=3).for_each(|value| queue.try_put(value).unwrap());
        let ((), early) = race(put, || [queue.try_take(), queue.try_take()]);
        let late = std::iter::from_fn(|| queue.try_take().ok());
        assert!(early.into_iter().flatten().chain(late).eq(1..=3));
    });
}

#[test]
fn two_puts_do_not_share_the_last_room_of_a_blocking_queue() {
    model(3, || {
        let (drops, queue) = (Drops::new(), BlockingQueue::bounded(1));
        let put = || queue.try_put(drops.track()).is_ok();
        let (there, here) = race(put, put);
        assert_eq!((there != here, queue.len()), (true, 1));
        drop(queue);
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_stream_gets_the_last_value_and_then_ends() {
    model(2, || {
        let queue = AsyncQueue::default();
        let mut stream = pin!(queue.stream());
        let mut next = || block_on(poll_fn(|context| stream.as_mut().poll_next(context)));
        let push_and_close = || {
            queue.try_push(7).unwrap();
            queue.close();
        };
        assert_eq!(race(push_and_close, || [next(), next()]).1, [Some(7), None]);
    });
}

#[test]
fn an_abandoned_stream_swallows_no_wake_up() {
    model(2, || {
        let queue = Awaitable::from(ArrayQueue::new(1));
        let mut stream = pin!(queue.stream());
        drop(Task::parked(poll_fn(|context| stream.as_mut().poll_next(context))));
        assert_eq!(race(|| queue.try_push(7), || queue.pop_blocking()), (Ok(()), Ok(7)));
    });
}
