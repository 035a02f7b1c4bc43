//! The structures in which two parties meet. The rendezvous channel's models cover the rest of
//! `DualQueue`, which it is built on.
//!
//! loom has no clock, so a timeout here is zero: it expires as soon as the call would sleep.

use crate::loom_support::{block_on, model, race, race3};
use crate::reaching;
use crate::support::{Drops, Task};
use handover::exchanger::Exchanger;
use handover::queue::DualQueue;
use handover::rare::Path;
use std::time::Duration;

#[test]
fn a_task_and_a_thread_exchange_twice() {
    model(3, || {
        let exchanger = Exchanger::new();
        let task = || [1, 2].map(|value| block_on(exchanger.exchange(value)));
        let thread = || [3, 4].map(|value| exchanger.exchange_blocking(value));
        assert_eq!(race(task, thread), ([3, 4], [1, 2]));
    });
}

#[test]
fn an_exchange_that_times_out_happens_for_both_or_neither() {
    reaching(Path::MetWhileLeaving, || {
        model(4, || {
            let exchanger = Exchanger::new();
            let exchange = |value| {
                let outcome = exchanger.exchange_blocking_timeout(value, Duration::ZERO);
                outcome.map_err(|error| error.into_inner())
            };
            let outcome = race(|| exchange(1), || exchange(2));
            assert!(matches!(outcome, (Ok(2), Ok(1)) | (Err(1), Err(2))), "{outcome:?}");
            assert!(exchanger.is_empty());
        });
    });
}

#[test]
fn one_of_two_partners_gets_a_waiting_offer() {
    model(3, || {
        let exchanger = Exchanger::new();
        let mut waiting = Task::parked(exchanger.exchange(0));
        let answer = |value| exchanger.try_exchange(value).ok();
        let outcome = (race(|| answer(1), || answer(2)), waiting.woken());
        assert!(matches!(outcome, ((Some(0), None), 1) | ((None, Some(0)), 2)), "{outcome:?}");
    });
}

#[test]
fn a_dropped_exchange_drops_each_value_once() {
    model(4, || {
        let (drops, exchanger) = (Drops::new(), Exchanger::new());
        let waiting = Task::parked(exchanger.exchange(drops.track()));
        race(|| drop(exchanger.try_exchange(drops.track())), || drop(waiting));
        drops.assert_each_dropped_once();
    });
}

#[test]
fn a_dual_queue_hands_over_in_order() {
    model(1, || {
        let queue = DualQueue::new();
        let put = || [1, 2].map(|value| block_on(queue.put(value)));
        let take = || [queue.take_blocking(), block_on(queue.take())];
        assert_eq!(race(put, take), ([Ok(()); 2], [Ok(1), Ok(2)]));
    });
}

#[test]
fn a_hand_over_that_times_out_happens_for_both_or_neither() {
    model(1, || {
        let queue = DualQueue::new();
        let put = || queue.put_blocking_timeout(7, Duration::ZERO);
        let (put, taken) = race(put, || queue.take_blocking_timeout(Duration::ZERO));
        assert_eq!(taken.ok(), put.ok().map(|()| 7));
        assert!(queue.is_empty());
    });
}

#[test]
fn two_takers_share_the_waiting_puts() {
    model(2, || {
        let queue = DualQueue::new();
        let mut puts = [1, 2].map(|value| Task::parked(queue.put(value)));
        let outcome = race(|| queue.try_take(), || queue.try_take());
        assert!(matches!(outcome, (Ok(1), Ok(2)) | (Ok(2), Ok(1))), "{outcome:?}");
        assert_eq!(puts.each_mut().map(Task::woken), [Ok(()); 2]);
    });
}

#[test]
fn a_taker_meets_one_of_two_puts_that_are_joining() {
    model(1, || {
        let queue = DualQueue::new();
        let put = |value| queue.put_blocking_timeout(value, Duration::ZERO).ok().map(|()| value);
        let (first, second, taken) = race3(|| put(1), || put(2), || queue.try_take().ok());
        assert!(first.into_iter().chain(second).eq(taken));
    });
}

#[test]
fn two_puts_that_time_out_get_their_own_values_back() {
    model(1, || {
        let queue = DualQueue::new();
        let put =
            |value| queue.put_blocking_timeout(value, Duration::ZERO).unwrap_err().into_inner();
        assert_eq!(race(|| put(1), || put(2)), (1, 2));
    });
}
