// The task budget, and the calls that ask for a runtime or for its absence.

use crate::support::panics;
use futures::FutureExt;
use std::time::Duration;
use sync::{broadcast, mpsc, oneshot, watch};

/// How many times in a row `call` finishes at once in a new task, up to 1,000.
async fn streak(mut call: impl FnMut() -> bool + Send + 'static) -> usize {
    tokio::spawn(async move { (0..1000).take_while(|_| call()).count() }).await.unwrap()
}

macro_rules! streak {
    ($setup:pat = $open:expr => $call:expr) => {
        streak(move || {
            let $setup = $open;
            $call.now_or_never().is_some()
        })
        .await
    };
}

#[tokio::test]
async fn each_call_that_finishes_costs_one_unit_or_none() {
    let paying = [
        streak!((sender, _receiver) = mpsc::channel(1) => sender.send(1)),
        streak!((sender, _receiver) = mpsc::channel::<u8>(2) => sender.reserve_many(2).map(drop)),
        streak!((_, mut receiver) = mpsc::channel::<u8>(1) => receiver.recv()),
        streak!((_, mut receiver) = mpsc::channel::<u8>(1) => receiver.recv_many(&mut vec![], 0)),
        streak!((_, mut receiver) = mpsc::unbounded_channel::<u8>() => receiver.recv()),
        streak!((_, receiver) = oneshot::channel::<u8>() => receiver),
        streak!((mut sender, _) = oneshot::channel::<u8>() => sender.closed()),
        streak!((_, mut receiver) = broadcast::channel::<u8>(1) => receiver.recv()),
        streak!((_, mut receiver) = watch::channel(0) => receiver.changed()),
        streak!((_, mut receiver) = watch::channel(0) => receiver.wait_for(|_| true).map(drop)),
        streak!((sender, _) = watch::channel(0) => sender.closed()),
    ];
    assert_eq!(paying, [128; 11]);
    let free = [
        streak!((sender, _) = mpsc::channel(1) => sender.send(1)),
        streak!((sender, _) = mpsc::channel::<u8>(1) => sender.reserve().map(drop)),
        streak!((sender, _) = mpsc::channel::<u8>(1) => sender.closed()),
        streak!((sender, _) = broadcast::channel::<u8>(1) => sender.closed()),
        streak!((sender, _) = mpsc::channel::<u8>(1) => sender.reserve_many(2).map(drop)),
    ];
    assert_eq!(free, [1000; 5]);
}

#[tokio::test]
async fn idle_receives_and_unbounded_sends_cost_nothing() {
    let ((sender, _backlog), (_open, mut idle)) =
        (mpsc::unbounded_channel(), mpsc::channel::<u8>(1));
    let call = move || {
        let _keep = (&_backlog, &_open);
        sender.send(1).is_ok()
            && idle.recv().now_or_never().is_none()
            && tokio::task::coop::has_budget_remaining()
    };
    assert_eq!(streak(call).await, 1000);
}

#[tokio::test]
async fn a_task_that_drains_a_backlog_lets_others_run() {
    let (sender, mut receiver) = mpsc::unbounded_channel();
    (0..1000).for_each(|number| sender.send(number).unwrap());
    tokio::spawn(async move { sender.send(-1) });
    let drain = tokio::spawn(async move {
        let other = tokio::spawn(async {});
        while !other.is_finished() {
            receiver.recv().await.unwrap();
        }
        receiver.len()
    });
    assert!(drain.await.unwrap() >= 1000 - 256);
}

#[tokio::test]
async fn blocking_calls_panic_in_a_task_but_not_beside_one() {
    let (sender, mut receiver) = mpsc::channel(1);
    assert!(panics(|| sender.blocking_send(1)));
    assert!(panics(|| receiver.blocking_recv()));
    assert!(panics(|| oneshot::channel::<u8>().1.blocking_recv()));
    assert!(panics(|| broadcast::channel::<u8>(1).1.blocking_recv()));
    tokio::task::spawn_blocking(move || sender.blocking_send(7));
    assert_eq!(receiver.recv().await, Some(7));
}

#[tokio::test(start_paused = true)]
async fn a_send_that_times_out_returns_its_message_and_its_place() {
    let (sender, mut receiver) = mpsc::channel(1);
    sender.send_timeout(1, Duration::MAX).await.unwrap();
    let outcome = sender.send_timeout(2, Duration::from_secs(5)).await;
    assert_eq!(outcome, Err(mpsc::error::SendTimeoutError::Timeout(2)));
    assert_eq!((receiver.recv().await, sender.capacity()), (Some(1), 1));
}
