//! `DualQueue`. The rendezvous channel's tests cover the exchange beneath it further.

use crate::support::{Drops, Rng, Task, finish, scaled, watchdog};
use handover::channel::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
};
use handover::queue::DualQueue;
use std::thread;
use std::time::{Duration, Instant};

#[test]
fn nothing_happens_with_nobody_waiting() {
    let queue = DualQueue::default();
    assert_eq!(queue.try_put(7), Err(TrySendError::Full(7)));
    assert_eq!(queue.try_take(), Err(TryRecvError::Empty));
    assert!(queue.is_empty() && !queue.is_closed());
}

#[test]
fn waiters_are_served_in_the_order_they_came() {
    let queue = DualQueue::new();
    for _ in 0..3 {
        let puts = Vec::from_iter((0..20).map(|value| Task::parked(queue.put(value))));
        for (value, mut put) in puts.into_iter().enumerate() {
            assert!(!put.is_woken());
            assert_eq!((finish(queue.take()), put.woken()), (Ok(value), Ok(())));
        }
        let takes = Vec::from_iter((0..20).map(|_| Task::parked(queue.take())));
        for (value, mut take) in takes.into_iter().enumerate() {
            assert!(!take.is_woken());
            assert_eq!((finish(queue.put(value)), take.woken()), (Ok(()), Ok(value)));
        }
    }
}

#[test]
fn random_withdrawals_keep_the_order_of_the_rest() {
    let (queue, drops, mut rng) = (DualQueue::new(), Drops::new(), Rng::new(1));
    let mut puts = Vec::new();
    for _ in 0..scaled(5000) {
        match rng.below(16) {
            0 => {
                let first = (!puts.is_empty()).then(|| puts.remove(0));
                let id = first.as_ref().map(|&(id, _)| id);
                assert_eq!(
                    queue.try_take().ok().map(|value: crate::support::Tracked| value.id),
                    id
                );
            }
            1..8 if !puts.is_empty() => drop(puts.remove(rng.below(puts.len()))),
            _ => {
                let value = drops.track();
                puts.push((value.id, Task::parked(queue.put(value))));
            }
        }
    }
    assert_eq!(drops.alive(), puts.len());
    let taken = std::iter::from_fn(|| queue.try_take().ok());
    assert!(taken.map(|value| value.id).eq(puts.iter().map(|&(id, _)| id)));
    drops.assert_each_dropped_once();
}

#[test]
fn value_of_a_dropped_take_goes_to_the_next() {
    let queue = DualQueue::new();
    let [first, mut second] = [(); 2].map(|()| Task::parked(queue.take()));
    queue.try_put(7).unwrap();
    assert!(!queue.is_empty());
    drop(first);
    assert_eq!(second.woken(), Ok(7));
    assert!(queue.is_empty());
}

#[test]
fn values_of_dropped_takes_are_iterated_or_dropped_with_the_queue() {
    let (queue, drops) = (DualQueue::new(), Drops::new());
    let takes = [(); 3].map(|()| Task::parked(queue.take()));
    (0..3).for_each(|_| queue.try_put(drops.track()).unwrap());
    drop(takes);
    assert!(queue.into_iter().take(2).map(|value| value.id).eq([0, 1]));
    drops.assert_each_dropped_once();
}

#[test]
fn close_fails_waiters_and_keeps_finished_puts() {
    let queue = DualQueue::new();
    let [mut served, mut waiting] = [(); 2].map(|()| Task::parked(queue.take()));
    queue.try_put(1).unwrap();
    assert!(queue.close() && !queue.close());
    assert_eq!((served.woken(), waiting.woken()), (Ok(1), Err(RecvError)));
    assert_eq!(queue.try_put(2), Err(TrySendError::Closed(2)));
    assert_eq!(queue.put_blocking(2), Err(SendError(2)));
    assert_eq!(queue.put_blocking_timeout(2, Duration::MAX), Err(SendTimeoutError::Closed(2)));
    assert_eq!(queue.try_take(), Err(TryRecvError::Closed));
    assert_eq!(queue.take_blocking(), Err(RecvError));
    assert_eq!(queue.take_blocking_timeout(Duration::MAX), Err(RecvTimeoutError::Closed));

    let queue = DualQueue::new();
    let mut put = Task::parked(queue.put(3));
    queue.close();
    assert_eq!((queue.try_take(), put.woken()), (Err(TryRecvError::Closed), Err(SendError(3))));
}

#[test]
fn blocking_calls_time_out_and_leave_nothing_behind() {
    let (queue, timeout, start) = (DualQueue::new(), Duration::from_millis(3), Instant::now());
    assert_eq!(queue.put_blocking_timeout(7, timeout), Err(SendTimeoutError::Timeout(7)));
    assert_eq!(queue.take_blocking_timeout(timeout), Err(RecvTimeoutError::Timeout));
    assert!(start.elapsed() >= 2 * timeout);
    assert_eq!(queue.try_put(7), Err(TrySendError::Full(7)));
}

#[cfg(feature = "tokio")]
#[tokio::test(start_paused = true)]
async fn async_calls_time_out_or_meet() {
    let (queue, timeout) = (DualQueue::new(), Duration::from_secs(60));
    assert_eq!(queue.put_timeout(7, timeout).await, Err(SendTimeoutError::Timeout(7)));
    assert_eq!(queue.take_timeout(timeout).await, Err(RecvTimeoutError::Timeout));
    let met = tokio::join!(queue.put_timeout(8, Duration::MAX), queue.take_timeout(Duration::MAX));
    assert_eq!(met, (Ok(()), Ok(8)));
}

#[test]
fn timed_calls_that_race_their_deadlines_are_exact() {
    const LAST: usize = scaled(3000);
    watchdog(|| {
        let queue = &DualQueue::new();
        let brief = |rng: &mut Rng| Duration::from_micros(rng.below(20) as u64);
        let put = move |id: usize| {
            let mut rng = Rng::new(id as u64);
            let values = (id..LAST).step_by(2);
            Vec::from_iter(
                values.filter(|&it| queue.put_blocking_timeout(it, brief(&mut rng)).is_ok()),
            )
        };
        let take = move |seed| {
            let (mut rng, mut taken) = (Rng::new(seed), Vec::new());
            loop {
                match queue.take_blocking_timeout(brief(&mut rng)) {
                    Err(RecvTimeoutError::Closed) => return taken,
                    outcome => taken.extend(outcome),
                }
            }
        };
        let (mut given, mut taken) = thread::scope(|scope| {
            let takers = [2, 3].map(|seed| scope.spawn(move || take(seed)));
            let putters = [0, 1].map(|id| scope.spawn(move || put(id)));
            let mut given = putters.map(|thread| thread.join().unwrap()).concat();
            given.extend(queue.put_blocking(LAST).map(|()| LAST));
            queue.close();
            (given, takers.map(|thread| thread.join().unwrap()).concat())
        });
        given.sort_unstable();
        taken.sort_unstable();
        assert!(given == taken && given.ends_with(&[LAST]));
    });
}
