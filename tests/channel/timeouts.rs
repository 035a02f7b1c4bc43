//! Timed calls. `Duration::MAX` is what every other test gives them.

use crate::calls::each;
use crate::flavour::{ALL, LIMITED};
use crate::support::Task;
use handover::channel::{RecvTimeoutError, SendTimeoutError};
use std::time::{Duration, Instant};

const SHORT: Duration = Duration::from_millis(3);

#[test]
fn blocking_receive_times_out_no_earlier_than_asked() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let start = Instant::now();
        assert_eq!(receiver.recv_blocking_timeout(SHORT), Err(RecvTimeoutError::Timeout));
        assert!(start.elapsed() >= SHORT);

        let mut receive = Task::parked(receiver.recv());
        sender.try_send(7).unwrap();
        assert_eq!(receive.woken(), Ok(7), "the timed call stayed in line");
    });
}

#[test]
fn blocking_send_times_out_no_earlier_than_asked_and_returns_its_message() {
    each(LIMITED, |flavour| {
        let (sender, receiver) = flavour.full(|| 0);
        let start = Instant::now();
        assert_eq!(sender.send_blocking_timeout(7, SHORT), Err(SendTimeoutError::Timeout(7)));
        assert!(start.elapsed() >= SHORT);
        assert_eq!(receiver.try_iter().sum::<usize>(), 0);
    });
}

#[test]
fn zero_timeout_still_does_what_is_ready() {
    each(ALL, |flavour| {
        let (sender, receiver) = flavour.channel();
        let receive = Task::parked(receiver.recv());
        assert_eq!(sender.send_blocking_timeout(7, Duration::ZERO), Ok(()));
        drop(receive);
        assert_eq!(receiver.recv_blocking_timeout(Duration::ZERO), Ok(7));
        assert_eq!(receiver.recv_blocking_timeout(Duration::ZERO), Err(RecvTimeoutError::Timeout));
        sender.close();
        assert_eq!(receiver.recv_blocking_timeout(Duration::ZERO), Err(RecvTimeoutError::Closed));
        let outcome = sender.send_blocking_timeout(7, Duration::ZERO);
        assert_eq!(outcome, Err(SendTimeoutError::Closed(7)));
    });
}

#[cfg(feature = "tokio")]
mod on_tokio {
    use super::*;
    use tokio::time::{Instant, advance};

    const MINUTE: Duration = Duration::from_secs(60);

    #[tokio::test(start_paused = true)]
    async fn calls_time_out_on_the_runtime_clock() {
        for flavour in LIMITED {
            let (sender, receiver) = flavour.full(|| 0);
            let start = Instant::now();
            assert_eq!(sender.send_timeout(7, MINUTE).await, Err(SendTimeoutError::Timeout(7)));
            assert_eq!(receiver.try_iter().sum::<usize>(), 0);
            assert_eq!(receiver.recv_timeout(MINUTE).await, Err(RecvTimeoutError::Timeout));
            assert_eq!(start.elapsed().as_secs(), 120);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn send_that_is_taken_as_it_times_out_succeeds() {
        for flavour in LIMITED {
            let (sender, receiver) = flavour.full(|| 0);
            let mut send = Task::parked(sender.send_timeout(7, MINUTE));
            advance(2 * MINUTE).await;
            let first = receiver.try_recv().unwrap();
            assert_eq!(send.woken(), Ok(()));
            assert_eq!(first + receiver.try_iter().sum::<usize>(), 7);
        }
    }

    #[tokio::test(start_paused = true)]
    async fn receive_that_is_served_as_it_times_out_succeeds() {
        for flavour in ALL {
            let (sender, receiver) = flavour.channel();
            let mut receive = Task::parked(receiver.recv_timeout(MINUTE));
            advance(2 * MINUTE).await;
            sender.try_send(7).unwrap();
            assert_eq!(receive.woken(), Ok(7));
        }
    }

    #[tokio::test(start_paused = true)]
    async fn stolen_messages_do_not_restart_the_clock() {
        for flavour in ALL {
            let (sender, receiver) = flavour.channel();
            let mut receive = Task::parked(receiver.recv_timeout(MINUTE));
            for _ in 0..2 {
                assert!(receive.poll().is_pending());
                sender.try_send(7).unwrap();
                receiver.try_recv().unwrap();
                advance(MINUTE * 2 / 3).await;
            }
            assert_eq!(receive.woken(), Err(RecvTimeoutError::Timeout));
        }
    }

    #[tokio::test]
    async fn zero_timeout_still_does_what_is_ready_with_the_budget_spent() {
        for flavour in ALL {
            let (sender, receiver) = flavour.channel();
            for message in 0..crate::support::scaled(1500) {
                let receive = Task::parked(receiver.recv());
                assert_eq!(sender.send_timeout(message, Duration::ZERO).await, Ok(()));
                drop(receive);
                assert_eq!(receiver.recv_timeout(Duration::ZERO).await, Ok(message));
            }
        }
    }
}

/// Each time that a thread offers its core to a busy neighbour, it can lose it for a whole time
/// slice. So the offers are counted, which a busy machine does not change.
#[test]
#[cfg(all(target_os = "linux", not(any(miri, handover_slow))))]
fn deadline_is_kept_on_a_core_that_is_shared_with_a_computing_thread() {
    use crate::processor::{preemptions, time_on_one_core};
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

    const CALLS: u64 = 10;
    each(&ALL[..2], |flavour| {
        let ((_open, receiver), stop) = (flavour.channel::<u8>(), AtomicBool::new(false));
        let mut lost = 0;
        time_on_one_core(|| {
            std::thread::scope(|scope| {
                scope.spawn(|| {
                    while !stop.load(Relaxed) {
                        std::hint::spin_loop()
                    }
                });
                let before = preemptions();
                for _ in 0..CALLS {
                    let _ = receiver.recv_blocking_timeout(Duration::from_millis(1));
                }
                lost = preemptions() - before;
                stop.store(true, Relaxed);
            });
        });
        assert!(lost <= 2 * CALLS, "lost the core {lost} times");
    });
}
