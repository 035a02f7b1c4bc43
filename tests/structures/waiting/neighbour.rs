//! Yielding, starvation, and using no processor while waiting.

use crate::support::Task;
use std::task::Poll;
use std::time::Duration;

/// Checks that a loop over `step` lets a timer on the same thread fire, and that it still finishes
/// on an executor nested in a tokio task, whose budget is never refilled.
pub fn assert_yields(step: impl AsyncFn()) {
    let many = async || {
        for _ in 0..2_500 {
            step().await;
        }
    };
    assert!(cfg!(miri) || Task::new(many()).poll_once().is_pending(), "the task never yielded");

    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build().unwrap();
    runtime.block_on(async {
        let timer = tokio::spawn(tokio::time::sleep(Duration::from_millis(1)));
        while !timer.is_finished() {
            step().await;
        }
        futures::executor::block_on(many());
    });
}

/// Runs `grab`, which wakes the victim and then takes what it was woken for, until the victim wins.
pub fn assert_gets_a_turn<T>(mut victim: Task<'_, T>, grab: impl AsyncFn()) {
    let mut outcomes = (0..64).map(|_| {
        let mut hog = Task::new(grab());
        let _: Poll<()> = hog.poll_once();
        assert!(victim.is_woken());
        victim.poll()
    });
    assert!(outcomes.any(|outcome| outcome.is_ready()), "the waiter starved");
}

/// Runs `action` on one core, with any thread that it starts. Returns this thread's processor time,
/// which a busy machine does not stretch.
#[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
pub fn processor_time_on_one_core(action: impl FnOnce() + Send + 'static) -> Duration {
    crate::support::watchdog(|| crate::processor::time_on_one_core(action))
}

/// Needs a `make(capacity)` in scope.
macro_rules! good_neighbour {
    () => {
        #[test]
        #[cfg_attr(miri, ignore = "takes thousands of operations")]
        fn always_ready_task_yields() {
            watchdog(|| {
                let (left, right) = (make(1), make(1));
                assert_yields(async || {
                    left.push(7).await.unwrap();
                    left.try_pop().unwrap();
                });
                assert_yields(async || {
                    let _ = (left.try_push(7), right.try_push(7));
                    // Not tokio's `select!`, which itself hangs a nested executor.
                    let pops = [&left, &right].map(|queue| Box::pin(queue.pop()));
                    assert_eq!(futures::future::select_all(pops).await.0, Ok(7));
                });
                let closed = make(1);
                closed.close();
                assert_yields(async || assert!(closed.pop().await.is_err()));
            });
        }

        #[test]
        fn polling_stops_after_one_value_for_three_pops() {
            let queue = make(1);
            let [mut first, second, third] = [(); 3].map(|()| Task::parked(queue.pop()));
            queue.try_push(7).unwrap();
            assert_eq!(first.woken(), Ok(7));
            drop(first);
            assert!(!second.is_woken() && !third.is_woken());
        }

        #[test]
        fn parked_pop_is_not_starved_by_a_running_one() {
            let queue = make(1);
            assert_gets_a_turn(Task::parked(queue.pop()), async || {
                queue.try_push(7).unwrap();
                queue.pop().await.unwrap();
            });
        }

        #[test]
        fn starving_pop_that_is_never_polled_holds_back_one_value_at_most() {
            let queue = make(2);
            let mut victim = Task::parked(queue.pop());
            for _ in 0..2 {
                queue.try_push(7).unwrap();
                assert_eq!(finish(queue.pop()), Ok(7));
                assert!(victim.poll().is_pending());
            }
            queue.try_push(7).unwrap();
            for _ in 0..20 {
                let mut pop = Task::parked(queue.pop());
                queue.try_push(7).unwrap();
                assert_eq!(pop.woken(), Ok(7));
            }
            assert_eq!(victim.woken(), Ok(7));
        }

        #[test]
        fn starving_pop_that_is_dropped_does_not_starve_pops_that_are_polled_once() {
            let queue = make(1);
            let mut victim = Task::parked(queue.pop());
            for value in 0..8 {
                assert_eq!((queue.try_push(value), queue.try_pop()), (Ok(()), Ok(value)));
                assert!(victim.poll().is_pending());
            }
            queue.try_push(7).unwrap();
            drop(victim);
            assert!((0..100).any(|_| Task::new(queue.pop()).poll_once() == Poll::Ready(Ok(7))));
        }

        #[test]
        #[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
        fn blocked_threads_on_one_core_do_not_spin_through_time_slices() {
            let spent = neighbour::processor_time_on_one_core(|| {
                let (ping, pong) = (make(1), make(1));
                std::thread::scope(|scope| {
                    scope.spawn(|| {
                        while let Ok(ball) = ping.pop_blocking() {
                            pong.push_blocking(ball).unwrap();
                        }
                    });
                    for ball in 0..100 {
                        ping.push_blocking(ball).unwrap();
                        assert_eq!(pong.pop_blocking(), Ok(ball));
                    }
                    ping.close();
                });
            });
            assert!(spent / 100 < Duration::from_micros(500), "{spent:?} for 100 turns");
        }
    };
}
