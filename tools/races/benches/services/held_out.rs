//! Loops that the library is not tuned on. They show whether the others' figures carry over.

use crate::ends::{Capacity, ForTasks, Message};
use crate::loops::{WORK, consume, forward, produce, share};
use crate::support::work;
use std::time::Duration;
use tokio::spawn;

/// A dispatcher deals requests to eight workers, whose results meet in one channel.
pub async fn scatter<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (results, gathered) = P::open(capacity);
    let mut workers = [(); 8].map(|()| {
        let (worker, requests) = P::open(capacity);
        spawn(forward::<P>(requests, results.clone()));
        worker
    });
    drop(results);
    spawn(async move {
        for number in 0..count {
            work(WORK);
            assert!(P::send(&mut workers[number as usize % 8], number).await);
        }
    });
    consume::<_, P>(gathered, WORK).await
}

/// A collector of eight tasks' metrics, which also flushes on a timer.
pub async fn ticking<P: ForTasks<u64>>(capacity: Capacity, count: u64) -> u64 {
    let (sender, mut receiver) = P::open(capacity);
    for part in 0..8 {
        spawn(produce::<P>(sender.clone(), share(part, 8, count), 4 * WORK));
    }
    drop(sender);
    let (mut flushes, mut sum) = (tokio::time::interval(Duration::from_millis(1)), 0);
    loop {
        tokio::select! {
            number = P::recv(&mut receiver) => match number {
                Some(number) => sum += number,
                None => return sum,
            },
            _ = flushes.tick() => work(10 * WORK),
        }
    }
}

/// Sixteen tasks log heap messages, each in bursts of one to seven between which it yields.
pub async fn bursts<P: ForTasks<Vec<u64>>>(capacity: Capacity, count: u64) -> u64 {
    let (sender, receiver) = P::open(capacity);
    for part in 0..16 {
        let mut sender = sender.clone();
        spawn(async move {
            for number in share(part, 16, count) {
                work(WORK);
                assert!(P::send(&mut sender, Message::new(number)).await);
                if number % (1 + part % 7) == 0 {
                    tokio::task::yield_now().await;
                }
            }
        });
    }
    drop(sender);
    consume::<_, P>(receiver, WORK).await
}
