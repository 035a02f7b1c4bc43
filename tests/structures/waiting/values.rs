//! Waiting for a value: waking, cancelling, closing and timing out.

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
        fn waker_may_use_the_structure_as_it_is_dropped() {
            watchdog(|| {
                let (queue, dropped) = (Arc::new(make(1)), Arc::new(AtomicUsize::new(0)));
                let meddler = || {
                    let (queue, dropped) = (Arc::clone(&queue), Arc::clone(&dropped));
                    let on_drop = OnDrop::new(move || {
                        let _ = Task::new(queue.pop()).poll();
                        dropped.fetch_add(1, SeqCst);
                    });
                    waker_fn(move || _ = &on_drop)
                };
                // One is replaced, one is cancelled and one is woken.
                let (mut cancelled, mut woken) = (Task::parked(queue.pop()), Task::parked(queue.pop()));
                assert!((0..2).all(|_| cancelled.poll_with(&meddler()).is_pending()));
                assert!(woken.poll_with(&meddler()).is_pending());
                drop(cancelled);
                queue.try_push(7).unwrap();
                assert_eq!(dropped.load(SeqCst), 3);
            });
        }

        #[test]
        fn panicking_waker_loses_no_value() {
            let queue = make(1);
            let mut pop = Task::parked(queue.pop());
            let waker = waker_fn(|| std::panic::resume_unwind(Box::new(())));
            assert!(pop.poll_with(&waker).is_pending());
            assert!(panics(|| queue.try_push(7)));
            assert_eq!(pop.ready(), Ok(7));
            let mut next = Task::parked(queue.pop());
            queue.try_push(8).unwrap();
            assert_eq!(next.woken(), Ok(8));
        }

        #[test]
        fn waits_work_in_a_thread_locals_destructor() {
            thread_local!(static LAST: Cell<Option<OnDrop>> = const { Cell::new(None) });
            let queue = Arc::new(make(1));
            let (early, late) = (Arc::clone(&queue), Arc::clone(&queue));
            let thread = std::thread::spawn(move || {
                LAST.set(Some(OnDrop::new(move || {
                    assert!(late.pop_blocking_timeout(MOMENT).is_err());
                    finish(late.push(7)).unwrap();
                })));
                assert!(early.pop_blocking_timeout(MOMENT).is_err());
            });
            thread.join().unwrap();
            assert_eq!(queue.try_pop(), Ok(7));
        }

        #[test]
        fn last_value_comes_before_closed() {
            let queues: Vec<_> = (0..scaled(2_000)).map(|_| make(1)).collect();
            let looking_at = AtomicUsize::new(0);
            on_threads(2, |index| {
                for (round, queue) in queues.iter().enumerate() {
                    if index == 0 {
                        // A short wait for the other thread, so that the two overlap.
                        (0..1_000).find(|_| looking_at.load(SeqCst) >= round);
                        assert!(queue.try_push(round).is_ok() && queue.close());
                    } else {
                        looking_at.store(round, SeqCst);
                        let mut looks = std::iter::repeat_with(|| queue.try_pop());
                        assert_eq!(looks.find(|look| *look != Err(TryRecvError::Empty)), Some(Ok(round)));
                    }
                }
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
