//! The programs that are built once on each crate's `sync`.

use super::sync::{broadcast, oneshot, watch};
use crate::fan_out::{self, TASKS, step};
use tokio::task::{JoinSet, yield_now};

pub struct Broadcast;

impl fan_out::Broadcast for Broadcast {
    type Sender = broadcast::Sender<u64>;
    type Receiver = broadcast::Receiver<u64>;

    fn open(capacity: usize, receivers: u64) -> (Self::Sender, Vec<Self::Receiver>) {
        let sender = broadcast::Sender::new(capacity);
        let receivers = (0..receivers).map(|_| sender.subscribe()).collect();
        (sender, receivers)
    }

    fn send(sender: &Self::Sender, number: u64) {
        assert!(sender.send(number).is_ok());
    }

    fn backlog(sender: &Self::Sender) -> usize {
        sender.len()
    }

    async fn recv(receiver: &mut Self::Receiver) -> Option<u64> {
        match receiver.recv().await {
            Err(broadcast::error::RecvError::Closed) => None,
            outcome => Some(outcome.expect("no receiver lags")),
        }
    }
}

/// A sender changes the value `burst` times between yields. `count` is changes times receivers.
pub async fn changes(count: u64, receivers: u64, burst: u64) {
    let (sender, last) = (watch::Sender::new(0), count / receivers);
    let follow = |mut receiver: watch::Receiver<u64>| async move {
        let mut seen = 0;
        while receiver.changed().await.is_ok() {
            seen = *receiver.borrow_and_update();
        }
        assert_eq!(seen, last);
    };
    let tasks: JoinSet<_> = (0..receivers).map(|_| follow(sender.subscribe())).collect();
    for number in 1..=last {
        assert!(sender.send(number).is_ok());
        if number % burst == 0 {
            yield_now().await;
        }
    }
    drop(sender);
    tasks.join_all().await;
}

/// Busy tasks, each with an idle branch on one shared watch.
pub async fn shutdown(count: u64) {
    let sender = watch::Sender::new(false);
    let run = |mut signal: watch::Receiver<bool>| async move {
        for number in 0..count / TASKS {
            tokio::select! {
                biased;
                _ = signal.changed() => unreachable!("nobody signals"),
                () = step(number) => {}
            }
        }
    };
    (0..TASKS).map(|_| run(sender.subscribe())).collect::<JoinSet<_>>().join_all().await;
}

/// The calls that read and replace one watched number.
pub fn setting() -> (impl Fn() -> u64 + Sync, impl Fn(u64) + Sync) {
    let (sender, receiver) = watch::channel(1);
    (move || *receiver.borrow(), move |number| _ = sender.send_replace(number))
}

/// Oneshots that are sent to before they are awaited, or by a new task.
pub async fn replies(count: u64, from_task: bool) {
    for number in 0..count {
        let (sender, receiver) = oneshot::channel();
        if from_task {
            tokio::spawn(async move { sender.send(number) });
        } else {
            assert!(sender.send(number).is_ok());
        }
        assert_eq!(receiver.await, Ok(number));
    }
}
