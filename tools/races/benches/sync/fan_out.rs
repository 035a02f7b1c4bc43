//! The programs that run on any broadcast. Each checks what arrived.

use crate::support::work;
use tokio::task::{JoinSet, yield_now};

/// A broadcast whose sends never wait.
pub trait Broadcast: 'static {
    type Sender: Clone + Send + 'static;
    type Receiver: Send + 'static;

    fn open(capacity: usize, receivers: u64) -> (Self::Sender, Vec<Self::Receiver>);
    fn send(sender: &Self::Sender, number: u64);
    fn backlog(sender: &Self::Sender) -> usize;
    /// `None` once it is closed. It panics on a lag.
    fn recv(receiver: &mut Self::Receiver) -> impl Future<Output = Option<u64>> + Send;
}

pub struct AsyncBroadcast;

impl Broadcast for AsyncBroadcast {
    type Sender = async_broadcast::Sender<u64>;
    type Receiver = async_broadcast::Receiver<u64>;

    fn open(capacity: usize, receivers: u64) -> (Self::Sender, Vec<Self::Receiver>) {
        let (mut sender, receiver) = async_broadcast::broadcast(capacity);
        sender.set_overflow(true);
        (sender, vec![receiver; receivers as usize])
    }

    fn send(sender: &Self::Sender, number: u64) {
        assert_eq!(sender.try_broadcast(number), Ok(None));
    }

    fn backlog(sender: &Self::Sender) -> usize {
        sender.len()
    }

    async fn recv(receiver: &mut Self::Receiver) -> Option<u64> {
        match receiver.recv_direct().await {
            Err(async_broadcast::RecvError::Closed) => None,
            outcome => Some(outcome.expect("no receiver lags")),
        }
    }
}

/// Each sender sends a `burst`, and then yields until the channel is less than a burst behind.
/// `count` is that of deliveries.
pub async fn bursts<B: Broadcast>(count: u64, senders: u64, receivers: u64, burst: u64) {
    let (sender, subscribers) = B::open(1024, receivers);
    let (each, mut tasks) = (count / receivers / senders, JoinSet::new());
    for mut receiver in subscribers {
        tasks.spawn(async move {
            let mut sum = 0;
            while let Some(number) = B::recv(&mut receiver).await {
                sum += number;
            }
            assert_eq!(sum, senders * each * (each + 1) / 2);
        });
    }
    for sender in vec![sender; senders as usize] {
        tasks.spawn(async move {
            for number in 1..=each {
                B::send(&sender, number);
                if number % burst == 0 {
                    yield_now().await;
                    while B::backlog(&sender) as u64 >= burst {
                        yield_now().await;
                    }
                }
            }
        });
    }
    tasks.join_all().await;
}

/// The busy tasks of a shutdown cell.
pub const TASKS: u64 = 64;

/// One step of such a task: about what it takes to parse a short line, and now and then a yield.
pub async fn step(number: u64) {
    work(100);
    if number.is_multiple_of(32) {
        yield_now().await;
    }
}

/// Busy tasks, each with an idle branch on one shared broadcast.
pub async fn shutdown<B: Broadcast>(count: u64) {
    let (_sender, signals) = B::open(1, TASKS);
    let run = |mut signal| async move {
        for number in 0..count / TASKS {
            tokio::select! {
                biased;
                _ = B::recv(&mut signal) => unreachable!("nobody signals"),
                () = step(number) => {}
            }
        }
    };
    signals.into_iter().map(run).collect::<JoinSet<_>>().join_all().await;
}
