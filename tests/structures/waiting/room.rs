//! Waiting for room.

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
        fn two_pops_wake_two_pushes_that_have_not_been_polled() {
            let queue = make(2);
            assert_eq!((queue.try_push(0), queue.try_push(0)), (Ok(()), Ok(())));
            let mut pushes = [1, 2, 3].map(|value| Task::parked(queue.push(value)));
            assert_eq!((queue.try_pop(), queue.try_pop()), (Ok(0), Ok(0)));
            assert!(!pushes[2].is_woken());
            assert_eq!((pushes[0].woken(), pushes[1].woken()), (Ok(()), Ok(())));
        }

        #[test]
        fn one_of_a_hundred_pushes_gets_the_last_room() {
            let queue = make(1);
            let wins = on_threads(4, |_| (0..25).filter(|_| queue.try_push(7).is_ok()).count());
            assert_eq!(wins.iter().sum::<usize>(), 1);
        }

        #[test]
        #[cfg_attr(miri, ignore = "leaks on purpose")]
        fn forgotten_push_adds_nothing() {
            let queue = make(1);
            queue.try_push(0).unwrap();
            std::mem::forget(Task::parked(queue.push(1)));
            assert_eq!((queue.try_pop(), finish(queue.push(2))), (Ok(0), Ok(())));
            assert_eq!((queue.try_pop(), queue.try_pop()), (Ok(2), Err(TryRecvError::Empty)));
        }

        #[test]
        fn oldest_push_is_served_against_try_push_after_two_overtakings() {
            let queue = make(1);
            queue.try_push(0).unwrap();
            let [mut oldest, next] = [1, 2].map(|value| Task::parked(queue.push(value)));
            for _ in 0..2 {
                assert_eq!((queue.try_pop(), queue.try_push(0)), (Ok(0), Ok(())));
                assert!(oldest.is_woken() && !next.is_woken() && oldest.poll().is_pending());
            }
            assert_eq!((queue.try_pop(), queue.try_push(0)), (Ok(0), Err(TrySendError::Full(0))));
            assert_eq!(oldest.woken(), Ok(()));
        }

        #[test]
        fn parked_push_is_not_starved_by_a_running_one() {
            let queue = make(1);
            queue.try_push(0).unwrap();
            assert_gets_a_turn(Task::parked(queue.push(1)), async || {
                queue.try_pop().unwrap();
                queue.push(2).await.unwrap();
            });
        }

        #[test]
        fn no_wake_up_is_lost_in_lockstep() {
            const EACH: usize = scaled(3_000);
            let received = watchdog(|| {
                let queue = make(1);
                on_threads(4, |index| {
                    let step = |value| match index {
                        0 => queue.push_blocking(value).map(|()| None).unwrap(),
                        1 => queue
                            .push_blocking_timeout(value, Duration::MAX)
                            .map(|()| None)
                            .unwrap(),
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
